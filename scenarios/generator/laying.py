"""Lays one track between two cities by A*, using only pieces that Flatland has."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.heap import HEAP_ENTRY, pop, push
from railsim.jit import inline, kernel
from railsim.model.places import (
    COLUMN_STEP,
    EAST,
    HEADINGS,
    NORTH,
    ROW_STEP,
    SOUTH,
    WEST,
    joining_bits,
    opposite,
)

OPEN, CITY, APPROACH = range(3)  # An approach is the cell beyond a city's end, which other lines avoid.

CROSSING = joining_bits(NORTH, SOUTH) | joining_bits(EAST, WEST)

_CELL_COST = 10
_ALONGSIDE_DISCOUNT = 2  # keeps the second track of a line beside the first
_CURVE_COST = 7
_SHARING_COST = 12
_JUNCTION_COST = 35
_APPROACH_COST = 60
_MOST_OPEN_STATES = 2**20

# The bits that a train's way through a cell adds, by its heading on entering and on leaving.
_PIECES = np.array(
    [[joining_bits(opposite(entering), leaving) for leaving in HEADINGS] for entering in HEADINGS]
)


def _known_codes() -> NDArray[np.int64]:
    """Plain track, switches, crossings and slips."""
    straights = [joining_bits(NORTH, SOUTH), joining_bits(EAST, WEST)]
    curves = [joining_bits(side, (side + 1) % 4) for side in HEADINGS]
    codes = [
        *straights,
        *curves,
        CROSSING,
        *(track | curve for track in (*straights, CROSSING) for curve in curves),
    ]
    for first, second in combinations(HEADINGS, 2):
        facing_apart = second == opposite(first)
        codes.append(curves[first] | curves[second] | (CROSSING if facing_apart else 0))
    return np.array(codes)


KNOWN_CODES = _known_codes()


class Site(NamedTuple):
    """The map under construction, and the search's memory with an entry for each cell and heading."""

    grid: NDArray[np.uint16]
    land: NDArray[np.uint8]
    states: NDArray
    heap: NDArray
    junctions: bool
    """Whether lines may join, or only cross."""


def empty_site(height: int, width: int, junctions: bool = True) -> Site:
    state = np.dtype(
        [("search", np.int32), ("cost", np.int32), ("came_heading", np.int8), ("closed", np.bool_)]
    )
    states = np.zeros((height, width, len(HEADINGS)), state)
    heap = np.empty(min(3 * states.size, _MOST_OPEN_STATES), HEAP_ENTRY)
    return Site(
        np.zeros((height, width), np.uint16), np.zeros((height, width), np.uint8), states, heap, junctions
    )


@inline
def _is_known(code: int) -> bool:
    for known in KNOWN_CODES:  # noqa: SIM110  (compiled code has no generators)
        if code == known:
            return True
    return False


@inline
def _is_inside(site: Site, row: int, column: int) -> bool:
    height, width = site.grid.shape
    return 0 <= row < height and 0 <= column < width


@inline
def _piece_cost(site: Site, row: int, column: int, entering: int, leaving: int) -> int:
    """What it costs to lay a way through a cell, or -1 if no piece would do."""
    present, piece = site.grid[row, column], _PIECES[entering, leaving]
    cost = (
        _CELL_COST
        + _CURVE_COST * (entering != leaving)
        + _APPROACH_COST * (site.land[row, column] == APPROACH)
    )
    if present == 0:
        left = (leaving + WEST) % 4
        beside_row, beside_column = row + ROW_STEP[left], column + COLUMN_STEP[left]
        alongside = _is_inside(site, beside_row, beside_column) and site.grid[beside_row, beside_column] != 0
        return cost - _ALONGSIDE_DISCOUNT * alongside
    if not site.junctions:
        return cost + _SHARING_COST if present ^ piece == CROSSING else -1
    if present & piece == piece:
        return cost + _SHARING_COST
    return cost + _JUNCTION_COST if _is_known(present | piece) else -1


@inline
def _lay_back(site: Site, row: int, column: int, heading: int) -> bool:
    """Lay the track that the search found, from its end. It fails if it spoils itself by a loop."""
    while site.states[row, column, heading].cost > 0:
        leaving, heading = heading, int(site.states[row, column, heading].came_heading)
        row, column = row - ROW_STEP[leaving], column - COLUMN_STEP[leaving]
        site.grid[row, column] |= _PIECES[heading, leaving]
        if not _is_known(site.grid[row, column]):
            return False
    return True


@inline
def _reach(site: Site, search: int, place: tuple[int, int, int], cost: int, came_heading: int) -> bool:
    state = site.states[place]
    if state.search == search and (state.closed or state.cost <= cost):
        return False
    state.search, state.cost, state.came_heading, state.closed = search, cost, came_heading, False
    return True


@kernel
def lay_track(site: Site, search: int, start: tuple[int, int, int], goal: tuple[int, int, int]) -> bool:
    """From entering `start` to entering `goal`, which lies in a city. `search` is a new positive number."""
    width = site.grid.shape[1]
    (row, column, heading), (goal_row, goal_column, _) = start, goal
    _reach(site, search, start, 0, heading)
    push(site.heap, 0, 0, (row * width + column) * 4 + heading)
    size = 1
    while 0 < size < len(site.heap) - 3:
        cell, heading = divmod(pop(site.heap, size), 4)
        size -= 1
        row, column = divmod(cell, width)
        state = site.states[row, column, heading]
        if (row, column, heading) == goal:
            return _lay_back(site, row, column, heading)
        if state.closed:
            continue
        state.closed = True
        for leaving in (heading, (heading + WEST) % 4, (heading + EAST) % 4):
            next_row, next_column, _ = ahead = row + ROW_STEP[leaving], column + COLUMN_STEP[leaving], leaving
            if not _is_inside(site, next_row, next_column):
                continue
            if site.land[next_row, next_column] == CITY and ahead != goal:
                continue
            cost = _piece_cost(site, row, column, heading, leaving)
            if cost > 0 and _reach(site, search, ahead, state.cost + cost, heading):
                to_go = _CELL_COST * (abs(goal_row - next_row) + abs(goal_column - next_column))
                push(
                    site.heap, size, state.cost + cost + to_go, (next_row * width + next_column) * 4 + leaving
                )
                size += 1
    return False
