"""Pushes delays through the plan without changing any route, or the order of trains in any cell.

The old times show that this order can be kept, so the new ones are a plan again.
"""

from railsim.jit import helper, inline
from railsim.solvers.routing.board import Board
from railsim.solvers.routing.paths import leave_time
from railsim.solvers.routing.timing import earliest_entry, earliest_exit


@inline
def soonest_entry(board: Board, number: int, index: int) -> int:
    """When a train can reach a visit, if no other is in its way."""
    run = board.runs[number]
    if index == run.head:
        return earliest_entry(board.context[0], board.trains[number])
    before = board.visits[index - 1]
    if index == run.head + 1 and run.on_map:
        return earliest_exit(board, number, before.platform)
    return before.enter + before.stay


@inline
def _close_span(board: Board, index: int, pending: int) -> int:
    """Set when a visit ends, and wake the train that is next in its row. Returns the stack's height."""
    visit = board.visits[index]
    row = board.rows[visit.resource]
    board.spans[row.cursor].leave = leave_time(board, board.runs[visit.train], index)
    row.cursor += 1
    if row.cursor < row.first + row.count:
        following = board.spans[row.cursor].visit
        run = board.runs[board.visits[following].train]
        if run.cursor == following and not run.noted:
            run.noted = True
            board.stack[pending] = board.visits[following].train
            return pending + 1
    return pending


@inline
def _advance(board: Board, number: int, pending: int) -> int:
    """Settle a train's visits for as long as it is the next in each row."""
    run = board.runs[number]
    while run.cursor < run.end:
        index = run.cursor
        visit = board.visits[index]
        row = board.rows[visit.resource]
        if board.spans[row.cursor].visit != index:
            break
        enter = max(soonest_entry(board, number, index), row.opens)
        if row.cursor > row.first:
            before = board.spans[row.cursor - 1]
            enter = max(
                enter, before.leave + board.context[0].headway * (board.visits[before.visit].train != number)
            )
        if enter > visit.enter:
            visit.enter = board.spans[row.cursor].enter = enter
            run.pending = run.revised = run.stale = True
        run.cursor += 1
        if index > run.head:
            pending = _close_span(board, index - 1, pending)
        if visit.last:
            pending = _close_span(board, index, pending)
    return pending


@helper
def project_delays(board: Board) -> None:
    for row in board.rows:
        row.cursor = row.first
    for number, run in enumerate(board.runs):
        run.cursor, run.noted = run.head + run.on_map, True
        board.stack[number] = number
        board.context[0].work += (run.end - run.head) // 4
    pending = len(board.runs)
    while pending:
        number = board.stack[pending - 1]
        pending = _advance(board, number, pending - 1)
        board.runs[number].noted = False
