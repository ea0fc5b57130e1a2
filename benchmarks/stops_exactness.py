"""Stop scheduling: each exact method alone against the compact MIP, on small random problems.

python -m benchmarks.stops_exactness
"""

import math
from collections import Counter

import click

from benchmarks.stops_cases import finish, fresh_standing, lp_over_all_patterns, small_problem
from railsim.solvers import stops
from railsim.solvers.stops.station_search import search_stations
from railsim.solvers.stops.tree import Tree


def _checks(problem: stops.Problem) -> tuple[dict[str, bool], bool]:
    """Whether each check holds, and whether the tree branched."""
    optimum = stops.solve(problem, method="mip", time_limit=None).objective
    by_tree, by_station = fresh_standing(problem), fresh_standing(problem)
    tree = Tree(by_tree, suggest=lambda _: None)
    finish(tree.steps())
    finish(search_stations(by_station))

    def agrees(is_proven: bool, cost: float) -> bool:
        return is_proven and math.isclose(cost, optimum, rel_tol=2e-6)

    default = stops.solve(problem)
    return {
        "the default method proves the MIP's optimum": agrees(default.status == "optimal", default.objective),
        "so does the tree alone": agrees(by_tree.proven, by_tree.cost),
        "so does the station search alone": agrees(by_station.proven, by_station.cost),
        "the root bound reaches the LP over all patterns": (
            tree.root_bound >= lp_over_all_patterns(problem) * (1 - 1e-6)
        ),
    }, tree.nodes > 1


@click.command()
@click.option("--first-seed", default=1000)
@click.option("--seeds", default=240)
@click.option("--most-stations", default=6)
@click.option("--most-trains", default=3)
def main(first_seed: int, seeds: int, most_stations: int, most_trains: int) -> None:
    """Problems that are infeasible or have no passengers are passed over."""
    passed, solved, unequal, branched = Counter(), 0, 0, 0
    for seed in range(first_seed, first_seed + seeds):
        problem = small_problem(seed, most_stations, most_trains)
        if problem.demand and fresh_standing(problem):
            solved += 1
            unequal += any(train.capacity != problem.trains[0].capacity for train in problem.trains)
            checks, has_branched = _checks(problem)
            branched += has_branched
            for check, holds in checks.items():
                passed[check] += holds
                if not holds:
                    print(f"seed {seed} fails: {check}")
    print(f"{solved} problems, {unequal} with unequal trains, {branched} with branching")
    for check, number in passed.items():
        print(f"{number} of {solved}: {check}")
    raise SystemExit(any(number < solved for number in passed.values()))


if __name__ == "__main__":
    main()
