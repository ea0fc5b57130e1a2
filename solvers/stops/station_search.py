"""An exhaustive search that gives each station in turn its set of trains, for fleets of up to ten.

It answers whether any plan costs at most a target, and so raises the bound one target at a time.
Each open station keeps a list of the sets that it can still take. A set leaves the list when it shares no
train with a settled station, breaks a Hall condition, or costs too much. Trains that nothing settled
so far tells apart are taken in order, so no plan is met twice under other names.
"""

import math
from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.stops.bits import count, has, lowest, pack, unpack
from railsim.solvers.stops.hall import Conditions, Lanes, tightest_conditions
from railsim.solvers.stops.line import Bools, Floats, Ints, Line
from railsim.solvers.stops.seating import Demand, Seating, empty_seating, scaled_demand, settle
from railsim.solvers.stops.standing import Standing, Steps

_MOST_TRAINS = 10
_MOST_ENTRIES = 2**17
_EFFORT_PER_WORK = 75_000
_LANES_PER_EFFORT = 96
"""Effort counts the sets looked at and their lanes, so that it is close to proportional to time."""
_WORK_PER_STEP = 5
_TARGETS_IN_GAP = 8
_PAUSED, _FOUND, _EXHAUSTED = range(3)


class _Rules(NamedTuple):
    costs: Floats
    linked: Bools
    """(stations, stations): whether anyone travels between the two."""
    hall: Conditions


class _Stack(NamedTuple):
    """The first axis of all but `depth` and `calls` is the number of settled stations."""

    depth: Ints
    calls: Ints
    """(stations,): the set of trains at each settled station."""
    open: Ints
    """The set of stations that are not settled."""
    spent: Floats
    twins: Ints
    """(.., trains): the set of earlier trains that can still be exchanged with each train."""
    branch: Ints
    """The station being tried, or -1 before one is chosen."""
    room: Lanes
    """(.., lanes): seats less the passengers between settled stations."""
    sets: Ints
    """(.., stations, entries): the lists, smallest sets first; they run from `first` up to `end`."""
    first: Ints
    end: Ints
    need: Lanes
    """(.., stations, entries, lanes): the room that an entry takes. Open stations split their trips."""
    least: Lanes
    """(stations + 1, lanes): scratch for the least need at each station, and last the room beyond all."""


def suits(line: Line) -> bool:
    """Whether the lists are short enough to keep."""
    longest = 2 ** int((line.allowed & ~line.required).sum(axis=0).max())
    return line.train_count <= _MOST_TRAINS and longest * line.station_count**2 <= _MOST_ENTRIES


def search_stations(standing: Standing) -> Steps:
    """Rule out one target after another, until the standing is proven."""
    line = standing.line
    travelled = line.demand.any(axis=0)
    rules = _Rules(line.costs, travelled | travelled.T, tightest_conditions(line))
    demand = scaled_demand(line)
    while not standing.proven:
        target = _next_target(standing)
        stack, seating = _root(line, rules), empty_seating(demand)
        outcome = _PAUSED
        while outcome != _EXHAUSTED and target >= standing.bound:
            target = min(target, line.next_below(standing.cost))
            ceiling = target + 1e-9 * max(target, line.cost_step)
            outcome, effort = _search(rules, demand, seating, stack, ceiling)
            if outcome == _FOUND:
                standing.offer(unpack(stack.calls, line.train_count).T)
            if outcome == _EXHAUSTED:
                standing.raise_bound(target + line.cost_step)
            yield effort / _EFFORT_PER_WORK + (outcome == _FOUND) * standing.work_of_offer


def _next_target(standing: Standing) -> float:
    """Each target takes several times the work of the last, so little is lost by climbing."""
    line = standing.line
    stride = max(float(line.costs.mean()), (standing.cost - standing.bound) / _TARGETS_IN_GAP)
    return line.round_up(standing.bound + max(stride - line.cost_step, 0))


def _root(line: Line, rules: _Rules) -> _Stack:
    stations, lanes = line.station_count, len(rules.hall.seats)
    lists = [_possible_sets(line, station) for station in range(stations)]
    levels, longest = stations + 1, max(map(len, lists))
    stack = _Stack(
        depth=np.zeros(1, np.int64),
        calls=np.zeros(stations, np.int64),
        open=np.full(levels, (1 << stations) - 1),
        spent=np.zeros(levels),
        twins=np.zeros((levels, line.train_count), np.int64),
        branch=np.full(levels, -1),
        room=np.tile(rules.hall.seats, (levels, 1)),
        sets=np.zeros((levels, stations, longest), np.int64),
        first=np.zeros((levels, stations), np.int64),
        end=np.zeros((levels, stations), np.int64),
        need=np.zeros((levels, stations, longest, lanes), np.int16),
        least=np.zeros((levels, lanes), np.int16),
    )
    for kind in line.kinds:
        stack.twins[0, kind] = np.cumsum([0, *(1 << train for train in kind[:-1])])
    for station, sets in enumerate(lists):
        halves = (rules.hall.passengers[station] >> 1).sum(axis=0, dtype=np.int16)
        stack.end[0, station] = len(sets)
        stack.sets[0, station, : len(sets)] = sets
        stack.need[0, station, : len(sets)] = rules.hall.confined[sets] & halves
    return stack


