"""The most valuable load of one train with given stops: for each class, a minimum-cost flow on a path.

The train's seats flow from its first stop to its last, along trips or empty. The potentials are tolls
for a seat. Successive shortest paths start from the tolls of a similar pattern, so few are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.stops.bits import lowest
from railsim.solvers.stops.line import Floats, Ints

_NOISE = 1e-11
_EFFORT_PER_WORK = 400_000


class Market(NamedTuple):
    demand: Floats
    """(classes, origins, destinations), as is `fares`."""
    fares: Floats
    seats: Floats
    """(classes,)"""
    traffic: Floats
    """(classes, segments)"""


class Flow(NamedTuple):
    """The answer and its scratch. All but `tolls` are indexed by the train's stops, not by stations."""

    stops: Ints
    riders: Floats
    """(classes, stops, stops)"""
    tolls: Floats
    """(classes, stations): the price of a seat from the first station to each."""
    effort: Ints
    """A running count of looks at a pair of stations, which is close to proportional to time."""
    empty_seats: Floats
    excess: Floats
    potential: Floats
    arc_cost: Floats
    """(stops, stops): of the cheapest residual arc."""
    distance: Floats
    previous: Ints


def empty_flow(classes: int, stations: int) -> Flow:
    return Flow(
        stops=np.zeros(stations, np.int64),
        riders=np.zeros((classes, stations, stations)),
        tolls=np.zeros((classes, stations)),
        effort=np.zeros(1, np.int64),
        empty_seats=np.zeros(stations),
        excess=np.zeros(stations),
        potential=np.zeros(stations),
        arc_cost=np.zeros((stations, stations)),
        distance=np.zeros(stations),
        previous=np.zeros(stations, np.int64),
    )


def take_work(flow: Flow) -> float:
    """The work done since the last call."""
    work, flow.effort[0] = flow.effort[0] / _EFFORT_PER_WORK, 0
    return float(work)


@inline
def should_pause(flow: Flow) -> bool:
    return flow.effort[0] > 10 * _EFFORT_PER_WORK


@kernel
def best_load(market: Market, flow: Flow, pattern: int, first_tolls: Floats) -> float:
    """Fill `flow` for this set of stops, and return the fares that it earns."""
    size, earned = 0, 0.0
    while pattern:
        flow.stops[size] = lowest(pattern)
        pattern &= pattern - 1
        size += 1
    for cabin in range(len(market.seats)):
        noise = _NOISE * market.seats[cabin] + _NOISE
        _board_at_tolls(market, flow, cabin, size, first_tolls)
        flow.effort[0] += size * size + 20
        priced = False
        for source in range(size):
            while flow.excess[source] > noise:
                if not priced:
                    _price_all_arcs(market, flow, cabin, size, noise)
                    priced = True
                sink = _nearest_deficit(flow, size, source)
                if sink < 0:  # What is left is rounding noise.
                    break
                _augment(market, flow, cabin, source, sink, noise)
        _spread_tolls(market, flow, cabin, size)
        for start in range(size):
            for end in range(start + 1, size):
                earned += (
                    flow.riders[cabin, start, end] * market.fares[cabin, flow.stops[start], flow.stops[end]]
                )
    return earned


@inline
def _board_at_tolls(market: Market, flow: Flow, cabin: int, size: int, tolls: Floats) -> None:
    """Whoever pays more than the toll rides, and seats without a toll may stay empty."""
    for stop in range(size):
        flow.potential[stop] = -tolls[cabin, flow.stops[stop]]
    free, surplus_before = market.seats[cabin], 0.0
    for stop in range(size):
        for end in range(stop + 1, size):
            trip = cabin, flow.stops[stop], flow.stops[end]
            pays = market.fares[trip] > flow.potential[stop] - flow.potential[end]
            flow.riders[cabin, stop, end] = market.demand[trip] * pays
            free -= flow.riders[cabin, stop, end]
        for start in range(stop):
            free += flow.riders[cabin, start, stop]
        is_free = stop == size - 1 or flow.potential[stop] <= flow.potential[stop + 1]
        flow.empty_seats[stop] = max(free, 0.0) if is_free else 0.0
        surplus = free - flow.empty_seats[stop]
        flow.excess[stop], surplus_before = surplus - surplus_before, surplus


