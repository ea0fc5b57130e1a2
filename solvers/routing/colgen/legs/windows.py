"""When the mix passes over each run, and the boxes that could be drawn around those passages."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.legs.mix import COLUMNS, Mix
from railsim.solvers.routing.colgen.legs.network import NO_RUN, Legs
from railsim.solvers.routing.colgen.model import Model

MOST_WINDOWS = 2 * COLUMNS**2  # of one train on one run
_LEAST_COLUMN, _LEAST_EDGE, _LEAST_WINDOW = 0.002, 0.03, 0.1  # weights

_CROSSING = np.dtype([("train", np.int32), ("entry", np.int32), ("exit", np.int32), ("weight", np.float32)])
# A step in which a train passes one end of a run, and how much of it does so earlier, and then.
TALLY = np.dtype([("time", np.int64), ("before", np.float64), ("weight", np.float64)])


class Traffic(NamedTuple):
    crossings: NDArray  # by run, and then by train with the slowest first
    starts: NDArray[np.int64]  # (runs + 1,)


@kernel
def _list_crossings(legs: Legs, mix: Mix, trains: NDArray, cursors: NDArray, crossings: NDArray) -> None:
    """Only counts them, if there is no room."""
    for train in trains:
        for number, column in enumerate(mix.columns[train]):
            visits = mix.visits[train, number]
            for index in range(column.length * (column.weight >= _LEAST_COLUMN)):
                point = legs.points[visits[index].point]
                for place in range(point.place, point.size):
                    run = legs.runs_between[point.first_run + place]
                    if run == NO_RUN:
                        continue
                    if len(crossings):
                        crossing = crossings[cursors[run]]
                        crossing.train, crossing.weight = train, column.weight
                        crossing.entry = visits[index].time
                        crossing.exit = visits[index - place + point.place].time
                    cursors[run] += 1


def traffic_of(model: Model, legs: Legs, mix: Mix) -> Traffic:
    trains, starts = (
        np.argsort(-model.journeys["stay"], kind="stable"),
        np.zeros(len(legs.runs) + 1, np.int64),
    )
    _list_crossings(legs, mix, trains, starts[1:], np.empty(0, _CROSSING))
    starts = np.cumsum(starts)
    crossings = np.empty(starts[-1], _CROSSING)
    _list_crossings(legs, mix, trains, starts.copy(), crossings)
    return Traffic(crossings, starts)


def busy_lines(legs: Legs, traffic: Traffic) -> NDArray[np.int64]:
    """Those with traffic, unless all of it goes on over a longer one."""
    counts = np.diff(traffic.starts[::2])
    busy, shorter = counts > 1, legs.runs["shorter"][::2]
    busy[shorter[(shorter != NO_RUN) & (counts[shorter // 2] == counts[:, None])] // 2] = False
    return np.flatnonzero(busy)


@helper
def _tally(crossings: NDArray, at_exit: bool, tallies: NDArray) -> int:
    """Sort the steps at one end of the run, and keep those in which enough of the train passes."""
    count = 0
    for crossing in crossings[: len(tallies)]:
        time, place = crossing.exit if at_exit else crossing.entry, 0
        while place < count and tallies[place].time < time:
            place += 1
        if place == count or tallies[place].time > time:
            for later in range(count, place, -1):
                tallies[later] = tallies[later - 1]
            tallies[place].time, tallies[place].weight, count = time, 0, count + 1
        tallies[place].weight += crossing.weight
    kept, before = 0, 0.0
    for index in range(count):
        time, weight = tallies[index].time, tallies[index].weight
        tallies[kept].time, tallies[kept].before, tallies[kept].weight = time, before, weight
        kept, before = kept + (weight >= _LEAST_EDGE), before + weight
    return kept


@inline
def is_loose(window: Record) -> bool:
    """A loose box limits the last entry and the first exit; a tight one the first entry and the last exit."""
    return window.first_exit > 0 or window.last_entry < window.last_exit


@inline
def draw_windows(crossings: NDArray, blank: Record, widest: int, tallies: NDArray, windows: NDArray) -> int:
    """Write the boxes of one train, as copies of a `blank` that has no limits. Returns their number."""
    entries = tallies[0, : _tally(crossings, False, tallies[0])]
    exits = tallies[1, : _tally(crossings, True, tallies[1])]
    # Pricing charges each run through a box, so the train must have no time for two.
    widest, count = min(widest, blank.running + blank.comeback - 1), 0
    for entry in entries:
        for leaving in exits:
            width = leaving.time - blank.running - entry.time
            weight = leaving.before + leaving.weight - entry.before
            if weight >= _LEAST_WINDOW and 0 <= width <= widest:
                windows[count] = blank
                window, count = windows[count], count + 1
                window.first_entry, window.last_exit, window.weight = entry.time, leaving.time, weight
            weight = entry.before + entry.weight - leaving.before
            if weight >= _LEAST_WINDOW and -width <= widest and blank.running > 0:
                windows[count] = blank
                window, count = windows[count], count + 1
                window.last_entry, window.first_exit, window.weight = entry.time, leaving.time, weight
    return count
