"""Local search for plans: stay cheaper than the best plan, and anneal the violation down to zero.

The violation counts pairs of stations that share no train, and the overload of the best seating.
"""

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.stops.bits import count, draw, draw_member, has, lowest, pack, unpack
from railsim.solvers.stops.line import Bools, Floats, Ints, Line
from railsim.solvers.stops.moves import propose
from railsim.solvers.stops.seating import (
    NO_OVERLOAD,
    Demand,
    Seating,
    cheapest,
    choices,
    empty_seating,
    overload,
    reseat,
    scaled_demand,
    seat_with_room_to_spare,
    settle,
    sweep,
)
from railsim.solvers.stops.standing import Standing, Steps

_EFFORT_PER_WORK = 70_000
_EFFORT_OF_MOVE = 8
"""Effort counts the trips looked at, so that it is close to proportional to time."""
_WORK_PER_STEP = 4
_START_TEMPERATURES = (0.08, 0.15, 0.05)
"""In mean trips of overload. Even demand does best when hot, and skewed demand when cold."""
_COOLING_RANGE = 3
_FIRST_COOLING_STEPS, _MOST_COOLING_STEPS, _SLOWING = 6, 2000, 1.2
_NEARLY_SEATED = 0.02
_MOST_SWEEPS = 12
_HOPE = 2.0
"""Sweeping goes on while this many times the last sweep's gain would get a move accepted."""
_RESOLUTION = 1 << 30


class _Rules(NamedTuple):
    required: Ints
    """(stations,): sets of trains, as is `allowed`."""
    allowed: Ints
    costs: Floats
    separation: Floats
    """(stations, stations): the violation if the two share no train."""
    fleet: int


class _Walk(NamedTuple):
    calls: Ints
    seating: Seating
    trial_calls: Ints
    trial_seating: Seating
    """Equal to `seating` between moves."""
    best_calls: Ints
    random: Ints


class Annealer:
    def __init__(self, standing: Standing, seed: int = 0) -> None:
        line = standing.line
        self._standing = standing
        self._random = np.random.default_rng(seed)
        self._demand = scaled_demand(line)
        self._rules = _rules(line, self._demand)
        self._suggestion: Bools | None = None

    def suggest(self, plan: Bools) -> None:
        """Start the next cooling from this plan, which need not be feasible."""
        self._suggestion = plan

    def steps(self) -> Steps:
        """Cool again and again from the best plan, each time more slowly."""
        length = float(_FIRST_COOLING_STEPS)
        for hottest in itertools.cycle(_START_TEMPERATURES):
            start, self._suggestion = self._suggestion, None
            walk = self._walk_from(self._standing.plan if start is None else start)
            for temperature in np.geomspace(hottest, hottest / _COOLING_RANGE, round(length)):
                while (yield from self._step(walk, temperature)):
                    pass
            length = min(length * _SLOWING, _MOST_COOLING_STEPS)

    def _walk_from(self, plan: Bools) -> _Walk:
        calls, random = pack(plan.T), self._random.integers(2**62, size=1)
        seatings = empty_seating(self._demand), empty_seating(self._demand)
        return _Walk(calls, seatings[0], calls.copy(), seatings[1], calls.copy(), random)

    def _step(self, walk: _Walk, temperature: float) -> Generator[float, None, bool]:
        """Walk for a while, and say whether that gave a better plan."""
        standing, line = self._standing, self._standing.line
        ceiling = line.next_below(standing.cost)
        gain = standing.cost - ceiling
        effort = _WORK_PER_STEP * _EFFORT_PER_WORK
        found = _anneal(self._demand, self._rules, walk, ceiling + gain / 100, gain, temperature, effort)
        improved, work = False, float(_WORK_PER_STEP)
        if found:
            carried, sweeps = seat_with_room_to_spare(line, self._demand, walk.best_calls)
            improved = standing.offer(unpack(walk.best_calls, line.train_count).T, carried)
            work += 0.2 + sweeps * len(walk.seating.used) / _EFFORT_PER_WORK
            work += standing.work_of_offer if carried is None else 0
        yield work
        return improved


def _rules(line: Line, demand: Demand) -> _Rules:
    trips = demand.trips
    # A trip without a train is seated anyhow, and a large one gains much by that freedom.
    separation = np.zeros((line.station_count, line.station_count))
    np.maximum.at(separation, (trips.origin, trips.destination), 0.75 + trips.passengers / 4)
    fleet = (1 << line.train_count) - 1
    return _Rules(pack(line.required.T), pack(line.allowed.T), line.costs, separation + separation.T, fleet)


@kernel
def _anneal(
    demand: Demand, rules: _Rules, walk: _Walk, ceiling: float, gain: float, temperature: float, effort: int
) -> bool:
    """Walk among plans that cost at most `ceiling`, and lower it by `gain` below each feasible one."""
    found = False
    while effort > 0 and _trim(rules, walk, ceiling):
        for trip in range(len(walk.seating.used)):
            reseat(demand.trips, walk.trial_seating, walk.calls, trip)
        sweep(demand.trips, walk.trial_seating, walk.calls)
        _copy_seating(walk.trial_seating, walk.seating)
        feasible, effort = _walk_to_feasible(demand, rules, walk, ceiling, temperature, effort)
        if feasible:
            found = True
            _copy(walk.calls, walk.best_calls)
            ceiling = _cost(rules, walk.calls) - 0.99 * gain
    return found


