"""The cheapest path of one train at the master's prices: A* on the time-expanded network, never built."""

import math

from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.heap import pop
from railsim.jit import helper, inline, kernel, wide
from railsim.sim.state import NEVER, NO_TRAIN, Record
from railsim.solvers.routing.colgen import costs
from railsim.solvers.routing.colgen.costs import HALTED, JUDGED, LASTING, OWING, STANDS
from railsim.solvers.routing.colgen.labels import ARRIVAL, NO_LABEL, PRECISION, Workspace, enqueue, survives
from railsim.solvers.routing.colgen.marks import clear_marks, pass_boxes, set_marks
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import is_target, meets_head_on
from railsim.solvers.routing.colgen.rows import Boxes

NO_PATH = -1
_FORBIDDEN = -1


@inline
def _cell_price(model: Model, space: Workspace, node: int, first: int, last: int) -> float:
    resource, total = model.ways[node].resource, 0.0
    for time in range(first, min(last, model.terms[0].horizon) + 1):
        if model.holders[resource, time] != NO_TRAIN:
            return math.inf
        total += space.cell_prices[resource, time]
    return total


@inline
def _is_overdue(query: Record, decisions: NDArray, label: Record) -> bool:
    unmet, bit = query.required & ~label.met, 0
    while unmet:
        if unmet & 1 and decisions[bit].last <= label.ready:
            return True
        unmet, bit = unmet >> 1, bit + 1
    return False


@inline
def _end_cost(model: Model, query: Record, label: Record) -> float:
    """For a label on its target, or in the cell in which the horizon finds it."""
    terms, journey, calls = model.terms[0], model.journeys[query.train], label.calls
    if query.required & ~label.met:
        return math.inf
    if is_target(model, query.train, label.node):
        if not query.soonest <= label.enter <= query.deadline:
            return math.inf
        return model.arrival_costs[query.train, label.enter] + costs.unserved_costs(model, journey, calls)
    if not terms.may_end_on_map or query.deadline < NEVER:
        return math.inf
    if label.enter < terms.horizon:  # There was time to halt.
        calls |= (calls >> JUDGED & costs.stops_at(model, journey, label.node)) << HALTED
    return costs.stranded_cost(model, journey, label.node) + costs.unserved_costs(model, journey, calls)


@helper
def _offer(model: Model, space: Workspace, boxes: NDArray, decisions: NDArray) -> None:
    """Judge the label that has been written behind the last one, and keep it if it can lead anywhere."""
    query = space.query[0]
    index = query.label_count
    label, cells = (
        space.labels[index],
        model.distances[model.journeys[query.train].table, space.labels[index].node],
    )
    ends = cells == 0 or label.ready >= model.terms[0].horizon
    if ends:
        label.estimate = label.cost + _end_cost(model, query, label)
    else:
        state = wide(label.node), wide(label.ready), label.carried, label.calls
        label.estimate = label.cost + costs.least_to_come(
            model, query.train, state, query.soonest, query.deadline
        )
    if label.estimate >= query.cutoff - PRECISION:
        return
    label.beaten = False
    if index + 2 >= len(space.labels):
        query.floor = min(query.floor, label.estimate)
    elif ends:
        query.best, query.cutoff = index, label.estimate
        label.ready = NEVER  # so that no stale entry takes it for a rival
        query.label_count += 1
    elif not _is_overdue(query, decisions, label) and survives(space, boxes, index):
        enqueue(space, index, cells)


@inline
def _decisions_met(space: Workspace, decisions: NDArray, node: int, time: int) -> int:
    concerned, met, bit = space.marks[node].decisions, 0, 0
    while concerned:
        if concerned & 1 and decisions[bit].first <= time <= decisions[bit].last:
            if not decisions[bit].must:
                return _FORBIDDEN
            met |= 1 << bit
        concerned, bit = concerned >> 1, bit + 1
    return met


