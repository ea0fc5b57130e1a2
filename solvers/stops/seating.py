"""A fast test of whether given stops can seat everyone.

Passengers move from fuller trains to emptier ones, which minimises the sum of squared overloads.
The stops are feasible if that reaches zero. If not, the overloads are prices that prove it.
Amounts are in units of their class's mean trip, and `calls` holds the set of trains at each station.
"""

import math
from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.stops.bits import lowest
from railsim.solvers.stops.line import Floats, Ints, Line, Trips

NO_OVERLOAD = 1e-6
_NOISE = 1e-10
_SWEEPS_BETWEEN_PROOFS = 4
_MOST_PROOFS = 60


class Demand(NamedTuple):
    trips: Trips
    touching: Ints
    """The trips that start or end at each station, one station after another."""
    first_touching: Ints
    """(stations + 1,): where each station's part of `touching` begins."""
    seats: Floats
    """(classes, trains)"""


class Seating(NamedTuple):
    riders: Floats
    """(trips, trains)"""
    used: Ints
    """(trips,): the set of trains with riders."""
    excess: Floats
    """(classes, trains, segments): load less seats."""
    crowded: Ints
    """(classes, trains): the set of segments with an excess."""


def scaled_demand(line: Line) -> Demand:
    trips = line.trips
    unit = np.array([matrix[matrix > 0].mean() if matrix.any() else 1.0 for matrix in line.demand])
    stations = np.arange(line.station_count)[:, None]
    station, touching = np.nonzero((trips.origin == stations) | (trips.destination == stations))
    return Demand(
        trips._replace(passengers=trips.passengers / unit[trips.travel_class]),
        np.ascontiguousarray(touching),
        np.searchsorted(station, np.arange(line.station_count + 1)),
        np.ascontiguousarray((line.seats / unit).T),
    )


def seat_with_room_to_spare(line: Line, demand: Demand, calls: Ints) -> tuple[Floats | None, int]:
    """(trips, trains): passengers who fit with no tolerance, or None if that is not easy. Also the sweeps.

    Every trip must have a train.
    """
    cramped = demand._replace(seats=np.maximum(demand.seats - 2 * NO_OVERLOAD, 0))
    seating = empty_seating(cramped)
    _, sweeps = settle(cramped, seating, calls)
    if (seating.excess + cramped.seats[:, :, None] > demand.seats[:, :, None]).any():
        return None, sweeps
    return seating.riders * (line.trips.passengers / seating.riders.sum(axis=1))[:, None], sweeps


def empty_seating(demand: Demand) -> Seating:
    trip_count, segments = len(demand.trips.origin), len(demand.first_touching) - 2
    return Seating(
        riders=np.zeros((trip_count, demand.seats.shape[1])),
        used=np.zeros(trip_count, np.int64),
        excess=np.repeat(-demand.seats[:, :, None], segments, axis=2),
        crowded=np.zeros(demand.seats.shape, np.int64),
    )


@inline
def choices(trips: Trips, calls: Ints, trip: int) -> int:
    """The trains of a trip. One that has none is seated on any train at either end, or else on the first."""
    start, end = calls[trips.origin[trip]], calls[trips.destination[trip]]
    return (start & end) or (start | end) or 1


@inline
def price(trips: Trips, seating: Seating, trip: int, train: int) -> float:
    """The overload that a rider meets along the way."""
    cabin = trips.travel_class[trip]
    segments = seating.crowded[cabin, train] & ((1 << trips.destination[trip]) - (1 << trips.origin[trip]))
    total = 0.0
    while segments:
        total += seating.excess[cabin, train, lowest(segments)]
        segments &= segments - 1
    return total


@inline
def cheapest(trips: Trips, seating: Seating, trip: int, trains: int) -> tuple[int, float]:
    best, best_price = 0, math.inf
    while trains:
        train = lowest(trains)
        trains &= trains - 1
        found = price(trips, seating, trip, train)
        if found < best_price:
            best, best_price = train, found
    return best, best_price


@inline
def _board(trips: Trips, seating: Seating, trip: int, train: int, amount: float) -> None:
    seating.riders[trip, train] += amount
    if seating.riders[trip, train] > 0:
        seating.used[trip] |= 1 << train
    else:
        seating.used[trip] &= ~(1 << train)
    cabin = trips.travel_class[trip]
    crowded = seating.crowded[cabin, train] & ~((1 << trips.destination[trip]) - (1 << trips.origin[trip]))
    for segment in range(trips.origin[trip], trips.destination[trip]):
        excess = seating.excess[cabin, train, segment] + amount
        seating.excess[cabin, train, segment] = excess
        crowded |= (excess > _NOISE) << segment
    seating.crowded[cabin, train] = crowded


