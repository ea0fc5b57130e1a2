"""Putting a train's path on the board, and taking it off."""

from railsim.jit import helper, inline
from railsim.sim.state import NEVER, Record
from railsim.solvers.routing.board import NONE, PARKED, Board
from railsim.solvers.routing.labels import serves
from railsim.solvers.routing.spans import offset_of, release, reserve
from railsim.solvers.routing.timing import earliest_exit, halt_cost, steps_to_cross


@inline
def leave_time(board: Board, run: Record, index: int) -> int:
    """A train needs its target for one step."""
    if index + 1 < run.end:
        return board.visits[index + 1].enter
    arrives = board.distances[run.target_table, board.visits[index].node] == 0
    return board.visits[index].enter + 1 if arrives and not (run.on_map and index == run.head) else NEVER


@helper
def book(board: Board, number: int) -> None:
    run, offset = board.runs[number], 0
    for index in range(run.head, run.end):
        visit = board.visits[index]
        offset = reserve(board, visit.resource, (visit.enter, leave_time(board, run, index), index), offset)
    board.context[0].work += run.end - run.head


@helper
def unbook(board: Board, number: int) -> None:
    """Frees the spans. The visits remain, and can be booked again."""
    run, offset = board.runs[number], 0
    for visit in board.visits[run.head : run.end]:
        offset = offset_of(board, visit, offset)
        release(board, visit.resource, offset)


@helper
def hold_cell(board: Board, number: int) -> None:
    """While a train on the map has no path, keep its cell for as long as it must stay there."""
    if board.runs[number].on_map:
        resource = board.nodes[board.trains[number].node].resource
        reserve(
            board, resource, (board.trains[number].entered_at, earliest_exit(board, number, NONE), NONE), 0
        )


@helper
def free_held_cell(board: Board, number: int) -> None:
    if board.runs[number].on_map:
        release(board, board.nodes[board.trains[number].node].resource, 0)


@inline
def _write_visit(board: Board, number: int, index: int, node: int, enter: int) -> None:
    visit = board.visits[index]
    visit.node, visit.resource, visit.enter = node, board.ways[node].resource, enter
    visit.train, visit.platform, visit.last = number, NONE, index + 1 == board.runs[number].end


@inline
def _switch_buffer(run: Record, length: int) -> None:
    """A buffer has one visit more than its capacity, so that the head of a spent path still lies in it."""
    run.head = run.storage + (run.capacity + 1) * (run.head <= run.storage + run.capacity)
    run.end = run.head + length


@helper
def park(board: Board, number: int) -> None:
    """Make a path that stays in the train's cell. It is not booked."""
    run, train = board.runs[number], board.trains[number]
    _switch_buffer(run, 1)
    _write_visit(board, number, run.head, train.node, train.entered_at)
    run.cost = PARKED


@helper
def adopt(board: Board, number: int, last_label: int) -> None:
    """Make the search's result the train's path, leaving the old one intact. It is not booked."""
    context, run, train = board.context[0], board.runs[number], board.trains[number]
    _switch_buffer(run, board.labels[last_label].depth)
    current = last_label
    for index in range(run.end - 1, run.head - 1, -1):
        label, visit = board.labels[current], board.visits[index]
        _write_visit(board, number, index, label.node, label.enter)
        visit.stay = steps_to_cross(context, train, label.carried)
        if serves(board, label):
            visit.platform = label.goal
            visit.stay += run.halt_steps
        elif index + 1 < run.end and halt_cost(board, number, label.node) > 0:
            # The search has counted on waiting before this cell, not in it.
            unhalted = board.visits[index + 1].enter - visit.stay
            visit.enter = unhalted if unhalted <= label.latest else visit.enter
        board.deadlines[index - run.head] = board.spans[label.gap].enter - context.headway
        current = label.parent
    if run.on_map:
        board.visits[run.head].enter = train.entered_at
    elif context.waits_off_map:
        _wait_early(board, number)


@inline
def _wait_early(board: Board, number: int) -> None:
    """Move each wait as far back along the path as the gaps allow: at best, off the map.

    A train that is on the map already does better to press on, in case the way clears sooner.
    """
    run, visits, deadlines = board.runs[number], board.visits, board.deadlines
    head = run.head
    for index in range(head, run.end - 1):
        visit = visits[index]
        # A wait that the search did not pay for must not appear where halting is a forced stop.
        if visits[index + 1].enter == visit.enter + visit.stay and halt_cost(board, number, visit.node) > 0:
            entered = visit.enter if index == head else deadlines[index - head - 1]
            deadlines[index - head] = min(deadlines[index - head], entered + visit.stay)
        if visit.platform != NONE and index > head:
            deadlines[index - head - 1] = visit.enter
    for index in range(run.end - 2, head - 1, -1):
        visit = visits[index]
        if visit.platform == NONE:
            limit = (
                deadlines[index - head - 1] if index > head else max(board.context[0].horizon, visit.enter)
            )
            visit.enter = max(visit.enter, min(visits[index + 1].enter - visit.stay, limit))
