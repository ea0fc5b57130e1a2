"""What stands still in a frame: stations, track and a planner's marks."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from railsim.model.track import Track
from railsim.model.values import whole_number
from railsim.planning_log import Mark
from railsim.render import style
from railsim.render.lettering import lettering
from railsim.render.marks import shapes_of
from railsim.render.sprites import track_tile
from railsim.render.stamps import Pixels, stamp
from railsim.render.stations import Station

CAPTION_HEIGHT = 38
_LARGEST_SIZE = 8192
_LARGEST_CELL = 48
_LEAST_WIDTH = 560  # for the caption
_LONGEST_NAME = 140  # pixels
_OVERSAMPLING = 2
_MARK_OPACITY = 180


class Sheet:
    """Where the cells lie in a frame. Empty edges of the grid are left out."""

    def __init__(self, track: Track, size: int) -> None:
        self.track = track
        rows, columns = np.nonzero(track.grid)
        top, left = int(rows.min()) - 1, int(columns.min()) - 1
        height, width = int(rows.max()) + 2 - top, int(columns.max()) + 2 - left
        size = whole_number(size, "the size", 16, _LARGEST_SIZE)
        cell = self.cell = min(max(size // max(height, width), 2), max(_LARGEST_CELL, size // 24))
        # Even, because video encoders need that.
        self.pixels = (
            (max(width * cell, _LEAST_WIDTH) + 1) // 2 * 2,
            (height * cell + CAPTION_HEIGHT + 1) // 2 * 2,
        )
        self.x, self.y = (self.pixels[0] - width * cell) // 2 - left * cell, CAPTION_HEIGHT - top * cell

    def paste(self, frame: Pixels, sprite: Pixels, row: int, column: int) -> None:
        """Centred on the cell."""
        overhang = (len(sprite) - self.cell) // 2
        stamp(frame, sprite, self.y + row * self.cell - overhang, self.x + column * self.cell - overhang)

    def box_of(self, station: Station) -> tuple[float, float, float, float]:
        left, right = (self.x + column * self.cell for column in (station.left, station.right))
        top, bottom = (self.y + row * self.cell for row in (station.top, station.bottom))
        return left - self.pad, top - self.pad, right + self.pad - 1, bottom + self.pad - 1

    @property
    def pad(self) -> float:
        return max(self.cell * 0.4, 4)


def draw_railway(sheet: Sheet, stations: Sequence[Station]) -> Pixels:
    image, track = Image.new("RGB", sheet.pixels, style.PAPER), sheet.track
    for station in stations:
        inside, edge = style.tint(station.colour, 0.25), style.tint(station.colour, 0.7)
        ImageDraw.Draw(image).rounded_rectangle(sheet.box_of(station), sheet.pad, inside, edge)
    frame = np.array(image)
    for row, column in np.argwhere(track.grid).tolist():
        tile = track_tile(track.grid.item(row, column), (row, column) in track.level_free, sheet.cell)
        sheet.paste(frame, tile, row, column)
    return frame


def draw_marks(frame: Pixels, sheet: Sheet, marks: Sequence[Mark]) -> None:
    layer = Image.new("RGBA", (sheet.pixels[0] * _OVERSAMPLING, sheet.pixels[1] * _OVERSAMPLING))
    draw = ImageDraw.Draw(layer)
    width, radius = min(max(0.2 * sheet.cell, 2), 6) * _OVERSAMPLING, max(0.3 * sheet.cell, 3) * _OVERSAMPLING
    for shape in shapes_of(marks):
        points = (shape.points * sheet.cell + (sheet.x, sheet.y)) * _OVERSAMPLING
        if len(points) > 1:
            draw.line(points.ravel().tolist(), (*shape.colour, _MARK_OPACITY), round(width), joint="curve")
        else:
            draw.ellipse(
                [*(points[0] - radius), *(points[0] + radius)], shape.colour, style.WHITE, _OVERSAMPLING
            )
    stamp(frame, np.array(layer.reduce(_OVERSAMPLING)), 0, 0)


def draw_names(frame: Pixels, sheet: Sheet, stations: Sequence[Station]) -> None:
    """Each site's name above it, and its role below."""
    frame_width, frame_height = sheet.pixels
    for station in stations:
        left, top, right, bottom = sheet.box_of(station)
        name = lettering(station.name, 12, style.INK, _LONGEST_NAME, halo=2)
        role = lettering(station.role, 10, style.FAINT_INK, _LONGEST_NAME, halo=2)
        for letters, y in ((name, top - len(name)), (role, bottom)):
            height, width, _ = letters.shape
            x = min(max((left + right - width) / 2, 0), frame_width - width)
            stamp(frame, letters, round(min(max(y, CAPTION_HEIGHT - 2), frame_height - height)), round(x))
