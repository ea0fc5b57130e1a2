"""The default method: the tree, local search and the station search take turns on one standing.

Turns are dealt by work and never by the clock, so a longer run only continues a shorter one.
"""

import math
from dataclasses import dataclass

from railsim.errors import InputError
from railsim.solvers.budget import Budget
from railsim.solvers.stops import station_search
from railsim.solvers.stops.annealing import Annealer
from railsim.solvers.stops.bits import MOST_MEMBERS
from railsim.solvers.stops.line import Bools
from railsim.solvers.stops.standing import Standing, Steps
from railsim.solvers.stops.tree import Tree

_TREE_DELAY_PER_STOP = 0.6
"""The tree starts late, because it takes its scale from the best plan."""
_STATION_SEARCH_TERMS = ((50, 3.0, 8.0), (90, 3.0, 0.0), (120, 1.0, 0.0), (math.inf, 0.1, 0.0))
"""The most optional stops, the share, and a head start. With few stops it finishes before others compile."""


@dataclass
class _Worker:
    steps: Steps
    share: float = 1.0
    waits_until: float = 0.0


def search(standing: Standing, budget: Budget, hint: Bools | None) -> None:
    """Improve the standing until it is proven or the budget is spent. `hint` is a plan to repair."""
    workers = _workers(standing, hint)
    while workers and not standing.proven and not budget.exhausted:
        worker = min(workers, key=lambda candidate: candidate.waits_until)
        work = next(worker.steps, None)
        if work is None:
            workers.remove(worker)
            continue
        worker.waits_until += work / worker.share
        budget.spend(work)
        budget.report(standing.cost, standing.bound)


def _workers(standing: Standing, hint: Bools | None) -> list[_Worker]:
    line = standing.line
    if line.station_count > MOST_MEMBERS:
        raise InputError(
            f"the line has {line.station_count} stations, and the default method takes "
            f"at most {MOST_MEMBERS}; use the method 'mip'"
        )
    workers, annealer = [], None
    if line.train_count <= MOST_MEMBERS:
        annealer = Annealer(standing)
        if hint is not None:
            annealer.suggest(hint)
        workers.append(_Worker(annealer.steps()))
    tree = Tree(standing, annealer.suggest if annealer else lambda _: None)
    workers.append(_Worker(tree.steps(), waits_until=_TREE_DELAY_PER_STOP * line.allowed.size))
    if station_search.suits(line):
        optional = (line.allowed & ~line.required).sum()
        share, head_start = next(terms for most, *terms in _STATION_SEARCH_TERMS if optional <= most)
        workers.append(_Worker(station_search.search_stations(standing), share, -head_start))
    return workers