@inline
def _price_all_arcs(market: Market, flow: Flow, cabin: int, size: int, noise: float) -> None:
    flow.effort[0] += size * size
    for start in range(size):
        for end in range(start + 1, size):
            _price_arcs(market, flow, cabin, start, end, noise)


@inline
def _price_arcs(market: Market, flow: Flow, cabin: int, start: int, end: int, noise: float) -> None:
    """Forward, riders get on or seats go empty. Backward, empty seats are taken or riders put off."""
    trip, riders, adjacent = (
        (cabin, flow.stops[start], flow.stops[end]),
        flow.riders[cabin, start, end],
        end == start + 1,
    )
    forward = 0.0 if adjacent else math.inf
    backward = market.fares[trip] if riders > noise else math.inf
    flow.arc_cost[start, end] = -market.fares[trip] if riders < market.demand[trip] - noise else forward
    flow.arc_cost[end, start] = 0.0 if adjacent and flow.empty_seats[start] > noise else backward


@inline
def _nearest_deficit(flow: Flow, size: int, source: int) -> int:
    """Dijkstra's search on reduced costs, which also updates the potentials. -1 if there is no deficit."""
    for stop in range(size):
        flow.distance[stop] = math.inf
    here, waiting = source, (1 << size) - 1
    flow.distance[here] = 0.0
    while flow.excess[here] >= 0:
        flow.effort[0] += size + 4
        waiting &= ~(1 << here)
        base, nearest, least, others = flow.distance[here] + flow.potential[here], -1, math.inf, waiting
        while others:
            there = lowest(others)
            others &= others - 1
            known, offered = flow.distance[there], base + flow.arc_cost[here, there] - flow.potential[there]
            flow.previous[there] += (here - flow.previous[there]) * (offered < known)
            flow.distance[there] = known = min(known, offered)
            nearest += (there - nearest) * (known < least)
            least = min(least, known)
        if nearest < 0:
            return -1
        here = nearest
    for stop in range(size):
        flow.potential[stop] += min(flow.distance[stop], flow.distance[here]) - flow.distance[here]
    return here


@inline
def _augment(market: Market, flow: Flow, cabin: int, source: int, sink: int, noise: float) -> None:
    """Fares are positive, so an arc that costs nothing is one of empty seats."""
    amount, there = min(flow.excess[source], -flow.excess[sink]), sink
    while there != source:
        here = flow.previous[there]
        if flow.arc_cost[here, there] < 0:
            wanted = market.demand[cabin, flow.stops[here], flow.stops[there]]
            amount = min(amount, wanted - flow.riders[cabin, here, there])
        elif flow.arc_cost[here, there] > 0:
            amount = min(amount, flow.riders[cabin, there, here])
        elif there < here:
            amount = min(amount, flow.empty_seats[there])
        there = here
    flow.excess[source] -= amount
    flow.excess[sink] += amount
    there = sink
    while there != source:
        here = flow.previous[there]
        start, end, change = min(here, there), max(here, there), amount if here < there else -amount
        if flow.arc_cost[here, there] == 0:
            flow.empty_seats[start] += change
        else:
            flow.riders[cabin, start, end] += change
        _price_arcs(market, flow, cabin, start, end, noise)
        there = here


@inline
def _spread_tolls(market: Market, flow: Flow, cabin: int, size: int) -> None:
    """Charge the toll between two stops on their busiest segment, where it best fits similar patterns."""
    tolls = flow.tolls[cabin]
    for station in range(len(tolls)):
        tolls[station] = 0.0
    for stop in range(size - 1):
        if flow.potential[stop] > flow.potential[stop + 1]:
            busiest = flow.stops[stop]
            for segment in range(busiest + 1, flow.stops[stop + 1]):
                if market.traffic[cabin, segment] > market.traffic[cabin, busiest]:
                    busiest = segment
            tolls[busiest + 1] = flow.potential[stop] - flow.potential[stop + 1]
    for station in range(1, len(tolls)):
        tolls[station] += tolls[station - 1]