@inline
def _ready_step(model: Model, train: int, enter: int, steps: int) -> int:
    """The step before it can leave. A broken train gets no further through its cell."""
    horizon = model.terms[0].horizon
    if not model.journeys[train].loose:
        return min(enter + steps - 1, horizon)
    time = enter
    while steps > 0 and time <= horizon:
        time += 1
        steps -= time > horizon or not model.broken[train, time]
    return time - 1


@helper
def _enter(
    model: Model, space: Workspace, boxes: NDArray, decisions: NDArray, parent: int, node: int
) -> None:
    """Go on from a label to a node, once for each choice of the stops to be judged by this visit."""
    query, before = space.query[0], space.labels[parent]
    journey, time = model.journeys[query.train], before.ready + 1
    met = _decisions_met(space, decisions, node, time)
    if met == _FORBIDDEN:
        return
    arrives = is_target(model, query.train, node)
    steps = (journey.cell_length - before.carried + journey.speed - 1) // journey.speed
    ready = time if arrives else _ready_step(model, query.train, time, steps)
    headway, cost = model.terms[0].headway, before.cost
    tolls = _cell_price(model, space, node, time, ready + headway * arrives)
    inside, calls, here = 0, before.calls & LASTING, 0
    if journey.stop_count and (before.node == NO_NODE or not arrives):
        here = costs.stops_at(model, journey, node)
    if before.node != NO_NODE:
        inside, price = pass_boxes(space, boxes, node, before.inside, time)
        tolls += price + _cell_price(model, space, before.node, time, time + headway - 1)
        if before.calls >> OWING:
            cost += costs.early_costs(model, journey, before.calls, time)
    elif model.broken[query.train, time - 1]:  # It may come on with a stop action.
        calls |= here << HALTED
    chosen = choices = here & ~(calls >> JUDGED)
    while True:
        label = space.labels[query.label_count]
        label.node, label.enter, label.ready, label.parent = node, time, ready, parent
        label.carried = before.carried + steps * journey.speed - journey.cell_length
        label.calls, label.met, label.inside = (
            calls | chosen << JUDGED | chosen << OWING,
            before.met | met,
            inside,
        )
        label.tolls = before.tolls + tolls
        label.cost = cost + tolls + (costs.late_costs(model, journey, chosen, time) if chosen else 0.0)
        _offer(model, space, boxes, decisions)
        if chosen == 0:
            break
        chosen = (chosen - 1) & choices


@inline
def _copy_for_waiting(space: Workspace, index: int) -> None:
    before, label = space.labels[index], space.labels[space.query[0].label_count]
    label.node, label.enter, label.ready, label.parent = (
        before.node,
        before.enter,
        before.ready + 1,
        before.parent,
    )
    label.carried, label.calls, label.met, label.inside = (
        before.carried,
        before.calls,
        before.met,
        before.inside,
    )
    label.cost, label.tolls, label.beaten = before.cost, before.tolls, False


@inline
def _expand_on_map(model: Model, space: Workspace, boxes: NDArray, decisions: NDArray, index: int) -> None:
    query, before = space.query[0], space.labels[index]
    journey, time, way = model.journeys[query.train], before.ready + 1, model.ways[before.node]
    if not model.broken[query.train, time]:
        for node in way.ahead:
            if node != NO_NODE and not meets_head_on(model, way.resource, model.ways[node].resource, time):
                _enter(model, space, boxes, decisions, index, wide(node))
    _copy_for_waiting(space, index)
    label = space.labels[query.label_count]
    toll = _cell_price(model, space, label.node, time, time)
    label.cost, label.tolls = label.cost + toll, label.tolls + toll
    if journey.stop_count:
        label.calls |= costs.stops_at(model, journey, label.node) << HALTED
    if model.forces_stop[label.node] and journey.halt_cost > 0 and not label.calls & STANDS:
        label.cost, label.calls = label.cost + journey.halt_cost, label.calls | STANDS
    _offer(model, space, boxes, decisions)


