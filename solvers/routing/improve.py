"""Large-neighbourhood search: replan a few trains, and keep the result if it is not much worse."""

import math

from numpy.typing import NDArray

from railsim.jit import inline, kernel
from railsim.sim.state import Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import cancel_cost, path_cost
from railsim.solvers.routing.neighbourhoods import draw, draw_below, draw_loser, fill_group
from railsim.solvers.routing.paths import adopt, book, free_held_cell, hold_cell, unbook
from railsim.solvers.routing.search import search

_TOLERANCE = 1e-3
_LOSER_FIRST_SHARE = 0.9
_MOST_HASTE = 0.3
_ROUND_OVERHEAD = 20  # units of work


@inline
def _replan(board: Board, number: int, cutoff: float) -> bool:
    """Give a train its cheapest path, or none if it is cheaper cancelled. False if both cost too much."""
    run = board.runs[number]
    free_held_cell(board, number)
    label = search(board, number, cutoff if run.on_map else min(cutoff, cancel_cost(run)))
    if label != NONE:
        adopt(board, number, label)
    elif run.on_map or cancel_cost(run) > cutoff:
        hold_cell(board, number)
        return False
    else:
        run.end = run.head
    book(board, number)
    run.cost = path_cost(board, number)
    return True


@inline
def _undo(board: Board, group: NDArray, saved: NDArray, replanned: int) -> None:
    for number in group[replanned:]:
        free_held_cell(board, number)
    for number in group[:replanned]:
        unbook(board, number)
    for member, number in enumerate(group):
        run = board.runs[number]
        run.head, run.end, run.cost = saved[member].head, saved[member].end, saved[member].cost
        book(board, number)


@inline
def _replan_group(board: Board, group: NDArray, allowance: float) -> float:
    """Replan in the order given, and keep it unless the cost rises by more than `allowance`.

    Returns by how much the cost fell.
    """
    saved, allowed = board.saved, allowance
    for member, number in enumerate(group):
        run = board.runs[number]
        saved[member].head, saved[member].end, saved[member].cost = run.head, run.end, run.cost
        allowance += run.cost - run.bound
        unbook(board, number)
        hold_cell(board, number)
    for member, number in enumerate(group):
        run = board.runs[number]
        if not _replan(board, number, run.bound + allowance + _TOLERANCE):
            _undo(board, group, saved, member)
            return 0.0
        allowance -= run.cost - run.bound
    for number in group:
        board.runs[number].revised = True
    return allowance - allowed


@inline
def _shuffle(context: Record, numbers: NDArray) -> None:
    for last in range(len(numbers) - 1, 0, -1):
        other = draw_below(context, last + 1)
        numbers[last], numbers[other] = numbers[other], numbers[last]


@inline
def _draw_group(board: Board, group: NDArray) -> int:
    """A losing train and others, in the order in which to replan them. Returns how many."""
    context = board.context[0]
    group[0] = draw_loser(board)
    if group[0] == NONE:
        return 0
    size = fill_group(board, group[: 2 + draw_below(context, len(group) - 1)])
    _shuffle(context, group[int(draw(context) < _LOSER_FIRST_SHARE) : size])
    return size


@inline
def _take_group(board: Board, given: NDArray) -> int:
    size = 0
    while size < len(given) and given[size] != NONE:
        board.group[size] = given[size]
        board.runs[given[size]].pending = False
        size += 1
    return size


@inline
def _log_gain(board: Board, size: int) -> None:
    context = board.context[0]
    if context.gains_logged < len(board.gains):
        for member, number in enumerate(board.group):
            board.gains[context.gains_logged, member] = number if member < size else NONE
        context.gains_logged += 1


@kernel
def improve(board: Board, given: NDArray, until_work: int, temperature: float) -> int:
    """Replan the groups in the rows of `given` or, if it has none, random ones, until the work is done.

    Returns how many groups it got to, which is 0 if no train has anything left to gain.
    """
    context, rounds = board.context[0], 0
    while context.work < until_work and (rounds < len(given) or len(given) == 0):
        context.work += _ROUND_OVERHEAD + len(board.runs) // _ROUND_OVERHEAD
        size = _take_group(board, given[rounds]) if len(given) else _draw_group(board, board.group)
        if size == 0:
            break
        rounds += 1
        # A hasty search is quicker and finds other paths. Every third round is exact.
        context.haste = 0.0 if len(given) else _MOST_HASTE * max(1.5 * draw(context) - 0.5, 0.0)
        if _replan_group(board, board.group[:size], -temperature * math.log1p(-draw(context))) > _TOLERANCE:
            _log_gain(board, size)
    return rounds
