"""Keeps the plan true to what the trains have really done."""

from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline, kernel
from railsim.model.codes import DONE
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.paths import book, park, unbook
from railsim.solvers.routing.projection import project_delays, soonest_entry
from railsim.solvers.routing.spans import is_first_in_row, offset_of, release

ON_PLAN, DELAYED, OFF_PLAN = range(3)


@helper
def _drop_path(board: Board, number: int) -> None:
    run = board.runs[number]
    unbook(board, number)
    run.end = run.head
    run.pending = run.revised = run.stale = True


@inline
def _follow(board: Board, number: int) -> None:
    """Move a train's head to the cell that it is in. If that is not on its path, it loses the path."""
    run, train = board.runs[number], board.trains[number]
    if train.state == DONE:
        unbook(board, number)
        run.end, run.cost, run.on_map, run.pending = run.head, 0.0, False, False
    elif train.node != NO_NODE:
        if run.on_map and run.head < run.end and board.visits[run.head].node != train.node:
            left = board.visits[run.head]
            if left.platform != NONE:
                run.next_stop = board.platforms[left.platform].stop + 1
            release(board, left.resource, offset_of(board, left, 0))
            run.head += 1
            run.stale |= run.stop_count > 0 or board.context[0].weights.forced_stop > 0
        run.on_map = True
        if run.head < run.end and board.visits[run.head].node != train.node:
            _drop_path(board, number)


@inline
def _park_lost_trains(board: Board) -> bool:
    """A train on the map with no path holds its cell for ever, so all that would pass there lose theirs."""
    any_lost, found = False, True
    while found:
        found = False
        for number, run in enumerate(board.runs):
            if run.on_map and run.head == run.end:
                row = board.rows[board.nodes[board.trains[number].node].resource]
                while row.count:
                    _drop_path(board, board.visits[board.spans[row.first].visit].train)
                park(board, number)
                book(board, number)
                run.pending = any_lost = found = True
    return any_lost


@kernel
def track(board: Board, unsettled: bool) -> int:
    """Bring the plan up to date after a step. Tells the worst that has happened to any train.

    `unsettled` says that times far ahead may no longer hold, as after a closure.
    """
    for number in range(len(board.runs)):
        _follow(board, number)
    for number, run in enumerate(board.runs):
        if run.on_map and run.head < run.end:
            if is_first_in_row(board, run.head):
                visit = board.visits[run.head]
                visit.enter = board.spans[board.rows[visit.resource].first].enter = board.trains[
                    number
                ].entered_at
            else:
                _drop_path(board, number)
    off_plan, delayed = _park_lost_trains(board), unsettled
    for number, run in enumerate(board.runs):
        ahead = run.head + run.on_map
        delayed |= ahead < run.end and soonest_entry(board, number, ahead) > board.visits[ahead].enter
    if delayed:
        project_delays(board)
    return OFF_PLAN if off_plan else DELAYED if delayed else ON_PLAN
