"""A problem as arrays. A plan is a boolean array of trains by stations."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.result import OPTIMALITY_GAP
from railsim.solvers.stops.problem import Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_COST_DECIMALS = 4
_ROUNDING_NOISE = 1e-7


class Trips(NamedTuple):
    """One entry for each class and pair of stations that has passengers."""

    travel_class: Ints
    origin: Ints
    destination: Ints
    passengers: Floats


@dataclass(frozen=True, eq=False)
class Line:
    demand: Floats
    """(classes, origins, destinations)"""
    seats: Floats
    """(trains, classes)"""
    costs: Floats
    """(stations,)"""
    required: Bools
    """(trains, stations)"""
    allowed: Bools
    """(trains, stations)"""

    @classmethod
    def of(cls, problem: Problem) -> "Line":
        stations, classes = problem.stations, problem.classes
        place = {name: index for index, name in enumerate(stations)}
        demand = np.zeros((len(classes), len(stations), len(stations)))
        for trip in problem.demand:
            cell = classes.index(trip.travel_class), place[trip.origin], place[trip.destination]
            demand[cell] += trip.passengers
        trains = problem.trains
        return cls(
            demand=demand,
            seats=np.array([[train.capacity.get(name, 0.0) for name in classes] for train in trains]),
            costs=np.array([problem.stop_costs.get(name, 1.0) for name in stations]),
            required=np.array(
                [[name in due for name in stations] for due in map(problem.required_of, trains)]
            ),
            allowed=np.array([[name not in train.must_pass for name in stations] for train in trains]),
        )

    @property
    def station_count(self) -> int:
        return len(self.costs)

    @property
    def train_count(self) -> int:
        return len(self.seats)

    @functools.cached_property
    def trips(self) -> Trips:
        where = np.nonzero(self.demand)
        travel_class, origin, destination = (np.array(axis, dtype=np.int64) for axis in where)
        return Trips(travel_class, origin, destination, self.demand[where])

    @functools.cached_property
    def traffic(self) -> Floats:
        """(classes, segments): the passengers between each station and the next."""
        cuts = range(1, self.station_count)
        return np.stack([self.demand[:, :cut, cut:].sum(axis=(1, 2)) for cut in cuts], axis=1)

    @functools.cached_property
    def kinds(self) -> list[list[int]]:
        """The trains, in groups within which any two can be exchanged."""
        groups: dict[bytes, list[int]] = {}
        for train, parts in enumerate(zip(self.seats, self.required, self.allowed, strict=True)):
            groups.setdefault(b"".join(part.tobytes() for part in parts), []).append(train)
        return list(groups.values())

    @functools.cached_property
    def cost_step(self) -> float:
        """Every plan costs a multiple of this; 0 if the costs have no such measure."""
        scaled = self.costs * 10**_COST_DECIMALS
        if not np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
            return 0.0
        return math.gcd(*(round(cost) for cost in scaled.tolist())) / 10**_COST_DECIMALS

    def cost(self, plan: Bools) -> float:
        return round(math.fsum(plan.sum(axis=0) * self.costs), 10)

    def round_up(self, bound: float) -> float:
        """Raise a lower bound to the next cost that a plan can have."""
        if not self.cost_step or not math.isfinite(bound):
            return bound
        steps = bound / self.cost_step
        return round(math.ceil(steps - _ROUNDING_NOISE * max(abs(steps), 1)) * self.cost_step, 10)

    def next_below(self, cost: float) -> float:
        """The most that a plan may cost and still count as better than one of this cost."""
        margin = OPTIMALITY_GAP / 2 * max(cost, 1)
        return cost - (max(margin // self.cost_step, 1) * self.cost_step if self.cost_step else margin)

    def fewest_trains(self, passengers: Floats) -> Ints:
        """How many of the largest trains it takes to seat `passengers`, which is (classes, ...)."""
        fewest = np.zeros(passengers.shape[1:], dtype=np.int64)
        for seats, wanted in zip(self.seats.T, passengers, strict=True):
            together = np.concatenate([[0], np.cumsum(np.sort(seats)[::-1])])
            fewest = np.maximum(fewest, np.searchsorted(together, wanted * (1 - _ROUNDING_NOISE)))
        return fewest

    @functools.cached_property
    def fewest_stops(self) -> Ints:
        """(stations,): boarding and alighting each need a whole number of trains."""
        boarding, alighting = (self.fewest_trains(self.demand.sum(axis=axis)) for axis in (2, 1))
        return np.maximum.reduce([boarding, alighting, self.required.sum(axis=0)])