def _possible_sets(line: Line, station: int) -> Ints:
    """The sets that obey the rules and can seat those who board, and those who alight."""
    members = unpack(np.arange(1 << line.train_count), line.train_count)
    wanted = np.maximum(line.demand[:, station].sum(axis=1), line.demand[:, :, station].sum(axis=1))
    obeys = (line.required[:, station] <= members) & (members <= line.allowed[:, station])
    members = members[obeys.all(axis=1) & (members @ line.seats >= wanted * (1 - 1e-9)).all(axis=1)]
    if line.costs[station] == 0:  # A free stop never does harm.
        members = members[-1:]
    return pack(members[np.argsort(members.sum(axis=1), kind="stable")])


@kernel
def _search(
    rules: _Rules, demand: Demand, seating: Seating, stack: _Stack, ceiling: float
) -> tuple[int, int]:
    """Go on until a plan may be feasible, none is left, or it is time to pause. Also return the effort."""
    effort = 0
    while stack.depth[0] >= 0:
        if effort >= _WORK_PER_STEP * _EFFORT_PER_WORK:
            return _PAUSED, effort
        depth = stack.depth[0]
        slack = ceiling - _least_cost(rules, stack, depth)
        if slack < 0:
            stack.depth[0] -= 1
            continue
        effort += 1
        station = _take_next_set(rules, stack, depth)
        if station < 0:
            continue
        if stack.open[depth] == 1 << station:
            infeasible, sweeps = settle(demand, seating, stack.calls)
            effort += (2 + sweeps) * len(seating.used)
            if not infeasible:
                return _FOUND, effort
            continue
        alive, looked_at = _descend(rules, stack, depth, station, slack)
        effort += looked_at * (len(rules.hall.seats) + _LANES_PER_EFFORT) // _LANES_PER_EFFORT
        stack.depth[0] += alive
    return _EXHAUSTED, effort


@inline
def _smallest(stack: _Stack, depth: int, station: int) -> int:
    return count(stack.sets[depth, station, stack.first[depth, station]])


@helper
def _least_cost(rules: _Rules, stack: _Stack, depth: int) -> float:
    total, stations = stack.spent[depth], stack.open[depth]
    while stations:
        station = lowest(stations)
        stations &= stations - 1
        if stack.first[depth, station] == stack.end[depth, station]:
            return math.inf
        total += rules.costs[station] * _smallest(stack, depth, station)
    return total


@inline
def _take_next_set(rules: _Rules, stack: _Stack, depth: int) -> int:
    """Move the branching station's next set into `calls`. Return that station, or -1 if the set is a twin's.

    Once a station's smallest sets are spent, it is known to cost more, and another may be chosen.
    """
    if stack.branch[depth] < 0:
        stack.branch[depth] = _most_constrained(stack, depth)
    station = stack.branch[depth]
    trains = stack.sets[depth, station, stack.first[depth, station]]
    stack.first[depth, station] += 1
    if stack.first[depth, station] == stack.end[depth, station] or _smallest(stack, depth, station) > count(
        trains
    ):
        stack.branch[depth] = -1
    for train in range(stack.twins.shape[1]):
        if has(trains, train) and stack.twins[depth, train] & ~trains:
            return -1
    stack.calls[station] = trains
    return station


@inline
def _most_constrained(stack: _Stack, depth: int) -> int:
    """The station with the smallest sets, and among those the fewest."""
    best, best_key, stations = 0, (_MOST_TRAINS + 1, 0), stack.open[depth]
    while stations:
        station = lowest(stations)
        stations &= stations - 1
        size, entry = _smallest(stack, depth, station), stack.first[depth, station]
        while entry < stack.end[depth, station] and count(stack.sets[depth, station, entry]) == size:
            entry += 1
        key = (size, entry - stack.first[depth, station])
        if key < best_key:
            best, best_key = station, key
    return best


