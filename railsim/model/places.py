"""Cells, headings, and the bits with which a cell says where its track leads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from railsim.errors import InputError
from railsim.model.limits import MAX_PLATFORMS, MAX_SIDE
from railsim.model.values import whole_number

Cell = tuple[int, int]

NORTH, EAST, SOUTH, WEST = HEADINGS = range(4)
HEADING_LETTERS = ("N", "E", "S", "W")
ROW_STEP = (-1, 0, 1, 0)
COLUMN_STEP = (0, 1, 0, -1)


class Place(NamedTuple):
    """A cell, and the heading with which a train enters it. None stands for any heading."""

    row: int
    column: int
    heading: int | None = None

    def __str__(self) -> str:
        facing = "" if self.heading is None else f" heading {HEADING_LETTERS[self.heading]}"
        return f"({self.row}, {self.column}){facing}"


def opposite(heading: int) -> int:
    return (heading + 2) % 4


def transition_bit(heading: int, leaving: int) -> int:
    """The bit that lets a train which entered with `heading` go on towards `leaving`."""
    return 1 << (15 - 4 * heading - leaving)


def joining_bits(side: int, other_side: int) -> int:
    """The bits of two-way track between two sides of a cell. A side joined to itself is a dead end."""
    return transition_bit(opposite(side), other_side) | transition_bit(opposite(other_side), side)


def can_enter(code: int, heading: int) -> bool:
    """Whether a cell has any way on for a train with this heading."""
    return bool(code >> (12 - 4 * heading) & 0b1111)


def as_place(value: Any, name: str) -> Place:
    """Read (row, column) or (row, column, heading); a heading is 0 to 3, or N, E, S or W."""
    if type(value) is Place and _is_plain(*value):
        return value
    if not _is_sequence(value) or len(value) not in (2, 3):
        raise InputError(f"{name} must be (row, column) or (row, column, heading), not {value!r:.60}")
    heading = value[2] if len(value) == 3 else None
    if isinstance(heading, str):
        if heading.upper() not in HEADING_LETTERS:
            raise InputError(f"{name} has the heading {heading!r:.60}; use N, E, S or W")
        heading = HEADING_LETTERS.index(heading.upper())
    return Place(
        whole_number(value[0], f"the row of {name}", 0, MAX_SIDE - 1),
        whole_number(value[1], f"the column of {name}", 0, MAX_SIDE - 1),
        None if heading is None else whole_number(heading, f"the heading of {name}", NORTH, WEST),
    )


def as_places(value: Any, name: str) -> tuple[Place, ...]:
    """Read one place, or several alternatives."""
    if not _is_sequence(value) or not 1 <= len(value) <= MAX_PLATFORMS:
        raise InputError(f"{name} must be a place or up to {MAX_PLATFORMS} places, not {value!r:.60}")
    if not _is_sequence(value[0]):
        return (as_place(value, name),)
    return tuple([as_place(place, name) for place in value])


def _is_plain(row: Any, column: Any, heading: Any) -> bool:
    in_map = type(row) is type(column) is int and 0 <= row < MAX_SIDE and 0 <= column < MAX_SIDE
    return in_map and (heading is None or (type(heading) is int and NORTH <= heading <= WEST))


def _is_sequence(value: Any) -> bool:
    if isinstance(value, (tuple, list)):
        return True
    return value.ndim > 0 if isinstance(value, np.ndarray) else isinstance(value, range)


PlaceLike = Sequence[int | str | None]
PlacesLike = PlaceLike | Sequence[PlaceLike]
