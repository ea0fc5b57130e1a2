"""Draws one moment: the trains, on a map that is drawn once."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from railsim.errors import InputError
from railsim.model.codes import BROKEN, DONE, MOVING
from railsim.model.places import HEADINGS, transition_bit
from railsim.model.scenario import Scenario
from railsim.model.values import whole_number
from railsim.render import style
from railsim.render.sprites import track_tile, train_sprite
from railsim.render.stations import Stations, find_stations
from railsim.sim.simulator import Simulator, View, check_scenario

DEFAULT_SIZE = 1000
_LARGEST_SIZE = 8192
_LARGEST_CELL = 48
_LEAST_WIDTH = 560  # for the caption
_CAPTION_HEIGHT = 38
_BORDER = 14
_LONGEST_NAME = 20


class Renderer:
    """`size` is about the map's longer side, in pixels. Empty edges of the grid are left out."""

    def __init__(self, scenario: Scenario, size: int = DEFAULT_SIZE) -> None:
        self._scenario = check_scenario(scenario)
        rows, columns = np.nonzero(scenario.track.grid)
        top, left = int(rows.min()) - 1, int(columns.min()) - 1
        height, width = int(rows.max()) + 2 - top, int(columns.max()) + 2 - left
        size = whole_number(size, "the size", 16, _LARGEST_SIZE)
        cell = self._cell = min(max(size // max(height, width), 2), max(_LARGEST_CELL, size // 24))
        # Even, because video encoders need that.
        pixels = (
            (max(width * cell, _LEAST_WIDTH) + 1) // 2 * 2,
            (height * cell + _CAPTION_HEIGHT + 1) // 2 * 2,
        )
        self._x, self._y = (pixels[0] - width * cell) // 2 - left * cell, _CAPTION_HEIGHT - top * cell
        self._font = ImageFont.load_default(14)
        stations = find_stations(scenario)
        self._colours = [style.STATIONS[station % len(style.STATIONS)] for station in stations.destinations]
        self._map = Image.new("RGB", pixels, style.PAPER)
        self._draw_stations(stations)
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            tile = track_tile(
                scenario.track.grid.item(row, column), (row, column) in scenario.track.level_free, cell
            )
            self._map.paste(tile, (self._x + column * cell, self._y + row * cell), tile)
        name = (
            scenario.name
            if len(scenario.name) <= _LONGEST_NAME
            else scenario.name[: _LONGEST_NAME - 3] + "..."
        )
        ImageDraw.Draw(self._map).text(
            (_BORDER, 9), " ".join(name.split()), style.INK, ImageFont.load_default(16)
        )

    def frame(self, view: Simulator | View) -> NDArray[np.uint8]:
        """(height, width, 3)."""
        return np.array(self.image(view))

    def image(self, view: Simulator | View) -> Image.Image:
        if view.scenario.track != self._scenario.track or len(view.scenario.trains) != len(self._colours):
            raise InputError("this renderer was made for another scenario")
        image, states, positions = self._map.copy(), view.states, view.positions
        on_map = np.flatnonzero(positions[:, 0] >= 0)
        for number in on_map[np.argsort(states[on_map], kind="stable")].tolist():  # The broken on top.
            row, column, heading = positions[number].tolist()
            leaving = _likely_exit(self._scenario.track.grid.item(row, column), heading)
            sprite = train_sprite(
                heading, leaving, self._colours[number], bool(states[number] == BROKEN), self._cell
            )
            overhang = (sprite.width - self._cell) // 2
            image.paste(
                sprite,
                (self._x + column * self._cell - overhang, self._y + row * self._cell - overhang),
                sprite,
            )
        self._draw_caption(image, view.time, states)
        return image

    def _draw_stations(self, stations: Stations) -> None:
        draw, cell = ImageDraw.Draw(self._map), self._cell
        pad = max(cell * 0.4, 4)
        for number, (rows, columns) in enumerate(stations.areas):
            colour = style.STATIONS[number % len(style.STATIONS)]
            top_left = self._x + columns.start * cell - pad, self._y + rows.start * cell - pad
            bottom_right = self._x + columns.stop * cell + pad - 1, self._y + rows.stop * cell + pad - 1
            draw.rounded_rectangle(
                (top_left, bottom_right), pad, style.tint(colour, 0.25), style.tint(colour, 0.7)
            )

    def _draw_caption(self, image: Image.Image, time: int, states: NDArray[np.int64]) -> None:
        draw, counts = ImageDraw.Draw(image), np.bincount(states, minlength=DONE + 1)
        right = image.width - _BORDER
        for text, colour, room in (
            (f"{counts[DONE]} of {len(states)} arrived", style.FAINT_INK, 130),
            (f"{counts[BROKEN]} broken", style.ALARM if counts[BROKEN] else style.FAINT_INK, 74),
            (f"{counts[MOVING:BROKEN].sum()} running", style.FAINT_INK, 88),
            (f"step {time}", style.INK, 0),
        ):
            draw.text((right, 11), text, colour, self._font, anchor="ra")
            right -= room
        done = (image.width - 2 * _BORDER) * time // self._scenario.horizon
        draw.line(
            (_BORDER, _CAPTION_HEIGHT - 4, image.width - _BORDER, _CAPTION_HEIGHT - 4), style.BALLAST, 2
        )
        draw.line((_BORDER, _CAPTION_HEIGHT - 4, _BORDER + done, _CAPTION_HEIGHT - 4), style.RAIL, 2)


def _likely_exit(code: int, heading: int) -> int:
    exits = [leaving for leaving in HEADINGS if code & transition_bit(heading, leaving)]
    return exits[0] if len(exits) == 1 else heading
