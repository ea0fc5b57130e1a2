"""Carries a plan over to a new board, when trains have been added or given other stops.

Every route and the order in every cell are kept, so the plan stays free of deadlock.
"""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import inline, kernel
from railsim.model.codes import DONE
from railsim.model.scenario import Scenario
from railsim.sim.amend import stop_numbers
from railsim.sim.state import TARGET
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import fill_outlooks
from railsim.solvers.routing.paths import book

_PROGRESS = ("next_stop", "patience", "told_entry", "on_map", "pending", "revised", "margin", "risk")


def hand_over(old: Board, new: Board, before: Scenario, after: Scenario) -> None:
    kept = len(old.runs)
    new.context["random"], new.context["work"] = old.context["random"], old.context["work"]
    new.rows["opens"] = old.rows["opens"]
    for name in _PROGRESS:
        new.runs[name][:kept] = old.runs[name]
    unchanged = np.zeros(len(new.runs), np.bool_)
    unchanged[:kept] = True
    for number, (was, train) in enumerate(zip(before.trains, after.trains, strict=False)):
        if was is not train:
            run, numbers = new.runs[number], stop_numbers(was.stops, train.stops)
            behind = [same for stop, same in numbers.items() if stop < run["next_stop"]]
            run["next_stop"], run["pending"], run["noted"] = max(behind, default=-1) + 1, True, True
            unchanged[number] = False
    _copy_paths(old.runs, old.visits, old.trains, new)
    unchanged &= old.context["outlook_stride"] == new.context["outlook_stride"]
    if unchanged.any():
        new.outlooks[_outlook_rows(new, unchanged, new)] = old.outlooks[_outlook_rows(old, unchanged, new)]
    fill_outlooks(new, np.flatnonzero(~unchanged))


def _outlook_rows(board: Board, chosen: NDArray[np.bool_], latest: Board) -> NDArray[np.int32]:
    """Those of the `chosen` trains that have not yet arrived."""
    trains = board.trains
    wanted = (chosen & (latest.trains["state"] != DONE))[: len(trains)]
    platforms = np.repeat(wanted, trains["end_platform"] - trains["first_platform"])
    return board.goals["outlook"][platforms & (board.platforms["stop"] != TARGET)]


@inline
def platform_at(board: Board, number: int, node: int, next_stop: int) -> int:
    """The platform of a stop from `next_stop` on that is at `node`, or NONE."""
    train = board.trains[number]
    for index in range(train.first_platform, train.end_platform):
        platform = board.platforms[index]
        if platform.node == node and platform.stop != TARGET and platform.stop >= next_stop:
            return index
    return NONE


@inline
def _call_on_the_way(board: Board, number: int) -> None:
    """Serve those of the new stops that lie on the old path."""
    run = board.runs[number]
    next_stop = run.next_stop
    for visit in board.visits[run.head : run.end]:
        visit.stay -= run.halt_steps * (visit.platform != NONE)
        visit.platform = NONE if visit.last else platform_at(board, number, visit.node, next_stop)
        if visit.platform != NONE:
            visit.stay += run.halt_steps
            next_stop = board.platforms[visit.platform].stop + 1


@kernel
def _copy_paths(old_runs: NDArray, old_visits: NDArray, old_trains: NDArray, board: Board) -> None:
    """The runs whose stops have changed are `noted`."""
    for number, old_run in enumerate(old_runs):
        run = board.runs[number]
        run.end = run.head + old_run.end - old_run.head
        shift = board.trains[number].first_platform - old_trains[number].first_platform
        for offset in range(run.end - run.head):
            board.visits[run.head + offset] = old_visits[old_run.head + offset]
            visit = board.visits[run.head + offset]
            visit.platform += shift * (visit.platform != NONE)
        if run.noted:
            _call_on_the_way(board, number)
            run.noted = False
        book(board, number)
