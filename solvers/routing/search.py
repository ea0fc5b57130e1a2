"""Safe-interval A* for one train around all the others.

A label is the train in one gap of one node, on its way to one goal. Where stops or forced stops cost,
a later label may be cheaper than an earlier one, so each gap keeps those that no other beats in both.
"""

from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.heap import pop, push
from railsim.jit import helper, inline
from railsim.sim.state import NEVER, TARGET, Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import (
    NO_GOAL,
    early_cost,
    goal_at,
    late_cost,
    outlook,
    running_steps,
    stop_of,
    table_of,
)
from railsim.solvers.routing.spans import closes_ring, first_after, first_after_near, gap_begins
from railsim.solvers.routing.timing import earliest_entry, earliest_exit, halt_cost, steps_to_cross

_LAST_TIME = NEVER // 2
_PREFER_NEAR = 10  # Where several paths are on time, a short one that waits uses less track than a fast one.
_COST_RESOLUTION = 16
_COST_BITS, _STOP_BITS, _TIME_BITS, _CELL_BITS = 27, 4, 21, 10


@inline
def _priority(cost: float, stops_left: int, time_rank: int, cells_to_goal: int) -> int:
    """Among equal costs, go on with the label that is furthest along."""
    key = int(min(cost * _COST_RESOLUTION, 2**_COST_BITS - 1))
    key = key << _STOP_BITS | min(stops_left, 2**_STOP_BITS - 1)
    key = key << _TIME_BITS | min(time_rank, 2**_TIME_BITS - 1)
    return key << _CELL_BITS | min(cells_to_goal, 2**_CELL_BITS - 1)


@inline
def _enqueue(board: Board, key: int, label: int) -> None:
    context = board.context[0]
    if context.next_label == NONE or key <= context.next_key:
        key, context.next_key = context.next_key, key
        label, context.next_label = context.next_label, label
    if label != NONE:
        push(board.heap, context.heap_size, key, label)
        context.heap_size += 1


@inline
def _dequeue(board: Board) -> int:
    context = board.context[0]
    label, context.next_label = context.next_label, NONE
    if context.heap_size == 0 or (label != NONE and context.next_key <= board.heap[0].key):
        return label
    if label != NONE:
        push(board.heap, context.heap_size, context.next_key, label)
        context.heap_size += 1
    context.heap_size -= 1
    return pop(board.heap, context.heap_size + 1)


@inline
def _newest_label(board: Board, gap: int) -> int:
    """Spans are never wiped between searches, so a label counts only if it points back."""
    label = board.spans[gap].label
    return label if 0 <= label < board.context[0].label_count and board.labels[label].gap == gap else NONE


@inline
def _is_beaten(board: Board, rival: int, node: int, goal: int, enter: int, paid: float) -> bool:
    """Also marks the rivals that the newcomer beats."""
    while rival != NONE:
        other = board.labels[rival]
        if other.node == node and other.goal == goal:
            if other.enter <= enter and other.paid <= paid:
                return True
            other.beaten |= enter <= other.enter and paid <= other.paid
        rival = other.rival
    return False


@inline
def _offer(
    board: Board,
    number: int,
    parent: int,
    place: tuple[int, int, int, int],
    goal: int,
    paid: float,
    cutoff: float,
) -> bool:
    """Make a label at `place`: a node, a gap, a time and the distance carried. False if it costs too much."""
    context, run = board.context[0], board.runs[number]
    node, gap, enter, carried = place
    cells = board.distances[table_of(board, number, goal), node]
    # Touching the target ends the journey, whatever stops are left.
    if cells == UNREACHABLE or (goal != TARGET and board.distances[run.target_table, node] == 0):
        return False
    at_goal = enter + running_steps(run, cells, carried / context.cell_length if carried else 0.0)
    cost = paid + outlook(board, number, goal, at_goal)
    if cost > cutoff or context.label_count == len(board.labels):
        return False
    rival = _newest_label(board, gap)
    if not _is_beaten(board, rival, node, goal, enter, paid):
        index = board.spans[gap].label = context.label_count
        context.label_count += 1
        label = board.labels[index]
        label.node, label.gap, label.enter, label.carried = node, gap, enter, carried
        label.goal, label.paid, label.parent, label.rival, label.beaten = goal, paid, parent, rival, False
        label.depth = 1 if parent == NONE else board.labels[parent].depth + 1
        stops_left, to_go = run.stop_count - stop_of(board, number, goal), at_goal - enter
        key = _priority(cost + context.haste * to_go, stops_left, at_goal + _PREFER_NEAR * to_go, cells)
        _enqueue(board, key, index)
    return True


@helper
def _offer_each_goal(
    board: Board,
    number: int,
    parent: int,
    place: tuple[int, int, int, int],
    next_stop: int,
    paid: float,
    cutoff: float,
) -> bool:
    """Head for any platform of any later stop, or for the target, paying for the stops left out."""
    train, affordable = board.trains[number], False
    for index in range(train.first_platform, train.end_platform):
        goal = goal_at(board, number, index, next_stop)
        if goal != NO_GOAL:
            skipped = board.context[0].weights.stop_not_served * (stop_of(board, number, goal) - next_stop)
            affordable |= _offer(board, number, parent, place, goal, paid + skipped, cutoff)
    return affordable


