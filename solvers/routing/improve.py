"""Large-neighbourhood search: replan a few trains, and keep the result if it is not much worse."""

import math

import numpy as np
from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel
from railsim.model.codes import DONE
from railsim.sim.state import Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import lower_bound, path_cost
from railsim.solvers.routing.neighbourhoods import draw, draw_below, draw_loser, fill_group
from railsim.solvers.routing.paths import adopt, book, free_held_cell, hold_cell, unbook
from railsim.solvers.routing.search import search

_TOLERANCE = 1e-3
_ROUND_OVERHEAD = 20  # units of work

SAVED_PATH = np.dtype([("head", np.int32), ("end", np.int32), ("cost", np.float64)], align=True)


@inline
def _replan(board: Board, number: int, cutoff: float) -> bool:
    """Give a train its cheapest path, or none if it is cheaper cancelled. False if both cost too much."""
    run = board.runs[number]
    free_held_cell(board, number)
    label = search(board, number, cutoff if run.on_map else min(cutoff, run.cancel_cost))
    if label != NONE:
        adopt(board, number, label)
    elif run.on_map or run.cancel_cost > cutoff:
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


@helper
def replan_group(board: Board, group: NDArray, saved: NDArray, allowance: float) -> bool:
    """Replan in the order given, and keep it unless the cost rises by more than `allowance`."""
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
            return False
        allowance -= run.cost - run.bound
    for number in group:
        board.runs[number].revised = True
    return True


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
    _shuffle(context, group[int(draw(context) < context.tune[4]) : size])
    return size


@kernel
def improve(
    board: Board, singles: NDArray, group: NDArray, saved: NDArray, until_work: int, temperature: float
) -> int:
    """Replan each of `singles` alone or, if there are none, random groups, until the work is done.

    Returns how many of `singles` it got to, or NONE if no train has anything left to gain.
    """
    context, taken = board.context[0], 0
    for number, run in enumerate(board.runs):
        run.bound = 0.0 if board.trains[number].state == DONE else lower_bound(board, number)
    while context.work < until_work:
        context.work += _ROUND_OVERHEAD + len(board.runs) // _ROUND_OVERHEAD
        if len(singles) == 0:
            members = group[: _draw_group(board, group)]
            if len(members) == 0:
                return NONE
        elif taken < len(singles):
            members = singles[taken : taken + 1]
            board.runs[singles[taken]].pending = False
            taken += 1
        else:
            break
        replan_group(board, members, saved, -temperature * math.log1p(-draw(context)))
    return taken
