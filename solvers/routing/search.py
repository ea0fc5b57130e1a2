"""Safe-interval A* for one train around all the others."""

from typing import NamedTuple

from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline, wide
from railsim.sim.state import NEVER, TARGET, Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import early_cost, late_cost
from railsim.solvers.routing.labels import Entry, dequeue, offer, offer_each_goal, serves
from railsim.solvers.routing.spans import closes_ring, first_after, first_after_near, gap_begins
from railsim.solvers.routing.timing import earliest_entry, earliest_exit, halt_cost, steps_to_cross

_LAST_TIME = NEVER // 2


class _Exit(NamedTuple):
    """When, and at what cost, a label can leave its cell."""

    soonest: int
    latest_unhalted: int  # Up to here it can wait in earlier cells, if a halt in this one costs.
    latest: int
    carried: int
    paid: float
    halt_cost: float


@inline
def _exit_of(board: Board, number: int, label: Record, at_stop: bool) -> _Exit:
    context, train, run = board.context[0], board.trains[number], board.runs[number]
    whole_steps = run.pace == int(run.pace) and label.carried == 0  # The usual case needs no division.
    crossing = int(run.pace) if whole_steps else steps_to_cross(context, train, label.carried)
    soonest, arrived = label.enter + crossing + at_stop * run.halt_steps, wide(label.enter)
    paid, halt = label.paid, halt_cost(board, number, label.node)
    if label.parent == NONE and run.on_map:
        soonest, arrived = (
            earliest_exit(board, number, label.goal if at_stop else NONE),
            wide(train.entered_at),
        )
        halt *= train.speed > 0
    if at_stop:
        paid, halt = paid + late_cost(context, board.platforms[label.goal], arrived) + halt, 0.0
    latest = min(board.spans[label.gap].enter - context.headway, _LAST_TIME)
    unhalted = min(soonest + label.latest - label.enter, latest) if halt else latest
    carried = label.carried + crossing * train.top_speed - context.cell_length
    return _Exit(soonest, unhalted, latest, carried, paid, halt)


@inline
def _leave_stop(board: Board, number: int, parent: int, entry: Entry, cutoff: float) -> None:
    """Leave as soon as possible and, if that is early, also as near to the timetable as the gap allows."""
    context, platform = board.context[0], board.platforms[board.labels[parent].goal]
    punctual = min(max(entry.time, platform.earliest_departure), entry.latest)
    for time in range(entry.time, punctual + 1, max(punctual - entry.time, 1)):
        paid = entry.paid + early_cost(context, platform, time)
        timed = Entry(entry.node, entry.gap, time, entry.latest, entry.carried, paid)
        offer_each_goal(board, number, parent, timed, platform.stop + 1, cutoff)


@inline
def _expand(board: Board, number: int, index: int, cutoff: float) -> None:
    """Enter each gap of each node ahead as soon as possible."""
    label, spans, headway = board.labels[index], board.spans, board.context[0].headway
    way, at_stop = board.ways[label.node], serves(board, label)
    leave = _exit_of(board, number, label, at_stop)
    offset = label.gap - board.rows[way.resource].first
    for node in way.ahead:
        if node == NO_NODE or leave.soonest > leave.latest:
            break
        row = board.rows[board.ways[node].resource]
        for gap in range(first_after_near(spans, row, leave.soonest, offset), row.first + row.count + 1):
            time = max(leave.soonest, gap_begins(spans, row, gap, headway))
            if time > leave.latest:
                break
            halts = time > leave.latest_unhalted
            latest = min(leave.latest if halts else leave.latest_unhalted, spans[gap].enter - headway - 1)
            squeezed = time == spans[label.gap].enter and gap > row.first
            if time > latest or (
                squeezed and closes_ring(board.rows, spans, board.visits, way.resource, gap - 1, time)
            ):
                continue
            entry = Entry(wide(node), gap, time, latest, leave.carried, leave.paid + halts * leave.halt_cost)
            if at_stop:
                _leave_stop(board, number, index, entry, cutoff)
            elif not offer(board, number, index, entry, wide(label.goal), cutoff):
                break


@inline
def _offer_starts(board: Board, number: int, cutoff: float) -> None:
    """A train on the map starts in the first gap of its cell; one off the map may wait for any."""
    context, train, run = board.context[0], board.trains[number], board.runs[number]
    node, no_parent, next_stop = (
        wide(train.node if run.on_map else train.start),
        wide(NONE),
        wide(run.next_stop),
    )
    row = board.rows[board.ways[node].resource]
    if run.on_map:
        # One that was put down on its target stays parked until its next move ends the journey.
        if board.distances[run.target_table, node] != 0:
            time = max(context.now, train.broken_until)
            here = Entry(node, wide(row.first), time, time, train.distance, 0.0)
            offer_each_goal(board, number, no_parent, here, next_stop, cutoff)
        return
    soonest = earliest_entry(context, train)
    for gap in range(first_after(board.spans, row, soonest), row.first + row.count + 1):
        time = max(soonest, gap_begins(board.spans, row, gap, context.headway))
        latest = min(board.spans[gap].enter - context.headway - 1, context.horizon)
        if time > context.horizon:
            break
        if time <= latest:
            entry = Entry(node, gap, time, latest, 0, 0.0)
            if not offer_each_goal(board, number, no_parent, entry, next_stop, cutoff):
                break


@helper
def search(board: Board, number: int, cutoff: float) -> int:
    """The last label of the cheapest path that costs at most `cutoff`, or NONE. The train holds no span."""
    context, run = board.context[0], board.runs[number]
    context.label_count, context.heap_size, context.next_label = 0, 0, NONE
    _offer_starts(board, number, cutoff)
    index = dequeue(board)
    while index != NONE:
        label = board.labels[index]
        if not label.beaten:
            if label.goal == TARGET and board.distances[run.target_table, label.node] == 0:
                break
            if label.depth < run.capacity:
                _expand(board, number, index, cutoff)
        index = dequeue(board)
    context.work += context.label_count
    return index
