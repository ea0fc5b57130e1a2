"""The render modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.options import RENDER_FPS
from railsim.model.codes import BROKEN, DONE, MOVING
from railsim.model.places import HEADINGS, opposite, transition_bit
from railsim.model.scenario import Scenario
from railsim.planning_log import Mark, Site
from railsim.sim.simulator import View

Picture = NDArray[np.uint8] | str | None

_TRACK = " ╵╶└╷│┌├╴┘─┴┐┤┬┼"  # by a bit for each side that has track: north, east, south, west
_MOVING, _STANDING, _BROKEN, _TARGET, _CLOSED = "▲▶▼◀", "△▷▽◁", "✖", "◆", "▒"
_FRAME_SIDE = 720


class Display:
    """Draws one environment. Frames keep one size from map to map, which videos need."""

    def __init__(self, mode: str | None) -> None:
        self._mode = mode
        self._scenario: Scenario | None = None
        self._renderer: Any = None
        self._window: Any = None

    def show(self, view: View, sites: Sequence[Site] = (), marks: Sequence[Mark] = ()) -> Picture:
        """A planning environment gives its named sites, and the marks of its plan."""
        if self._mode == "ansi":
            return as_text(view, marks)
        if self._mode == "rgb_array":
            return self._frame(view, sites, marks)
        if self._window is None:
            self._window = _Window()
        if self._window.is_on_screen:
            self._window.show(self._frame(view, sites, marks))
        else:
            print(as_text(view, marks))
        return None

    def _frame(self, view: View, sites: Sequence[Site], marks: Sequence[Mark]) -> NDArray[np.uint8]:
        from PIL import Image

        from railsim.render import Renderer, style

        if view.scenario is not self._scenario:
            self._scenario, self._renderer = view.scenario, Renderer(view.scenario, _FRAME_SIDE * 15 // 16)
        image = self._renderer.image(view, sites, marks)
        image.thumbnail((_FRAME_SIDE, _FRAME_SIDE))
        frame = Image.new("RGB", (_FRAME_SIDE, _FRAME_SIDE), style.PAPER)
        frame.paste(image, ((_FRAME_SIDE - image.width) // 2, (_FRAME_SIDE - image.height) // 2))
        return np.array(frame)

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Display, (self._mode,)


class _Window:
    def __init__(self) -> None:
        from matplotlib import pyplot

        self._figure = pyplot.figure(figsize=(_FRAME_SIDE / 100, _FRAME_SIDE / 100), dpi=100)
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.zeros((_FRAME_SIDE, _FRAME_SIDE, 3), np.uint8))
        self.is_on_screen = self._figure.canvas.required_interactive_framework is not None
        if self.is_on_screen:
            self._figure.show()

    def show(self, frame: NDArray[np.uint8]) -> None:
        from matplotlib import pyplot

        if pyplot.fignum_exists(self._figure.number):  # Once the user closes it, the run goes on unseen.
            self._image.set_data(frame)
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(1 / RENDER_FPS)

    def close(self) -> None:
        from matplotlib import pyplot

        pyplot.close(self._figure)


def as_text(view: View, marks: Sequence[Mark] = ()) -> str:
    """Two characters for each cell, so that the map keeps its proportions. Marks are listed below it."""
    grid, states = view.scenario.track.grid, view.states
    sides = np.zeros(grid.shape, np.int64)
    for side in HEADINGS:
        uses = sum(
            {transition_bit(h, side) for h in HEADINGS}
            | {transition_bit(opposite(side), h) for h in HEADINGS}
        )
        sides |= (grid & uses != 0) << side
    cells = np.array(list(_TRACK))[sides]
    links = np.where(sides & 1 << HEADINGS[1], "─", " ")
    for train in view.scenario.trains:
        for place in train.target:
            cells[place.row, place.column] = _TARGET
    for row, column in view.closures:
        cells[row, column] = _CLOSED
    for state, (row, column, heading) in zip(states.tolist(), view.positions.tolist(), strict=True):
        if row >= 0:
            cells[row, column] = (
                _BROKEN if state == BROKEN else (_MOVING if state == MOVING else _STANDING)[heading]
            )
    rows = ["".join(row).rstrip() for row in np.char.add(cells, links)]
    arrived = np.count_nonzero(states == DONE)
    caption = f"step {view.time} of {view.scenario.horizon}, {arrived} of {len(states)} arrived"
    return caption + "\n" + "\n".join(rows).strip("\n") + "\n" + "".join(f"{mark.label}\n" for mark in marks)
