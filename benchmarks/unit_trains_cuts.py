"""How the time for one cut grows with the scenarios: python -m benchmarks.unit_trains_cuts"""

import time

import numpy as np

from railsim.solvers.budget import Budget
from railsim.solvers.unit_trains import generate
from railsim.solvers.unit_trains.ddbd import lane_limit
from railsim.solvers.unit_trains.network import Network, build_network
from railsim.solvers.unit_trains.plans import Plans
from railsim.solvers.unit_trains.relaxation.lanes import group_scenarios
from railsim.solvers.unit_trains.relaxation.solver import Relaxation

NODES, SCENARIOS = 100, (25, 250, 2500)
PLANS, LP_CUTS, ITERATIONS = 40, 5, 200


def plan_cut(network: Network) -> float:
    """Seconds to solve all scenarios and make the cut, along a walk of plans five exchanges apart."""
    random, plans, walk = np.random.default_rng(0), Plans(network, Budget()), [network.complete_plan()]
    for _ in range(PLANS):
        walk.append(
            network.complete_turns([*random.choice(list(network.triples), 5).tolist(), *walk[-1].tolist()])
        )
    times = []
    for plan in walk:
        began = time.perf_counter()
        plans.evaluate(plan)
        plans.cut(plan)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def lp_cut(network: Network) -> tuple[float, int]:
    """Seconds for the iterations of a typical subproblem, and the groups that they ran on."""
    groups = group_scenarios(network.scenarios, lane_limit(network))
    relaxation, times = Relaxation(network, groups, Budget()), []
    relaxation.solve(network.usable, -1e9, 0, 3 * ITERATIONS)
    for _ in range(LP_CUTS):
        relaxation.add_covers()
        began = time.perf_counter()
        relaxation.solve(network.usable, -1e9, 0, ITERATIONS)
        times.append(time.perf_counter() - began)
    return float(np.median(times)), len(groups)


def main() -> None:
    print("| Scenarios | A plan's cut, ms | Growth | An LP's cut, ms | Growth | Groups in the LP |")
    before = None
    for scenarios in SCENARIOS:
        network = build_network(generate(NODES, scenarios))
        of_plan, (of_lp, groups) = plan_cut(network), lp_cut(network)
        growth = [f"{of_plan / before[0]:.1f}", f"{of_lp / before[1]:.1f}"] if before else ["", ""]
        cells = scenarios, f"{1e3 * of_plan:.2f}", growth[0], f"{1e3 * of_lp:.1f}", growth[1], groups
        print("|", " | ".join(map(str, cells)), "|")
        before = of_plan, of_lp


if __name__ == "__main__":
    main()
