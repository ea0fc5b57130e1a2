"""Solves the master by an augmented Lagrangian: one train at a time shifts weight to its cheapest route.

A cut's price rises with its load, around a centre that follows the price.
"""

import math

from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.legs.mix import (
    ABSENT,
    COLUMNS,
    STIFFNESS,
    Mix,
    is_limit_of,
    limits_at,
    take_in_hand,
)
from railsim.solvers.routing.colgen.legs.network import Legs
from railsim.solvers.routing.colgen.legs.pricing import Search, cheapest_route, trace_route
from railsim.solvers.routing.colgen.model import Model

# Shift weight between the columns at hand; look for a new one first; or only look, at the mean prices.
SHIFT, SEARCH, BOUND = range(3)

_LEAST_GAIN = 1e-4
_SHIFTS, _SECANTS = 4, 3


@inline
def _price_of(cut: Record, extra_load: float) -> float:
    return max(cut.centre + STIFFNESS * (cut.load + extra_load - 1), 0.0)


@helper
def _fill_entries(legs: Legs, mix: Mix, train: int, column: int) -> None:
    for box in range(mix.trains[train].first_box, mix.trains[train].end_box):
        mix.entries[box, column] = 0
    for visit in mix.visits[train, column, : mix.columns[train, column].length]:
        point = legs.points[visit.point]
        for place in range(point.size):
            end, index = limits_at(legs, mix, train, point, place)
            while is_limit_of(mix, train, index, end):
                limit = mix.limits[index]
                mix.entries[limit.box, column] += limit.sign * (visit.time <= limit.time)
                index += 1


@kernel
def fill_in(legs: Legs, mix: Mix) -> None:
    """The entries and loads, after the cuts have changed."""
    for train in range(len(mix.trains)):
        take_in_hand(mix, train)
        for column in range(COLUMNS):
            _fill_entries(legs, mix, train, column)
    for cut in mix.cuts:
        cut.load = 0
    for index, box in enumerate(mix.boxes):
        for column in range(COLUMNS):
            mix.cuts[box.cut].load += mix.entries[index, column] * mix.columns[box.train, column].weight


@inline
def _set_price(mix: Mix, box: int, price: float, totals: NDArray) -> None:
    rise, entries = price - mix.prices[box], mix.entries[box]
    if rise != 0:
        mix.prices[box] = price
        for column in range(COLUMNS):
            totals[column] += rise * entries[column]


@helper
def _price_columns(mix: Mix, train: int, at_means: bool, totals: NDArray) -> float:
    """Returns the least of the totals, which are the columns' costs with prices."""
    for column in range(COLUMNS):
        totals[column] = mix.columns[train, column].cost
    for box in range(mix.trains[train].first_box, mix.trains[train].end_box):
        cut, mix.prices[box] = mix.cuts[mix.boxes[box].cut], 0
        _set_price(mix, box, cut.mean if at_means else _price_of(cut, 0.0), totals)
    return totals[_cheapest(totals)]


@inline
def _cheapest(totals: NDArray) -> int:
    best = 0
    for column in range(COLUMNS):
        best = column if totals[column] < totals[best] else best
    return best


@inline
def _differing_boxes(mix: Mix, train: int, source: int, sink: int, room: NDArray) -> int:
    count = 0
    for box in range(mix.trains[train].first_box, mix.trains[train].end_box):
        room[count] = box
        count += mix.entries[box, source] != mix.entries[box, sink]
    return count


@helper
def _slope(mix: Mix, train: int, source: int, sink: int, boxes: NDArray, weight: float) -> float:
    """By how much `sink` is dearer than `source`, once this much weight has been moved there."""
    slope = mix.columns[train, sink].cost - mix.columns[train, source].cost
    for box in boxes:
        change = mix.entries[box, sink] - mix.entries[box, source]
        slope += change * _price_of(mix.cuts[mix.boxes[box].cut], change * weight)
    return slope


@helper
def _move(
    mix: Mix, train: int, source: int, sink: int, boxes: NDArray, weight: float, totals: NDArray
) -> None:
    mix.columns[train, source].weight -= weight
    mix.columns[train, sink].weight += weight
    for box in boxes:
        cut = mix.cuts[mix.boxes[box].cut]
        cut.load += (mix.entries[box, sink] - mix.entries[box, source]) * weight
        _set_price(mix, box, _price_of(cut, 0.0), totals)


@inline
def _shift(mix: Mix, train: int, totals: NDArray, room: NDArray) -> bool:
    """From the dearest column in use to the cheapest, until they cost the same. False if they already do."""
    source = sink = _cheapest(totals)
    for column in range(COLUMNS):
        if mix.columns[train, column].weight > 0 and totals[column] > totals[source]:
            source = column
    low, low_slope = 0.0, totals[sink] - totals[source]
    if low_slope > -_LEAST_GAIN:
        return False
    boxes = room[: _differing_boxes(mix, train, source, sink, room)]
    weight = high = mix.columns[train, source].weight
    high_slope = _slope(mix, train, source, sink, boxes, high)
    for _ in range(_SECANTS * (high_slope > 0)):
        weight = low + (high - low) * low_slope / (low_slope - high_slope)
        slope = _slope(mix, train, source, sink, boxes, weight)
        if slope > 0:
            high, high_slope = weight, slope
        else:
            low, low_slope = weight, slope
    _move(mix, train, source, sink, boxes, weight, totals)
    return True


@inline
def _free_column(mix: Mix, train: int, totals: NDArray, room: NDArray) -> int:
    """The lightest, and of those the dearest. Its weight goes to the cheapest other one."""
    columns, spare = mix.columns[train], ABSENT + 1
    for column in range(spare, COLUMNS):
        if (columns[column].weight, -totals[column]) < (columns[spare].weight, -totals[spare]):
            spare = column
    if columns[spare].weight > 0:
        totals[spare] = math.inf
        sink = _cheapest(totals)
        boxes = room[: _differing_boxes(mix, train, spare, sink, room)]
        _move(mix, train, spare, sink, boxes, columns[spare].weight, totals)
    return spare


@inline
def _add_column(
    model: Model, legs: Legs, mix: Mix, search: Search, train: int, totals: NDArray, room: NDArray
) -> None:
    query, number = search.query[0], _free_column(mix, train, totals, room)
    column = mix.columns[train, number]
    column.length = trace_route(model, legs, mix, search, mix.visits[train, number])
    column.cost = totals[number] = mix.arrival_costs[train, query.time + model.journeys[train].stay]
    _fill_entries(legs, mix, train, number)
    for box in range(mix.trains[train].first_box, mix.trains[train].end_box):
        totals[number] += mix.entries[box, number] * mix.prices[box]


@kernel
def balance(
    model: Model,
    legs: Legs,
    mix: Mix,
    search: Search,
    trains: NDArray,
    task: int,
    totals: NDArray,
    room: NDArray,
) -> float:
    """For BOUND, returns what the trains cost at least. `totals` and `room` are scratch."""
    total = 0.0
    for train in trains:
        least = _price_columns(mix, train, task == BOUND, totals)
        if task != SHIFT:
            take_in_hand(mix, train)
            total += cheapest_route(model, legs, mix, search, train, least)
        if task == SEARCH and search.query[0].cutoff < least - _LEAST_GAIN:
            _add_column(model, legs, mix, search, train, totals, room)
        for _ in range(_SHIFTS * (task != BOUND)):
            if not _shift(mix, train, totals, room):
                break
    return total
