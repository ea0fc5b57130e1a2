"""A city: two or four platform tracks, with crossovers at both ends that join any of them to the line."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.model.places import COLUMN_STEP, EAST, ROW_STEP, Cell, Place, opposite
from railsim.model.track import Track

_REACH = 4  # cells from the platforms to each end
_LANES = {2: (0, 1), 4: (-1, 0, 1, 2)}  # Lanes count to the right of the heading; 0 and 1 run through.


class City(NamedTuple):
    row: int
    column: int
    heading: int
    """The way in which the tour runs through it."""
    tracks: int

    def cell(self, ahead: int, lane: int) -> Cell:
        return _offset(self.row, self.column, self.heading, ahead, lane)

    def platforms(self, heading: int | None) -> list[Place]:
        return [Place(*self.cell(0, lane), heading) for lane in _LANES[self.tracks]]

    def exits(self, forward: bool) -> list[Place]:
        """The cells just beyond one end, as a leaving train enters them: its left one, then its right."""
        if forward:
            return [Place(*self.cell(_REACH + 1, lane), self.heading) for lane in (0, 1)]
        return [Place(*self.cell(-_REACH - 1, lane), opposite(self.heading)) for lane in (1, 0)]

    def draw(self, grid: NDArray[np.uint16]) -> None:
        rows, columns, codes = _pieces(self.heading, self.tracks)
        grid[self.row + rows, self.column + columns] = codes


def _offset(row: int, column: int, heading: int, ahead: int, lane: int) -> Cell:
    right = (heading + EAST) % 4
    return (
        row + ahead * ROW_STEP[heading] + lane * ROW_STEP[right],
        column + ahead * COLUMN_STEP[heading] + lane * COLUMN_STEP[right],
    )


@cache
def _pieces(heading: int, tracks: int) -> tuple[NDArray, NDArray, NDArray]:
    """The rows and columns, from the centre, and the codes of a city's cells."""
    beyond = _REACH + 1
    lines = [[(-beyond, lane), (beyond, lane)] for lane in (0, 1)]
    for end in (-1, 1):
        for at, lane, other in ((_REACH, 0, 1), (_REACH - 1, 1, 0)):
            lines.append(
                [(end * (at + 1), lane), (end * at, lane), (end * at, other), (end * (at - 1), other)]
            )
    if tracks == 4:
        at = _REACH - 2
        for lane, outer in ((0, -1), (1, 2)):
            lines.append(
                [(-at - 1, lane), (-at, lane), (-at, outer), (at, outer), (at, lane), (at + 1, lane)]
            )
    grid = Track.from_lines(
        *([_offset(beyond, beyond, heading, *corner) for corner in line] for line in lines)
    ).grid
    rows, columns = np.nonzero(grid)
    inside = np.maximum(abs(rows - beyond), abs(columns - beyond)) <= _REACH
    return rows[inside] - beyond, columns[inside] - beyond, grid[rows, columns][inside]