@helper
def reseat(trips: Trips, seating: Seating, calls: Ints, trip: int) -> None:
    """Move a trip's riders off the trains that no longer serve it."""
    trains = choices(trips, calls, trip)
    stranded = seating.used[trip] & ~trains
    waiting = 0.0 if seating.used[trip] else trips.passengers[trip]
    while stranded:
        train = lowest(stranded)
        stranded &= stranded - 1
        waiting += seating.riders[trip, train]
        _board(trips, seating, trip, train, -seating.riders[trip, train])
    if waiting > 0:
        _board(trips, seating, trip, cheapest(trips, seating, trip, trains)[0], waiting)


@inline
def _crowded_after(trips: Trips, seating: Seating, trip: int, train: int, amount: float) -> int:
    cabin, segments = trips.travel_class[trip], 0
    for segment in range(trips.origin[trip], trips.destination[trip]):
        segments += seating.excess[cabin, train, segment] + amount > _NOISE
    return segments


@inline
def _balance(trips: Trips, seating: Seating, trip: int, trains: int) -> None:
    """A Newton step from the trip's dearest train to its cheapest, with a curvature that cannot overshoot."""
    source, source_price, used = 0, 0.0, seating.used[trip]
    while used:
        train = lowest(used)
        used &= used - 1
        found = price(trips, seating, trip, train)
        if found > source_price:
            source, source_price = train, found
    if source_price == 0:
        return
    target, target_price = cheapest(trips, seating, trip, trains)
    saving = source_price - target_price
    if saving > _NOISE:
        curvature = max(_crowded_after(trips, seating, trip, source, 0.0), 1)
        amount = min(seating.riders[trip, source], saving / curvature)
        amount = min(amount, saving / (curvature + _crowded_after(trips, seating, trip, target, amount)))
        _board(trips, seating, trip, source, -amount)
        _board(trips, seating, trip, target, amount)


@helper
def overload(seating: Seating) -> float:
    """The Euclidean norm of all overloads."""
    total = 0.0
    for cabin in range(seating.crowded.shape[0]):
        for train in range(seating.crowded.shape[1]):
            segments = seating.crowded[cabin, train]
            while segments:
                total += seating.excess[cabin, train, lowest(segments)] ** 2
                segments &= segments - 1
    return math.sqrt(total)


@helper
def sweep(trips: Trips, seating: Seating, calls: Ints) -> float:
    """Balance every trip once, and return the overload."""
    for trip in range(len(trips.origin)):
        trains = choices(trips, calls, trip)
        if trains & (trains - 1):
            _balance(trips, seating, trip, trains)
    return overload(seating)


@inline
def _is_hopeless(demand: Demand, seating: Seating, calls: Ints) -> bool:
    """Whether, with overloads as prices, the cheapest fares come to more than all seats are worth."""
    trips, fares, worth = demand.trips, 0.0, 0.0
    for trip in range(len(trips.origin)):
        fares += trips.passengers[trip] * cheapest(trips, seating, trip, choices(trips, calls, trip))[1]
    for cabin in range(seating.crowded.shape[0]):
        for train in range(seating.crowded.shape[1]):
            for segment in range(seating.excess.shape[2]):
                if seating.excess[cabin, train, segment] > _NOISE:
                    worth += seating.excess[cabin, train, segment] * demand.seats[cabin, train]
    return fares > worth * (1 + NO_OVERLOAD)


@kernel
def settle(demand: Demand, seating: Seating, calls: Ints) -> tuple[bool, int]:
    """Sweep until the answer is plain. Return whether the stops are proven infeasible, and the sweeps."""
    for trip in range(len(seating.used)):
        reseat(demand.trips, seating, calls, trip)
    sweeps = 0
    while sweeps < _SWEEPS_BETWEEN_PROOFS * _MOST_PROOFS:
        sweeps += 1
        if sweep(demand.trips, seating, calls) < NO_OVERLOAD:
            break
        if sweeps % _SWEEPS_BETWEEN_PROOFS == 0 and _is_hopeless(demand, seating, calls):
            return True, sweeps
    return False, sweeps
