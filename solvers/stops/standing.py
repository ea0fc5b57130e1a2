"""The best plan and the best bound, which all parts of a search share."""

from collections.abc import Callable, Iterator

import numpy as np

from railsim.solvers.result import OPTIMALITY_GAP
from railsim.solvers.stops.line import Bools, Floats, Line
from railsim.solvers.stops.loading import FEW_RIDES, left_behind, seat_everyone, seat_most

Steps = Iterator[float]
"""A search that pauses often, and then yields the work done since its last pause."""


class Standing:
    def __init__(self, line: Line, carried: Floats) -> None:
        self.line = line
        self.stop: Callable[[], bool] = lambda: False
        """Whether the budget is spent, for the LP solver to poll."""
        self.bound: float = 0.0
        self._keep(carried)
        self.raise_bound(float(line.fewest_stops @ line.costs))

    @property
    def proven(self) -> bool:
        return self.rules_out(self.bound)

    @property
    def work_of_offer(self) -> float:
        return 2 + self.carried.size / 200

    def rules_out(self, bound: float) -> bool:
        """Whether plans that cost at least `bound` cannot improve on the best."""
        return self.line.round_up(bound) >= self.cost - OPTIMALITY_GAP * 0.9 * max(self.cost, 1)

    def raise_bound(self, bound: float) -> None:
        """`bound` need hold only for plans that are better than the best."""
        self.bound = min(max(self.bound, self.line.round_up(bound)), self.cost)

    def offer(self, plan: Bools, carried: Floats | None = None) -> bool:
        """Keep the plan if it is better and seats everyone. `carried`, if known, is how it does."""
        if self.line.cost(plan) >= self.cost:
            return False
        if carried is None and (carried := seat_everyone(self.line, plan, self.stop)) is None:
            return False
        self._keep(carried)
        return True

    def tidy_rides(self) -> None:
        """Where that is quick, seat everyone at a vertex, which splits few trips and seldom a passenger."""
        trips = self.line.trips
        if (self.plan[:, trips.origin] & self.plan[:, trips.destination]).sum() <= FEW_RIDES:
            carried = seat_most(self.line, self.plan)
            if not left_behind(self.line, carried).any():
                self._keep(carried)

    def _keep(self, carried: Floats) -> None:
        """The plan is the stops that these riders use, and the required ones."""
        trip, train = np.nonzero(carried > 0)
        self.carried = carried
        """(trips, trains): passengers, as proof that `plan` is feasible."""
        self.plan = self.line.required.copy()
        self.plan[train, self.line.trips.origin[trip]] = self.plan[
            train, self.line.trips.destination[trip]
        ] = True
        self.cost = self.line.cost(self.plan)
        self.bound = min(self.bound, self.cost)
