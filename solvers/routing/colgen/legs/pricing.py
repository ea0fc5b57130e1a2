"""The cheapest timed route of one train over the legs, with all the steps of a gate worked on at once."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.heap import HEAP_ENTRY, pop, push
from railsim.jit import helper, inline, wide
from railsim.sim.state import NEVER, Record
from railsim.solvers.routing.colgen.legs.mix import Mix, is_limit_of, limits_at
from railsim.solvers.routing.colgen.legs.network import MOST_POINTS, Legs
from railsim.solvers.routing.colgen.model import Model

_NO_LEG = -1
_TIE = 1e-10

_REACH = np.dtype(
    [
        ("search", np.int64),  # the one that the rest belongs to
        ("first", np.int64),  # from this step on, the gate's tolls are filled in
        ("fresh", np.int64),  # the first step whose toll has fallen since the gate was left, or NEVER
        ("least", np.float64),  # of those tolls
    ]
)
_QUERY = np.dtype(
    [
        ("search", np.int64),
        ("train", np.int64),
        ("deadline", np.int64),  # the last arrival that can be of use
        ("heap_size", np.int64),
        ("cutoff", np.float64),
        ("gate", np.int64),  # the last one of the cheapest route
        ("time", np.int64),
        ("work", np.int64),  # in tolls worked out
    ]
)


class Search(NamedTuple):
    query: NDArray  # (1,)
    reaches: NDArray  # (gates,)
    heap: NDArray
    tolls: NDArray[np.float64]  # (gates, steps): the least prices paid on the way there
    came_by: NDArray[np.int32]  # (gates, steps): a leg
    along: NDArray[np.float64]  # (points of a leg, steps of delay): the same within a leg
    drops: NDArray[np.float64]  # (steps,), zero between uses


def new_search(legs: Legs, steps: int) -> Search:
    gates = len(legs.gates)
    return Search(
        query=np.zeros(1, _QUERY),
        reaches=np.zeros(gates, _REACH),
        heap=np.zeros(gates + 1, HEAP_ENTRY),
        tolls=np.zeros((gates, steps)),
        came_by=np.zeros((gates, steps), np.int32),
        along=np.zeros((MOST_POINTS, steps)),
        drops=np.zeros(steps + 1),
    )


@inline
def _last_below(costs: NDArray, cutoff: float) -> int:
    low, high = 0, len(costs)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if costs[middle] < cutoff else (low, middle)
    return low - 1


@inline
def _steps_to_go(model: Model, legs: Legs, train: int, gate: int) -> int:
    journey = model.journeys[train]
    return model.distances[journey.table, legs.gates[gate].node] * journey.stay


@inline
def _price_point(legs: Legs, mix: Mix, search: Search, point: Record, first: int, width: int) -> float:
    """Returns the price of passing in the step `first`, and notes by how much it drops in each later one."""
    train, price = search.query[0].train, 0.0
    for place in range(point.size):
        end, index = limits_at(legs, mix, train, point, place)
        while is_limit_of(mix, train, index, end):
            limit = mix.limits[index]
            amount = mix.prices[limit.box] * limit.sign * (limit.time >= first)
            price += amount
            search.drops[min(max(limit.time + 1 - first, 0), width)] += amount
            index += 1
    search.drops[width] = 0
    return price


@helper
def _follow(model: Model, legs: Legs, mix: Mix, search: Search, leg: Record, first: int, width: int) -> None:
    """Fill `along` for a train that enters the leg from the step `first` on. It can wait between points."""
    stay, drops = model.journeys[search.query[0].train].stay, search.drops
    for place in range(leg.size):
        point, after = legs.points[leg.first_point + place], search.along[place]
        price = _price_point(legs, mix, search, point, first + point.cells * stay, width)
        if place == 0:
            before = search.tolls[leg.tail, first:]
            for delay in range(width):
                price -= drops[delay]
                after[delay], drops[delay] = before[delay] + price, 0
        else:
            before, least = search.along[place - 1], math.inf
            for delay in range(width):
                price -= drops[delay]
                least = before[delay] if before[delay] < least else least
                after[delay], drops[delay] = least + price, 0
    search.query[0].work += leg.size * width


@helper
def _reach(
    model: Model, legs: Legs, mix: Mix, search: Search, gate: int, leg: int, first: int, offered: NDArray
) -> None:
    """Offer a gate tolls for the steps from `first` on. The gates farthest from the target are left first."""
    query, reach = search.query[0], search.reaches[gate]
    to_go = _steps_to_go(model, legs, query.train, gate)
    if reach.search != query.search:
        reach.search, reach.first, reach.fresh = query.search, query.deadline - to_go + 1, NEVER
    for time in range(first, reach.first):
        search.tolls[gate, time] = math.inf
    reach.first = min(reach.first, first)
    tolls, came_by = search.tolls[gate, first:], search.came_by[gate, first:]
    costs, cutoff = mix.arrival_costs[query.train, first + to_go :], query.cutoff
    fresh, least = NEVER, math.inf
    for delay in range(len(offered)):
        toll = offered[delay]
        if toll < tolls[delay] - _TIE and toll + costs[delay] < cutoff:
            tolls[delay], came_by[delay] = toll, leg
            fresh, least = min(fresh, first + delay), min(least, toll)
    if fresh < NEVER and reach.fresh == NEVER:
        push(search.heap, query.heap_size, -to_go, gate)
        query.heap_size, reach.least = query.heap_size + 1, least
    reach.fresh, reach.least = min(reach.fresh, fresh), min(reach.least, least)


@inline
def _leave(model: Model, legs: Legs, mix: Mix, search: Search, gate: int) -> None:
    query, reach = search.query[0], search.reaches[gate]
    stay, costs, first = model.journeys[query.train].stay, mix.arrival_costs[query.train], reach.fresh
    deadline = min(_last_below(costs, query.cutoff - reach.least), query.deadline)
    reach.fresh = NEVER
    if _steps_to_go(model, legs, query.train, gate) == stay:
        for time in range(first, deadline - stay + 1):
            if search.tolls[gate, time] + costs[time + stay] < query.cutoff - _TIE:
                query.cutoff, query.gate, query.time = (
                    search.tolls[gate, time] + costs[time + stay],
                    gate,
                    time,
                )
        return
    for number in range(legs.gates[gate].first_leg, legs.gates[gate].end_leg):
        leg = legs.legs[number]
        there = first + leg.cells * stay
        width = deadline - _steps_to_go(model, legs, query.train, wide(leg.head)) - there + 1
        if width > 0:
            _follow(model, legs, mix, search, leg, first, width)
            _reach(
                model, legs, mix, search, wide(leg.head), number, there, search.along[leg.size - 1, :width]
            )


@helper
def cheapest_route(model: Model, legs: Legs, mix: Mix, search: Search, train: int, cutoff: float) -> float:
    """What each route of the train in hand costs at least, with prices, and at most `cutoff`.

    The rest of a route is taken to pay nothing. That holds for its boxes, if not for their limits.
    """
    query, first = search.query[0], mix.trains[train].setting_out
    query.search, query.train, query.cutoff = query.search + 1, train, cutoff
    query.deadline, query.heap_size = _last_below(mix.arrival_costs[train], cutoff), 0
    for node in model.ways[model.journeys[train].start].ahead:
        if node != NO_NODE:
            gate = wide(legs.gate_of[node])
            width = query.deadline - _steps_to_go(model, legs, train, gate) - first + 1
            if width > 0:
                _reach(model, legs, mix, search, gate, wide(_NO_LEG), first, search.drops[:width])
    while query.heap_size:
        gate = pop(search.heap, query.heap_size)
        query.heap_size -= 1
        _leave(model, legs, mix, search, gate)
    return query.cutoff


@inline
def _best_delay(tolls: NDArray, latest: int) -> int:
    """Of equals the latest, so that trains wait off the map."""
    best = latest
    for delay in range(latest - 1, -1, -1):
        if tolls[delay] < tolls[best] - _TIE:
            best = delay
    return best


@inline
def trace_route(model: Model, legs: Legs, mix: Mix, search: Search, visits: NDArray) -> int:
    """Write the route just found backwards, and return its length. It is cut short where the room ends."""
    query = search.query[0]
    stay, gate, time, length = model.journeys[query.train].stay, query.gate, query.time, 0
    while search.came_by[gate, time] != _NO_LEG and length + MOST_POINTS <= len(visits):
        leg = legs.legs[search.came_by[gate, time]]
        first = search.reaches[leg.tail].first
        delay = time - leg.cells * stay - first
        _follow(model, legs, mix, search, leg, first, delay + 1)
        for place in range(leg.size - 1, -1, -1):
            if place < leg.size - 1:
                delay = _best_delay(search.along[place], delay)
            point = leg.first_point + place
            visits[length].point, visits[length].time = point, first + delay + legs.points[point].cells * stay
            length += 1
        gate, time = wide(leg.tail), first + delay
    return length
