"""The best plan and the best bound, which all parts of a search share."""

from collections.abc import Iterator

import numpy as np

from railsim.solvers.result import OPTIMALITY_GAP
from railsim.solvers.stops.line import Bools, Floats, Line
from railsim.solvers.stops.loading import seat_everyone

Steps = Iterator[float]
"""A search that pauses often, and then yields the work done since its last pause."""


class Standing:
    def __init__(self, line: Line, carried: Floats) -> None:
        self.line = line
        self.bound: float = 0.0
        self._keep(carried)
        self.raise_bound(float(line.fewest_stops @ line.costs))

    @property
    def proven(self) -> bool:
        return self.rules_out(self.bound)

    @property
    def work_of_offer(self) -> float:
        return 1.5 + self.carried.size / 500

    def rules_out(self, bound: float) -> bool:
        """Whether plans that cost at least `bound` cannot improve on the best."""
        return self.line.round_up(bound) >= self.cost - OPTIMALITY_GAP * 0.9 * max(self.cost, 1)

    def raise_bound(self, bound: float) -> None:
        """`bound` need hold only for plans that are better than the best."""
        self.bound = min(max(self.bound, self.line.round_up(bound)), self.cost)

    def offer(self, plan: Bools) -> bool:
        """Keep the plan if it is better and seats everyone. Nothing else changes the best plan."""
        if self.line.cost(plan) >= self.cost or (carried := seat_everyone(self.line, plan)) is None:
            return False
        self._keep(carried)
        return True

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
