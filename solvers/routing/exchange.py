"""Moves plans between the dispatcher's board and the paths of column generation."""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import inline, kernel
from railsim.sim.state import as_bytes, copy_records
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.colgen.paths import Paths, join, one_path
from railsim.solvers.routing.costs import update_costs
from railsim.solvers.routing.handover import platform_at
from railsim.solvers.routing.paths import book, unbook
from railsim.solvers.routing.spans import closes_ring, offset_of
from railsim.solvers.routing.timing import earliest_entry, earliest_exit, steps_to_cross

_PLAN = ("runs", "visits", "rows", "spans")


def read_plan(board: Board, trains: NDArray[np.int64]) -> Paths:
    update_costs(board)
    paths = []
    for train, run in zip(trains.tolist(), board.runs[trains], strict=True):
        visits = board.visits[run["head"] : run["end"]]
        paths.append(one_path(train, run["cost"], visits["node"], visits["enter"]))
    return join(paths)


def try_paths(board: Board, paths: Paths) -> bool:
    """Give some trains other paths.

    Nothing changes if the dispatcher could not carry them out, or if the cost would rise.
    """
    if (np.diff(paths.starts) > board.runs["capacity"][paths.trains]).any():
        return False
    update_costs(board)
    before = board.runs["cost"][paths.trains].sum()
    saved = {name: copy_records(getattr(board, name)) for name in _PLAN}
    if _replace(board, paths):
        update_costs(board)
        if board.runs["cost"][paths.trains].sum() <= before:
            return True
    for name, records in saved.items():
        as_bytes(getattr(board, name))[:] = as_bytes(records)
    return False


@inline
def _write(board: Board, paths: Paths, path: int) -> bool:
    """A wait at a platform becomes a call there. False if the train cannot keep the times."""
    context, number, first = board.context[0], paths.trains[path], paths.starts[path]
    run, train = board.runs[number], board.trains[number]
    run.head, run.end = run.storage, run.storage + paths.starts[path + 1] - first
    run.revised, run.stale, run.pending = True, True, False
    if run.head == run.end:
        return not run.on_map
    carried, next_stop = train.distance * run.on_map, run.next_stop
    for offset, visit in enumerate(board.visits[run.head : run.end]):
        visit.node, visit.enter = paths.nodes[first + offset], paths.times[first + offset]
        visit.resource, visit.train, visit.platform = board.ways[visit.node].resource, number, NONE
        visit.last, visit.stay = run.head + offset + 1 == run.end, steps_to_cross(context, train, carried)
        carried += visit.stay * train.top_speed - context.cell_length
        if visit.enter < board.rows[visit.resource].opens and not (run.on_map and offset == 0):
            return False
        if visit.last:
            break
        leave, platform = paths.times[first + offset + 1], platform_at(board, number, visit.node, next_stop)
        passing, calling = visit.enter + visit.stay, visit.enter + visit.stay + run.halt_steps
        if run.on_map and offset == 0:
            passing, calling = earliest_exit(board, number, NONE), earliest_exit(board, number, platform)
        if leave < passing:
            return False
        if platform != NONE and leave >= calling:
            visit.platform, next_stop = platform, board.platforms[platform].stop + 1
            visit.stay += run.halt_steps
    arrives = board.distances[run.target_table, board.visits[run.end - 1].node] == 0
    return arrives and (run.on_map or earliest_entry(context, train) <= paths.times[first] <= context.horizon)


@inline
def _overlaps(board: Board, number: int) -> bool:
    run, spans = board.runs[number], board.spans
    for visit in board.visits[run.head : run.end]:
        offset = offset_of(board, visit, 0)
        own = board.rows[visit.resource].first + offset
        if (offset > 0 and spans[own - 1].leave > visit.enter) or spans[own].leave > spans[own + 1].enter:
            return True
    return False


@inline
def _is_in_ring(board: Board, number: int) -> bool:
    run = board.runs[number]
    for index in range(run.head + 1, run.end):
        visit, left = board.visits[index], board.visits[index - 1].resource
        offset = offset_of(board, visit, 0)
        ahead = board.rows[visit.resource].first + offset - 1
        if offset > 0 and closes_ring(board.rows, board.spans, board.visits, left, ahead, visit.enter):
            return True
    return False


@kernel
def _replace(board: Board, paths: Paths) -> bool:
    for number in paths.trains:
        unbook(board, number)
    for path, number in enumerate(paths.trains):
        if not _write(board, paths, path):
            return False
        book(board, number)
        if _overlaps(board, number):
            return False
    checked = 0
    while checked < len(paths.trains) and not _is_in_ring(board, paths.trains[checked]):
        checked += 1
    return checked == len(paths.trains)