@helper
def _walk_to_feasible(
    demand: Demand, rules: _Rules, walk: _Walk, ceiling: float, temperature: float, effort: int
) -> tuple[bool, int]:
    crowding, sweep_effort = overload(walk.seating), _sweep_effort(walk)
    separation = _separation(rules, walk.calls, (1 << len(walk.calls)) - 1)
    moved = True
    while effort > 0:
        if moved and separation < NO_OVERLOAD and crowding < _NEARLY_SEATED:
            effort -= sweep_effort * (1 + settle(demand, walk.trial_seating, walk.calls)[1])
            _copy_seating(walk.trial_seating, walk.seating)
            crowding = overload(walk.seating)
            if crowding < NO_OVERLOAD:
                return True, effort
        effort -= _EFFORT_OF_MOVE
        moved = False
        changed = _propose_within_rules(rules, walk)
        if changed == 0 or _cost(rules, walk.trial_calls) > ceiling:
            continue
        parted = _separation(rules, walk.trial_calls, changed) - _separation(rules, walk.calls, changed)
        luck = -temperature * math.log((draw(walk.random, _RESOLUTION) + 1) / _RESOLUTION)
        tolerated = crowding + luck - parted
        if tolerated < 0 or _least_crowding(demand, walk, changed, crowding) > tolerated:
            continue
        reached, sweeps = _try_seating(demand, walk, changed, tolerated)
        effort -= sweep_effort * (1 + sweeps)
        moved = reached <= tolerated
        if moved:
            crowding, separation = reached, separation + parted
            _copy(walk.trial_calls, walk.calls)
            _copy_seating(walk.trial_seating, walk.seating)
        else:
            _copy_seating(walk.seating, walk.trial_seating)
    return False, effort


@inline
def _sweep_effort(walk: _Walk) -> int:
    """A sweep takes longer where trips have more trains to choose from."""
    stops = 0
    for trains in walk.calls:
        stops += count(trains)
    return len(walk.seating.used) * (stops + len(walk.calls)) // (4 * len(walk.calls))


@inline
def _trim(rules: _Rules, walk: _Walk, ceiling: float) -> bool:
    """Drop random stops down to the ceiling, if the required ones leave room for that."""
    if _cost(rules, rules.required) > ceiling:
        return False
    while _cost(rules, walk.calls) > ceiling:
        station = draw(walk.random, len(walk.calls))
        walk.calls[station] ^= draw_member(walk.random, walk.calls[station] & ~rules.required[station])
    return True


@inline
def _propose_within_rules(rules: _Rules, walk: _Walk) -> int:
    """Fill `trial_calls`, and return the set of stations at which it differs."""
    trial, changed = walk.trial_calls, 0
    _copy(walk.calls, trial)
    propose(trial, rules.fleet, walk.random)
    for station in range(len(trial)):
        trial[station] = (trial[station] | rules.required[station]) & rules.allowed[station]
        changed |= (trial[station] != walk.calls[station]) << station
    return changed


@inline
def _cost(rules: _Rules, calls: Ints) -> float:
    total = 0.0
    for station in range(len(calls)):
        total += rules.costs[station] * count(calls[station])
    return total


@inline
def _separation(rules: _Rules, calls: Ints, stations: int) -> float:
    """The violation by the pairs that have an end among `stations`."""
    total, counted = 0.0, 0
    while stations:
        station = lowest(stations)
        stations &= stations - 1
        apart = 0
        for other in range(len(calls)):
            apart |= (calls[station] & calls[other] == 0) << other
        apart &= ~counted
        while apart:
            total += rules.separation[station, lowest(apart)]
            apart &= apart - 1
        counted |= 1 << station
    return total


@helper
def _least_crowding(demand: Demand, walk: _Walk, changed: int, crowding: float) -> float:
    """The overload is convex, so its present prices tell the least that a move can lead to."""
    if crowding < NO_OVERLOAD:
        return 0.0
    trips, rise, seen = demand.trips, 0.0, 0
    while changed:
        station = lowest(changed)
        changed &= changed - 1
        for entry in range(demand.first_touching[station], demand.first_touching[station + 1]):
            trip = demand.touching[entry]
            before, after = choices(trips, walk.calls, trip), choices(trips, walk.trial_calls, trip)
            if before != after and not has(seen, trips.origin[trip] + trips.destination[trip] - station):
                old_fare = cheapest(trips, walk.seating, trip, before)[1]
                rise += trips.passengers[trip] * (cheapest(trips, walk.seating, trip, after)[1] - old_fare)
        seen |= 1 << station
    return crowding + rise / crowding


@helper
def _try_seating(demand: Demand, walk: _Walk, changed: int, tolerated: float) -> tuple[float, int]:
    """Seat the trial plan until it is good enough or beyond hope. Return its overload and the sweeps."""
    while changed:
        station = lowest(changed)
        changed &= changed - 1
        for entry in range(demand.first_touching[station], demand.first_touching[station + 1]):
            reseat(demand.trips, walk.trial_seating, walk.trial_calls, demand.touching[entry])
    crowding, sweeps = overload(walk.trial_seating), 0
    while sweeps < _MOST_SWEEPS and crowding > 0:
        before, crowding = crowding, sweep(demand.trips, walk.trial_seating, walk.trial_calls)
        sweeps += 1
        if crowding <= tolerated or crowding - _HOPE * (before - crowding) > tolerated:
            break
    return crowding, sweeps


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@helper
def _copy_seating(source: Seating, target: Seating) -> None:
    _copy(source.riders, target.riders)
    _copy(source.used, target.used)
    _copy(source.excess, target.excess)
    _copy(source.crowded, target.crowded)