@helper
def _descend(rules: _Rules, stack: _Stack, depth: int, settled: int, slack: float) -> tuple[bool, int]:
    """Fill the next level. Return whether it can hold a plan, and the number of sets looked at."""
    below, trains = depth + 1, stack.calls[settled]
    stack.open[below] = stations = stack.open[depth] & ~(1 << settled)
    stack.spent[below] = stack.spent[depth] + rules.costs[settled] * count(trains)
    stack.branch[below] = -1
    for train in range(stack.twins.shape[1]):
        stack.twins[below, train] = stack.twins[depth, train] & (trains if has(trains, train) else ~trains)
    _charge_settled(rules.hall, stack, depth, settled)
    looked_at = 0
    while stations:
        station = lowest(stations)
        stations &= stations - 1
        looked_at += _inherit(rules, stack, depth, settled, station, slack)
        if stack.end[below, station] == 0:
            return False, looked_at
        slack -= rules.costs[station] * (_smallest(stack, below, station) - _smallest(stack, depth, station))
    return _look_ahead(rules, stack, below, slack), looked_at


@inline
def _charge_settled(hall: Conditions, stack: _Stack, depth: int, settled: int) -> None:
    room = stack.room[depth + 1]
    for lane in range(len(room)):
        room[lane] = stack.room[depth, lane]
    for other in range(len(stack.calls)):
        if not has(stack.open[depth], other):
            passengers, confined = (
                hall.passengers[settled, other],
                hall.confined[stack.calls[settled] & stack.calls[other]],
            )
            for lane in range(len(room)):
                room[lane] -= passengers[lane] & confined[lane]


@inline
def _inherit(rules: _Rules, stack: _Stack, depth: int, settled: int, station: int, slack: float) -> int:
    """Copy down the sets of `station` that agree with the newly settled one. Return how many were tried."""
    hall, kept, tried = rules.hall, 0, 0
    passengers, room = hall.passengers[settled, station], stack.room[depth + 1]
    smallest = _smallest(stack, depth, station)
    for entry in range(stack.first[depth, station], stack.end[depth, station]):
        trains = stack.sets[depth, station, entry]
        if rules.costs[station] * (count(trains) - smallest) > slack:
            break
        shared = trains & stack.calls[settled]
        if shared == 0 and rules.linked[settled, station]:
            continue
        tried += 1
        old, new = stack.need[depth, station, entry], stack.need[depth + 1, station, kept]
        both, own, short = hall.confined[shared], hall.confined[trains], np.int16(0)
        for lane in range(len(room)):
            need = np.int16(old[lane] + (passengers[lane] & both[lane]) - (passengers[lane] >> 1 & own[lane]))
            new[lane] = need
            short = np.int16(short | (room[lane] - need))
        if short >= 0:
            stack.sets[depth + 1, station, kept] = trains
            kept += 1
    stack.first[depth + 1, station], stack.end[depth + 1, station] = 0, kept
    return tried


@helper
def _look_ahead(rules: _Rules, stack: _Stack, depth: int, slack: float) -> bool:
    """Whether the open stations fit if each takes its least need in every lane; drop the sets that cannot."""
    spare = stack.least[-1]
    for lane in range(len(spare)):
        spare[lane] = stack.room[depth, lane]
    for station in range(len(stack.calls)):
        if has(stack.open[depth], station):
            least, smallest = stack.least[station], _smallest(stack, depth, station)
            for lane in range(len(spare)):
                least[lane] = stack.need[depth, station, 0, lane]
            for entry in range(1, stack.end[depth, station]):
                if rules.costs[station] * (count(stack.sets[depth, station, entry]) - smallest) > slack:
                    stack.end[depth, station] = entry
                    break
                need = stack.need[depth, station, entry]
                for lane in range(len(spare)):
                    least[lane] = min(least[lane], need[lane])
            short = np.int16(0)
            for lane in range(len(spare)):
                spare[lane] -= least[lane]
                short = np.int16(short | spare[lane])
            if short < 0:
                return False
    for station in range(len(stack.calls)):
        if has(stack.open[depth], station) and not _keep_fitting(stack, depth, station):
            return False
    return True


@inline
def _keep_fitting(stack: _Stack, depth: int, station: int) -> bool:
    spare, least, kept = stack.least[-1], stack.least[station], 0
    for entry in range(stack.end[depth, station]):
        need, short = stack.need[depth, station, entry], np.int16(0)
        for lane in range(len(spare)):
            short = np.int16(short | (spare[lane] + least[lane] - need[lane]))
        if short >= 0:
            if kept < entry:
                stack.sets[depth, station, kept] = stack.sets[depth, station, entry]
                target = stack.need[depth, station, kept]
                for lane in range(len(spare)):
                    target[lane] = need[lane]
            kept += 1
    stack.end[depth, station] = kept
    return kept > 0
