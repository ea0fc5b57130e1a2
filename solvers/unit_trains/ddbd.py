"""DD-BD for unit trains: strengthen the LP at the root, then let the diagrams search."""

import numpy as np

from railsim.solvers.diagrams.search import Search, Subproblem
from railsim.solvers.unit_trains.cuts import Prices
from railsim.solvers.unit_trains.model import Memo, UnitTrainModel
from railsim.solvers.unit_trains.network import Network
from railsim.solvers.unit_trains.relaxation.lanes import group_scenarios
from railsim.solvers.unit_trains.relaxation.solver import Relaxation
from railsim.solvers.unit_trains.run import Run
from railsim.solvers.unit_trains.variables import root_labels

_MOST_LP_FLOWS, _FEWEST_LANES = 1_500_000, 16
"""Beyond so many chains times scenarios the LP groups the scenarios, which keeps it to about 200 MB."""
_FIRST_ITERATIONS, _ROUND_ITERATIONS, _ROOT_SLACK = 600, 300, 0.01
_ROOT_SHARE, _MOST_ROUNDS = 0.5, 30
_ROUNDS_WATCHED, _LEAST_PROGRESS = 3, 0.01


def lane_limit(network: Network) -> int:
    return max(_MOST_LP_FLOWS // len(network.usable), _FEWEST_LANES)


def solve_ddbd(run: Run) -> None:
    network, plans = run.network, run.plans
    lanes = run.settings.groups or lane_limit(network)
    relaxation = Relaxation(network, group_scenarios(network.scenarios, lanes), run.budget)
    model = UnitTrainModel(plans, relaxation, run.budget)
    cuts = tuple(plans.cuts.from_prices(prices) for prices in run.kept)
    if known := [prices.potential for prices in run.kept if prices.failing is None]:
        relaxation.set_potentials(known[-1])

    def search_from_root() -> Search:
        memo = Memo(relaxation.save(), network.usable)
        root = Subproblem(root_labels(network, model.variables), run.proven, cuts, memo)
        return Search(model, root, width=run.settings.width)

    _bound_root(run, relaxation, _FIRST_ITERATIONS)
    if not run.over:
        search_from_root().step()  # For a good plan early, should time be short.
        _add_covers(run, relaxation)
    run.root_prices = Prices(network.complete_plan(), np.round(relaxation.potentials(), 3))
    model.probes = True
    search = search_from_root()
    while not run.over:
        search.step()
        run.prove(search.bound)
    run.subproblems = search.explored


def _bound_root(run: Run, relaxation: Relaxation, iterations: int) -> float:
    proof = relaxation.solve(run.network.usable, run.plans.cutoff, _ROOT_SLACK, iterations)
    run.prove(proof.bound)
    return proof.bound


def _add_covers(run: Run, relaxation: Relaxation) -> None:
    """Add rounds of flow covers until they close little of the gap, or take too much of the budget."""
    bounds = [_bound_root(run, relaxation, _ROUND_ITERATIONS)]
    while len(bounds) <= _MOST_ROUNDS and run.budget.share_used < _ROOT_SHARE and not run.over:
        relaxation.add_covers()
        bounds.append(min(bounds[-1], _bound_root(run, relaxation, _ROUND_ITERATIONS)))
        relaxation.drop_slack_covers()
        gap = bounds[-1] - run.plans.cutoff
        if (
            len(bounds) > _ROUNDS_WATCHED
            and bounds[-1 - _ROUNDS_WATCHED] - bounds[-1] <= _LEAST_PROGRESS * gap
        ):
            break
