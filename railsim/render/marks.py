"""Lays out a planner's marks so that those of different groups do not hide one another."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.model.places import Cell
from railsim.planning_log import Mark
from railsim.render import style
from railsim.render.style import Colour

_DOT_GAP = 0.7  # cells


class Shape(NamedTuple):
    points: NDArray[np.float64]
    """(points, 2): x and y in cells, from the map's top left corner. One point is a dot."""
    colour: Colour
    label: str


def shapes_of(marks: Sequence[Mark]) -> list[Shape]:
    """The lines, and then the dots."""
    groups_at: dict[Cell, list[int]] = defaultdict(list)
    dots = [mark for mark in marks if len(mark.cells) == 1]
    for mark in dots:
        if mark.group not in groups_at[mark.cells[0]]:
            groups_at[mark.cells[0]].append(mark.group)
    shapes = [_shape(mark, 0.0) for mark in marks if len(mark.cells) > 1]
    for mark in dots:
        groups = groups_at[mark.cells[0]]
        shapes.append(_shape(mark, _DOT_GAP * (groups.index(mark.group) - (len(groups) - 1) / 2)))
    return shapes


def _shape(mark: Mark, shift: float) -> Shape:
    points = np.array(mark.cells, float)[:, ::-1] + (0.5 + shift, 0.5)
    return Shape(points, style.numbered(mark.group), mark.label)
