"""The railway's layout."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.errors import InputError
from railsim.model.limits import MAX_RAIL_CELLS, MAX_SIDE
from railsim.model.lines import draw_lines
from railsim.model.places import (
    EAST,
    HEADINGS,
    NORTH,
    SOUTH,
    WEST,
    Cell,
    Place,
    as_place,
    can_enter,
    transition_bit,
)

_LARGEST_CODE = 0xFFFF


class Track:
    """A grid of Flatland's 16-bit cell codes, as an array or nested lists.

    `level_free` lists the crossings where one line bridges the other. `open_ends` lists the cells at
    the edge where a line is meant to leave the map; anywhere else that is an error.
    """

    __slots__ = ("__weakref__", "_grid", "_hash", "_level_free", "_open_ends")

    def __init__(
        self, grid: ArrayLike, level_free: Iterable[Cell] = (), open_ends: Iterable[Cell] = ()
    ) -> None:
        self._grid = as_grid(grid)
        self._level_free = self._rail_cells(level_free, "a level-free crossing")
        self._open_ends = self._rail_cells(open_ends, "an open end")
        self._hash: int | None = None
        for cell in cells_leading_off(self._grid):
            if cell not in self._open_ends:
                raise InputError(f"the track at {cell} leads off the map")

    @classmethod
    def from_lines(cls, *lines: Sequence[Cell], level_free: Iterable[Cell] = ()) -> "Track":
        """Draw track along lines, each given by its corners as (row, column).

        Lines that share a cell form a switch or a crossing there. An end that no line continues is a
        dead end. To branch off, start a line on another and follow it for one cell.
        """
        return cls(draw_lines(lines), level_free)

    @property
    def grid(self) -> NDArray[np.uint16]:
        """(height, width), read-only."""
        return self._grid

    @property
    def level_free(self) -> frozenset[Cell]:
        return self._level_free

    @property
    def open_ends(self) -> frozenset[Cell]:
        return self._open_ends

    @property
    def height(self) -> int:
        return self._grid.shape[0]

    @property
    def width(self) -> int:
        return self._grid.shape[1]

    def headings_at(self, place: Place) -> list[int]:
        """The headings that `place` stands for and with which a train can be there."""
        height, width = self._grid.shape
        code = self._grid.item(place.row, place.column) if place.row < height and place.column < width else 0
        wanted = HEADINGS if place.heading is None else (place.heading,)
        return [heading for heading in wanted if can_enter(code, heading)]

    def _rail_cells(self, cells: Iterable[Cell], name: str) -> frozenset[Cell]:
        places = [as_place(cell, name) for cell in cells]
        for place in places:
            if not self.headings_at(place):
                raise InputError(f"{name} at {place} is not on the track")
        return frozenset((place.row, place.column) for place in places)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Track)
            and (self._level_free, self._open_ends) == (other._level_free, other._open_ends)
            and np.array_equal(self._grid, other._grid)
        )

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash((self._grid.tobytes(), self._level_free))
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Track, (self._grid, self._level_free, self._open_ends)

    def __repr__(self) -> str:
        return (
            f"<Track of {self.height} rows, {self.width} columns, {np.count_nonzero(self._grid)} rail cells>"
        )


def check_size(height: int, width: int) -> None:
    if max(height, width) > MAX_SIDE:
        raise InputError(f"the map is {height} x {width}; the limit is {MAX_SIDE} x {MAX_SIDE}")


def as_grid(grid: Any) -> NDArray[np.uint16]:
    """A checked, read-only copy."""
    if isinstance(grid, list | tuple):
        _check_rows(grid)
    try:
        codes = np.asarray(grid)
    except ValueError:
        raise InputError("the grid must be rows of numbers") from None
    if codes.ndim != 2 or codes.size == 0 or codes.dtype.kind not in "iuf":
        raise InputError("the grid must be rows of numbers")
    check_size(*codes.shape)
    if codes.dtype != np.uint16:
        wrong = np.argwhere(~((codes >= 0) & (codes <= _LARGEST_CODE) & (codes == np.floor(codes))))
        if len(wrong):
            cell = tuple(wrong[0].tolist())
            raise InputError(f"the grid holds {codes[cell]} at {cell}; cell codes run from 0 to 65535")
    if (rail_cells := np.count_nonzero(codes)) > MAX_RAIL_CELLS:
        raise InputError(f"the map has {rail_cells:,} rail cells; the limit is {MAX_RAIL_CELLS:,}")
    return np.frombuffer(codes.astype(np.uint16).tobytes(), np.uint16).reshape(codes.shape)


def _check_rows(rows: Sequence[Any]) -> None:
    check_size(len(rows), 0)
    for number, row in enumerate(rows):
        if not isinstance(row, list | tuple | np.ndarray):
            raise InputError(f"row {number} of the grid is not a list of numbers")
        check_size(len(rows), len(row))
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} of the grid has {len(row)} cells, and row 0 has {len(rows[0])}")
        # Nested lists that share their parts can be tiny in a file and vast as an array.
        if len(row) and isinstance(row[0], list | tuple | np.ndarray | str | bytes):
            raise InputError(f"row {number} of the grid is not a list of numbers")


def cells_leading_off(grid: NDArray[np.uint16]) -> Iterator[Cell]:
    """The cells from which track runs over the edge of the map."""
    last_row, last_column = grid.shape[0] - 1, grid.shape[1] - 1
    for side, row in ((NORTH, 0), (SOUTH, last_row)):
        yield from ((row, column) for column in _leaving(grid[row], side))
    for side, column in ((WEST, 0), (EAST, last_column)):
        yield from ((row, column) for row in _leaving(grid[:, column], side))


def _leaving(codes: NDArray[np.uint16], side: int) -> list[int]:
    return np.flatnonzero(codes & sum(transition_bit(heading, side) for heading in HEADINGS)).tolist()