@inline
def serves(board: Board, label: Record) -> bool:
    return label.goal != TARGET and board.platforms[label.goal].node == label.node


@inline
def _leave_stop(
    board: Board,
    number: int,
    parent: int,
    place: tuple[int, int, int, int],
    latest: int,
    paid: float,
    cutoff: float,
) -> None:
    """Leave as soon as possible and, if that is early, also as near to the timetable as the gap allows."""
    context, platform = board.context[0], board.platforms[board.labels[parent].goal]
    node, gap, soonest, carried = place
    punctual = min(max(soonest, platform.earliest_departure), latest)
    for time in range(soonest, punctual + 1, max(punctual - soonest, 1)):
        cost = paid + early_cost(context, platform, time)
        _offer_each_goal(board, number, parent, (node, gap, time, carried), platform.stop + 1, cost, cutoff)


@inline
def _expand(board: Board, number: int, index: int, cutoff: float) -> None:
    context, train, run, label = (
        board.context[0],
        board.trains[number],
        board.runs[number],
        board.labels[index],
    )
    spans, headway, at_stop = board.spans, context.headway, serves(board, label)
    crossing = (
        int(run.pace)
        if run.pace == int(run.pace) and label.carried == 0
        else steps_to_cross(context, train, label.carried)
    )
    carried = label.carried + crossing * train.top_speed - context.cell_length
    soonest, arrived, paid = label.enter + crossing + at_stop * run.halt_steps, int(label.enter), label.paid
    waiting_cost = halt_cost(board, number, label.node)
    if label.parent == NONE and run.on_map:
        soonest, arrived = (
            earliest_exit(board, number, label.goal if at_stop else NONE),
            int(train.entered_at),
        )
        waiting_cost *= train.speed > 0
    if at_stop:
        paid += late_cost(context, board.platforms[label.goal], arrived) + waiting_cost
    must_leave = spans[label.gap].enter - headway
    way = board.ways[label.node]
    offset = label.gap - board.rows[way.resource].first
    for node in way.ahead:
        if node == NO_NODE or soonest > min(must_leave, _LAST_TIME):
            break
        row = board.rows[board.ways[node].resource]
        for gap in range(first_after_near(spans, row, soonest, offset), row.first + row.count + 1):
            enter = max(soonest, gap_begins(spans, row, gap, headway))
            latest = min(must_leave, spans[gap].enter - headway - 1)
            if enter > must_leave or enter > _LAST_TIME:
                break
            if enter > latest:
                continue
            squeezed = enter == spans[label.gap].enter and gap > row.first
            if squeezed and closes_ring(board.rows, spans, board.visits, way.resource, gap - 1, enter):
                continue
            if at_stop:
                _leave_stop(board, number, index, (node, gap, enter, carried), latest, paid, cutoff)
                continue
            cost = paid + (waiting_cost if enter > soonest else 0.0)
            if not _offer(board, number, index, (node, gap, enter, carried), label.goal, cost, cutoff):
                break


@inline
def _offer_starts(board: Board, number: int, cutoff: float) -> None:
    """A train on the map starts in the first gap of its cell; one off the map may wait for any."""
    context, train, run = board.context[0], board.trains[number], board.runs[number]
    if run.on_map:
        if board.distances[run.target_table, train.node] == 0:
            return  # It was put down on its target, and stays parked until its next move ends the journey.
        gap = int(board.rows[board.nodes[train.node].resource].first)
        place = int(train.node), gap, max(context.now, train.broken_until), int(train.distance)
        _offer_each_goal(board, number, NONE, place, run.next_stop, 0.0, cutoff)
        return
    soonest, row = earliest_entry(context, train), board.rows[board.nodes[train.start].resource]
    for gap in range(first_after(board.spans, row, soonest), row.first + row.count + 1):
        enter = max(soonest, gap_begins(board.spans, row, gap, context.headway))
        if enter > context.horizon:
            break
        if enter < board.spans[gap].enter - context.headway:
            place = int(train.start), gap, enter, 0
            if not _offer_each_goal(board, number, NONE, place, run.next_stop, 0.0, cutoff):
                break


@helper
def search(board: Board, number: int, cutoff: float) -> int:
    """The last label of the cheapest path that costs at most `cutoff`, or NONE. The train holds no span."""
    context, run = board.context[0], board.runs[number]
    context.label_count, context.heap_size, context.next_label = 0, 0, NONE
    _offer_starts(board, number, cutoff)
    index = _dequeue(board)
    while index != NONE:
        label = board.labels[index]
        if not label.beaten:
            if label.goal == TARGET and board.distances[run.target_table, label.node] == 0:
                break
            if label.depth < run.capacity:
                _expand(board, number, index, cutoff)
        index = _dequeue(board)
    context.work += context.label_count
    return index
