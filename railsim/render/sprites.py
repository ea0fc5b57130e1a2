"""The small pictures that frames are made of. Shapes are given in cells, from the cell's centre."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from railsim.model.places import (
    COLUMN_STEP,
    EAST,
    HEADINGS,
    NORTH,
    ROW_STEP,
    SOUTH,
    WEST,
    opposite,
    transition_bit,
)
from railsim.render import style
from railsim.render.stamps import Pixels
from railsim.render.style import Colour

Point = complex  # x to the right, y down

_BLACK: Colour = (0, 0, 0)
_OVERSAMPLING = 4
_CURVE_POINTS = 16
_TRAIN_OUTLINE = (-0.46 - 0.21j, 0.16 - 0.21j, 0.36 - 0.14j, 0.52, 0.36 + 0.14j, 0.16 + 0.21j, -0.46 + 0.21j)
_WINDSCREEN = (0.1 - 0.12j, 0.22 - 0.09j, 0.3, 0.22 + 0.09j, 0.1 + 0.12j)
SMALLEST_TRAIN = 11  # pixels; on a large map a train is drawn larger than its cell


class _Canvas:
    """Draws large and scales down, because Pillow does not smooth edges."""

    def __init__(self, pixels: int, cell: float) -> None:
        self._image = Image.new("RGBA", (pixels * _OVERSAMPLING,) * 2)
        self._draw = ImageDraw.Draw(self._image)
        self._scale = cell * _OVERSAMPLING

    def _at(self, points: Sequence[Point] | NDArray) -> list[tuple[float, float]]:
        centre = (self._image.width - 1) / 2
        return [(centre + point.real * self._scale, centre + point.imag * self._scale) for point in points]

    def line(self, points: Sequence[Point] | NDArray, colour: Colour, width: float) -> None:
        self._draw.line(
            self._at(points), colour, max(round(width * self._scale), _OVERSAMPLING), joint="curve"
        )

    def polygon(self, points: Sequence[Point], colour: Colour) -> None:
        self._draw.polygon(self._at(points), colour)

    def disc(self, centre: Point, radius: float, colour: tuple[int, ...]) -> None:
        self._draw.ellipse(self._at([centre - radius * (1 + 1j), centre + radius * (1 + 1j)]), colour)

    def finish(self) -> Pixels:
        return np.array(self._image.reduce(_OVERSAMPLING))


def direction(heading: int) -> Point:
    return complex(COLUMN_STEP[heading], ROW_STEP[heading])


def _way(side: int, other_side: int) -> NDArray[np.complex128]:
    """The points of the track between two sides of a cell."""
    start, end = direction(side) / 2, direction(other_side) / 2
    if side == other_side:
        return np.array([1.2 * start, -0.5 * start])
    if side == opposite(other_side):
        return np.array([1.2 * start, 1.2 * end])
    corner = start + end
    turn = np.angle((end - corner) / (start - corner))
    arc = corner + (start - corner) * np.exp(1j * np.linspace(0, turn, _CURVE_POINTS))
    return np.array([1.2 * start, *arc, 1.2 * end])


def joined_sides(code: int) -> Iterator[tuple[int, int]]:
    for side in HEADINGS:
        for other in HEADINGS[side:]:
            if code & (transition_bit(opposite(side), other) | transition_bit(opposite(other), side)):
                yield side, other


@lru_cache(maxsize=1024)
def track_tile(code: int, level_free: bool, cell: int) -> Pixels:
    canvas = _Canvas(cell, cell)
    for colour, width in ((style.BALLAST, 0.42), (style.RAIL, 0.11)):
        for sides in joined_sides(code):
            canvas.line(_way(*sides), colour, width)
    for side, other in joined_sides(code):
        if side == other:
            buffer = -direction(side) / 4
            canvas.line([buffer * (1 + 1j), buffer * (1 - 1j)], style.INK, 0.13)
    if level_free:
        canvas.line(_way(EAST, WEST), style.BALLAST, 0.56)
        canvas.line(_way(EAST, WEST), style.RAIL, 0.11)
        for side in (NORTH, SOUTH):
            edge = 0.28 * direction(side)
            canvas.line([1.4 * edge - 0.46, edge - 0.32, edge + 0.32, 1.4 * edge + 0.46], style.INK, 0.06)
    return canvas.finish()


@lru_cache(maxsize=4096)
def train_sprite(heading: int, leaving: int, colour: Colour, broken: bool, cell: int) -> Pixels:
    """Twice as wide as the train, and centred on its cell. Drawing is slow, so colours are mixed."""
    black, white = (_painted_train(heading, leaving, paint, broken, cell) for paint in (_BLACK, style.WHITE))
    shares = np.array([*colour, 0], np.float32) / 255
    return (black * (1 - shares) + white * shares).round().astype(np.uint8)


@lru_cache(maxsize=128)
def _painted_train(heading: int, leaving: int, colour: Colour, broken: bool, cell: int) -> Pixels:
    size = max(cell, SMALLEST_TRAIN)
    canvas = _Canvas(2 * size + cell % 2, size)
    chord = direction(leaving) + direction(heading) if leaving != opposite(heading) else direction(heading)
    facing = chord / abs(chord)
    on_curve = (leaving - heading) % 2
    centre = (direction(leaving) - direction(heading)) * (0.5 - math.sqrt(2) / 4) * on_curve * cell / size
    if broken:
        canvas.disc(centre, 0.84, (*style.ALARM, 255))
        canvas.disc(centre, 0.72, (*style.ALARM, 70))
    canvas.polygon(
        [centre + facing * complex(1.16 * p.real, 1.7 * p.imag) for p in _TRAIN_OUTLINE], style.INK
    )
    canvas.polygon([centre + facing * complex(1.03 * p.real, 1.4 * p.imag) for p in _TRAIN_OUTLINE], colour)
    canvas.polygon([centre + facing * complex(p.real, 1.4 * p.imag) for p in _WINDSCREEN], style.WHITE)
    if broken:
        badge = 0.58 - 0.58j
        canvas.disc(badge, 0.36, style.ALARM)
        canvas.line([badge - 0.22j, badge + 0.06j], style.WHITE, 0.11)
        canvas.disc(badge + 0.19j, 0.065, style.WHITE)
    return canvas.finish()


@lru_cache(maxsize=64)
def closure_sprite(cell: int) -> Pixels:
    size = max(cell, SMALLEST_TRAIN)
    canvas = _Canvas(size, size)
    corners = [-0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j, -0.5 + 0.5j]
    canvas.polygon(corners, style.WARNING)
    for shift in (-0.6, 0, 0.6):
        canvas.line([shift - 0.6 + 0.6j, shift + 0.6 - 0.6j], style.INK, 0.15)
    canvas.line([*corners, corners[0]], style.INK, 2 / size)
    return canvas.finish()
