"""Draws one moment: the trains, on a backdrop that is drawn only when it changes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from railsim.errors import InputError
from railsim.model.codes import BROKEN, DONE, MOVING
from railsim.model.places import HEADINGS, transition_bit
from railsim.model.scenario import Scenario
from railsim.planning_log import Mark, Site
from railsim.render import style
from railsim.render.backdrop import CAPTION_HEIGHT, Sheet, draw_marks, draw_names, draw_railway
from railsim.render.lettering import lettering, write_to_the_left
from railsim.render.sprites import closure_sprite, train_sprite
from railsim.render.stamps import Pixels, stamp
from railsim.render.stations import Stations, find_stations
from railsim.sim.simulator import Simulator, View, check_scenario

DEFAULT_SIZE = 1000
_BORDER = 14
_COUNTS_WIDTH = 380
_BAR_ROWS = slice(CAPTION_HEIGHT - 5, CAPTION_HEIGHT - 3)


class Renderer:
    """Draws any view on the scenario's track. `size` is about the map's longer side, in pixels."""

    def __init__(self, scenario: Scenario, size: int = DEFAULT_SIZE) -> None:
        self._name = check_scenario(scenario).name
        self._sheet = Sheet(scenario.track, size)
        self._scenario: Scenario | None = None
        self._sites: tuple[Site, ...] = ()
        self._marks: tuple[Mark, ...] | None = None
        self._stations: Stations | None = None

    def frame(self, view: Simulator | View, sites: Sequence[Site] = (), marks: Sequence[Mark] = ()) -> Pixels:
        """(height, width, 3). A planning environment gives its named sites, and the marks of its plan."""
        if view.scenario is not self._scenario or tuple(sites) != self._sites:
            self._adopt(view.scenario, tuple(sites))
        if tuple(marks) != self._marks:
            self._draw_backdrop(tuple(marks))
        frame, sheet, states, positions = self._backdrop.copy(), self._sheet, view.states, view.positions
        for row, column in view.closures:
            sheet.paste(frame, closure_sprite(sheet.cell), row, column)
        on_map = np.flatnonzero(positions[:, 0] >= 0)
        for number in on_map[np.argsort(states[on_map], kind="stable")].tolist():  # The broken on top.
            row, column, heading = positions[number].tolist()
            leaving = _likely_exit(sheet.track.grid.item(row, column), heading)
            sprite = train_sprite(
                heading, leaving, self._colours[number], states.item(number) == BROKEN, sheet.cell
            )
            sheet.paste(frame, sprite, row, column)
        _draw_caption(frame, view.time, view.scenario.horizon, states)
        return frame

    def image(
        self, view: Simulator | View, sites: Sequence[Site] = (), marks: Sequence[Mark] = ()
    ) -> Image.Image:
        return Image.fromarray(self.frame(view, sites, marks))

    def _adopt(self, scenario: Scenario, sites: tuple[Site, ...]) -> None:
        """Trains may have been added, or given other stops."""
        if scenario.track != self._sheet.track:
            raise InputError("this renderer was made for another scenario")
        stations = find_stations(scenario, sites)
        if self._stations is None or stations.all != self._stations.all:
            self._railway, self._marks = draw_railway(self._sheet, stations.all), None
        self._scenario, self._sites, self._stations = scenario, sites, stations
        self._colours = stations.colours_of(scenario.trains)

    def _draw_backdrop(self, marks: tuple[Mark, ...]) -> None:
        self._backdrop, self._marks = self._railway.copy(), marks
        if marks:
            draw_marks(self._backdrop, self._sheet, marks)
        if self._sites and self._stations:
            draw_names(self._backdrop, self._sheet, self._stations.all)
        name = lettering(self._name, 15, style.INK, self._sheet.pixels[0] - _COUNTS_WIDTH - _BORDER)
        stamp(self._backdrop, name, 10, _BORDER)
        self._backdrop[_BAR_ROWS, _BORDER:-_BORDER] = style.BALLAST


def _draw_caption(frame: Pixels, time: int, horizon: int, states: NDArray[np.int64]) -> None:
    counts, right = np.bincount(states, minlength=DONE + 1).tolist(), frame.shape[1] - _BORDER
    frame[_BAR_ROWS, _BORDER : _BORDER + (right - _BORDER) * time // horizon] = style.RAIL
    for text, colour, room in (
        (f"{counts[DONE]} of {len(states)} arrived", style.FAINT_INK, 76 + 16 * len(str(len(states)))),
        (f"{counts[BROKEN]} broken", style.ALARM if counts[BROKEN] else style.FAINT_INK, 74),
        (f"{sum(counts[MOVING:BROKEN])} running", style.FAINT_INK, 86),
        (f"step {time}", style.INK, 0),
    ):
        write_to_the_left(frame, text, 12, colour, 13, right)
        right -= room


@lru_cache(maxsize=1024)
def _likely_exit(code: int, heading: int) -> int:
    exits = [leaving for leaving in HEADINGS if code & transition_bit(heading, leaving)]
    return exits[0] if len(exits) == 1 else heading