@inline
def _expand_off_map(model: Model, space: Workspace, boxes: NDArray, decisions: NDArray, index: int) -> None:
    """A train needs a step to get ready, unless it comes out of a breakdown."""
    query = space.query[0]
    journey, time, broken = model.journeys[query.train], space.labels[index].ready + 1, model.broken
    if time > model.terms[0].horizon:
        return
    if not broken[query.train, time] and (time > journey.departure or broken[query.train, time - 1]):
        _enter(model, space, boxes, decisions, index, wide(journey.start))
    _copy_for_waiting(space, index)
    label = space.labels[query.label_count]
    label.estimate = costs.least_from_off_map(model, query.train, time + 1, query.soonest, query.deadline)
    if query.label_count + 2 >= len(space.labels):
        query.floor = min(query.floor, label.estimate)
    elif label.estimate < query.cutoff:
        enqueue(space, query.label_count, NEVER)


@inline
def _begin(model: Model, space: Workspace, boxes: NDArray, decisions: NDArray) -> None:
    query, label = space.query[0], space.labels[0]
    journey = model.journeys[query.train]
    label.node, label.enter, label.ready = (
        NO_NODE,
        journey.departure,
        min(journey.ready, model.terms[0].horizon),
    )
    label.parent, label.carried, label.calls = NO_LABEL, journey.carried, journey.calls
    label.met, label.inside, label.beaten = 0, 0, False
    label.cost = label.tolls = label.estimate = 0.0
    if journey.on_map:
        label.node, label.met = journey.start, _decisions_met(space, decisions, journey.start, label.enter)
        label.cost = label.tolls = _cell_price(model, space, label.node, model.terms[0].now + 1, label.ready)
        if label.met != _FORBIDDEN:
            _offer(model, space, boxes, decisions)
    else:
        enqueue(space, 0, NEVER)


@inline
def _read_decisions(query: Record, decisions: NDArray) -> None:
    query.soonest, query.deadline, query.required = 0, NEVER, 0
    for bit, decision in enumerate(decisions):
        if decision.node != ARRIVAL:
            query.required |= (1 << bit) * decision.must
        elif decision.must:
            query.deadline = min(query.deadline, decision.last)
        else:
            query.soonest = max(query.soonest, decision.last + 1)


@inline
def _trace(space: Workspace) -> int:
    """Write the best path backwards, and return its length."""
    index, length = space.query[0].best, 0
    while index != NO_LABEL and space.labels[index].node != NO_NODE:
        space.path_nodes[length], space.path_times[length] = (
            space.labels[index].node,
            space.labels[index].enter,
        )
        index, length = space.labels[index].parent, length + 1
    return length


@kernel
def cheapest_path(
    model: Model, space: Workspace, train: int, boxes: Boxes, decisions: NDArray, cutoff: float
) -> float:
    """Look for a path that costs less than `cutoff`, with prices. Returns what every path costs at least.

    The query then has the path's cost as its `cutoff`, and its `length`, which is NO_PATH if none was found.
    """
    query, journey = space.query[0], model.journeys[train]
    query.train, query.cutoff, query.floor, query.best = train, cutoff, math.inf, NO_LABEL
    query.label_count = query.heap_size = 0
    _read_decisions(query, decisions)
    if query.required == 0 and query.deadline == NEVER:
        query.cutoff = min(cutoff, journey.cancel_cost)
    set_marks(model, space, boxes, decisions)
    _begin(model, space, boxes.records, decisions)
    while query.heap_size:
        index = pop(space.heap, query.heap_size)
        query.heap_size -= 1
        label = space.labels[index]
        if label.beaten or label.estimate >= query.cutoff - PRECISION:
            continue
        if label.node == NO_NODE:
            _expand_off_map(model, space, boxes.records, decisions, index)
        else:
            _expand_on_map(model, space, boxes.records, decisions, index)
    clear_marks(model, space, boxes, decisions)
    query.length = _trace(space) if query.cutoff < cutoff else NO_PATH
    query.net = query.cutoff - (space.labels[query.best].tolls if query.best != NO_LABEL else 0.0)
    return min(query.cutoff - PRECISION, query.floor)
