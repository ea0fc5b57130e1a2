"""What a path pays at its stops and at its end, and what the rest of one must cost at least.

The simulator settles stops in any order, each by its cheapest visit, which need not be the one with the
halt. So a train's `calls` keep three bits for each stop: it has halted there; it has chosen a visit to be
judged by, and paid for coming late; it is still on that visit, and may have to pay for leaving early.
"""

import math

from railsim.graphs.distances import UNREACHABLE
from railsim.jit import helper, inline
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.model import MOST_STOPS, Model

HALTED, JUDGED, OWING = 0, MOST_STOPS, 2 * MOST_STOPS  # where each set of bits begins
STANDS = 1 << 3 * MOST_STOPS  # it has paid for a forced stop in this cell
LASTING = (1 << OWING) - 1  # the bits that outlast a visit
_ROUNDING = 1e-9


@inline
def whole_steps(steps: float) -> int:
    return max(math.ceil(steps - _ROUNDING * (1 + steps)), 0)


@helper
def stops_at(model: Model, journey: Record, node: int) -> int:
    here = 0
    for stop in range(journey.stop_count):
        if model.distances[model.stops[journey.first_stop + stop].table, node] == 0:
            here |= 1 << stop
    return here


@helper
def late_costs(model: Model, journey: Record, chosen: int, arrival: int) -> float:
    steps = 0
    for stop in range(journey.stop_count):
        if chosen >> stop & 1:
            steps += max(arrival - model.stops[journey.first_stop + stop].latest_arrival, 0)
    return steps * model.terms[0].weights.stop_late


@helper
def early_costs(model: Model, journey: Record, calls: int, departure: int) -> float:
    steps = 0
    for stop in range(journey.stop_count):
        if calls >> OWING + stop & 1:
            steps += max(model.stops[journey.first_stop + stop].earliest_departure - departure, 0)
    return steps * model.terms[0].weights.stop_early


@helper
def unserved_costs(model: Model, journey: Record, calls: int) -> float:
    """A train that has stood at a stop is judged there, even if missing it would have been cheaper."""
    missed = 0
    for stop in range(journey.stop_count):
        halted, judged = calls >> HALTED + stop & 1, calls >> JUDGED + stop & 1
        if halted and not judged and not journey.loose:
            return math.inf
        missed += 1 - (halted & judged)
    return missed * model.terms[0].weights.stop_not_served


@inline
def stranded_cost(model: Model, journey: Record, node: int) -> float:
    """For a train that is on the map at the horizon."""
    terms, cells = model.terms[0], model.distances[journey.table, node]
    to_go = 0 if cells == UNREACHABLE else whole_steps((cells + 1) * journey.pace)
    return max(terms.weights.not_reached_minimum, terms.horizon + to_go - journey.due)


@inline
def _least_end_cost(model: Model, train: int, arrival: int, deadline: int) -> float:
    """If it can arrive no sooner than `arrival`."""
    terms, journey = model.terms[0], model.journeys[train]
    if arrival > deadline:
        return math.inf
    if arrival <= terms.horizon:
        return model.arrival_costs[train, arrival]
    if not terms.may_end_on_map:
        return math.inf
    end = terms.horizon if journey.can_get_lost else arrival
    return max(terms.weights.not_reached_minimum, end - journey.due)


@inline
def _time_after(journey: Record, ready: int, carried: int, cells: int) -> int:
    """When a train that can leave its cell after the step `ready` enters the one `cells` ahead."""
    if journey.speed == 1:
        return ready + 1 + (cells - 1) * journey.cell_length
    return ready + 1 + whole_steps(((cells - 1.0) * journey.cell_length - carried) / journey.speed)


@helper
def _least_with_stops(
    model: Model, train: int, state: tuple[int, int, int, int], direct: float, deadline: int
) -> float:
    """Each open stop is missed or reached, perhaps late. The longest of the detours counts as well."""
    terms, journey = model.terms[0], model.journeys[train]
    node, ready, carried, calls = state
    total, detour = direct, 0.0
    for index in range(journey.stop_count):
        if calls >> HALTED + index & calls >> JUDGED + index & 1:
            continue
        stop, missed = model.stops[journey.first_stop + index], terms.weights.stop_not_served
        cells = model.distances[stop.table, node]
        there = _time_after(journey, ready, carried, cells) if 0 < cells < UNREACHABLE else 0
        if cells == UNREACHABLE or there > terms.horizon:
            total += missed
        elif cells > 0:
            steps_late = 0 if calls >> JUDGED + index & 1 else max(there - stop.latest_arrival, 0)
            late = min(steps_late * terms.weights.stop_late, missed)
            arrival = _time_after(journey, ready, carried, cells + min(stop.onward, terms.horizon + 1))
            total += late
            detour = max(
                detour, min(_least_end_cost(model, train, arrival, deadline) - direct, missed - late)
            )
    return total + detour


@inline
def least_to_come(
    model: Model, train: int, state: tuple[int, int, int, int], soonest: int, deadline: int
) -> float:
    """From `state` (node, ready, carried, calls), if it may arrive only from `soonest` to `deadline`."""
    journey = model.journeys[train]
    node, ready, carried, _ = state
    cells = model.distances[journey.table, node]
    arrival = (
        model.terms[0].horizon + 1 if cells == UNREACHABLE else _time_after(journey, ready, carried, cells)
    )
    direct = _least_end_cost(model, train, max(arrival, soonest), deadline)
    if journey.stop_count == 0 or direct == math.inf:
        return direct
    return _least_with_stops(model, train, state, direct, deadline)


@inline
def least_from_off_map(model: Model, train: int, entry: int, soonest: int, deadline: int) -> float:
    journey = model.journeys[train]
    cells = model.distances[journey.table, journey.start]
    arrival = (
        model.terms[0].horizon + 1 if cells == UNREACHABLE else _time_after(journey, entry - 1, 0, cells + 1)
    )
    return _least_end_cost(model, train, max(arrival, soonest), deadline)
