"""Turns lines drawn by hand into cell codes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError, located
from railsim.model.places import (
    COLUMN_STEP,
    EAST,
    NORTH,
    ROW_STEP,
    SOUTH,
    WEST,
    Cell,
    as_place,
    can_enter,
    joining_bits,
    opposite,
)


def draw_lines(lines: Sequence[Sequence[Cell]]) -> NDArray[np.uint16]:
    if not lines:
        raise InputError("track needs at least one line")
    codes: dict[Cell, int] = defaultdict(int)
    ends: list[tuple[Cell, int]] = []
    for number, corners in enumerate(lines):
        with located(f"line {number}"):
            steps = list(_steps(corners))
        (first, first_heading), (last, last_heading) = steps[0], steps[-1]
        end = last[0] + ROW_STEP[last_heading], last[1] + COLUMN_STEP[last_heading]
        if end == first and last_heading != opposite(first_heading):
            steps.append(steps[0])  # A closed ring.
        else:
            ends += [(first, first_heading), (end, opposite(last_heading))]
        for (_, entering), (cell, leaving) in pairwise(steps):
            codes[cell] |= joining_bits(opposite(entering), leaving)
    for cell, side in ends:
        if not can_enter(codes[cell], opposite(side)):
            codes[cell] |= _end_bits(cell, side, codes[cell], ends)
    grid = np.zeros(np.max(list(codes), axis=0) + 1, np.uint16)
    for cell, code in codes.items():
        grid[cell] = code
    return grid


def _end_bits(cell: Cell, side: int, code: int, ends: list[tuple[Cell, int]]) -> int:
    """A loose end joins the end of another line in its cell, or else becomes a dead end."""
    if code:
        raise InputError(f"a line ends at the side of another at {cell}; follow that line for one more cell")
    others = [other_side for other_cell, other_side in ends if other_cell == cell and other_side != side]
    return joining_bits(side, others[0] if others else side)


def _steps(corners: Sequence[Cell]) -> Iterator[tuple[Cell, int]]:
    """Each cell of a line but the last, with the heading in which the line leaves it."""
    places = [as_place(corner, "a corner") for corner in corners]
    if len(places) < 2:
        raise InputError("a line needs at least two corners")
    for start, end in pairwise(places):
        rows, columns = end.row - start.row, end.column - start.column
        if (rows == 0) == (columns == 0):
            raise InputError(f"{start} and {end} must differ in just one of row and column")
        heading = (SOUTH if rows > 0 else NORTH) if rows else (EAST if columns > 0 else WEST)
        for step in range(abs(rows + columns)):
            yield (start.row + step * ROW_STEP[heading], start.column + step * COLUMN_STEP[heading]), heading
