"""The time-distance diagram as a picture: planned against actual, along one train's line."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from railsim.episode import Episode
from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer, check_writable
from railsim.model.codes import BROKEN
from railsim.model.values import whole_number
from railsim.render import style
from railsim.render.calls import Call, calls_of
from railsim.render.journeys import NEVER, Journey, record
from railsim.render.names import labels_of, train_name
from railsim.render.pictures import episodes_in
from railsim.render.projection import Projection, busiest
from railsim.render.stations import find_stations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INK, _ALARM, _WARNING = map(style.as_hex, (style.INK, style.ALARM, style.WARNING))
_MOST_STATION_LABELS = 40
_LONGEST_NAME = 40


def save_diagram(source: Episode | Sequence[Episode], path: PathLike, *, train: int | None = None) -> None:
    """Write a .png, .svg or .pdf of every train on the route of `train`, by default the busiest route."""
    check_diagram_path(path)
    figure = diagram_figure(episodes_in(source), train)
    with atomic_writer(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=120)


def check_diagram_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a diagram's name must end in .png, .svg or .pdf")
    check_writable(path)


def diagram_figure(episodes: Sequence[Episode], train: int | None) -> "Figure":
    from matplotlib.figure import Figure

    if train is not None:
        train = whole_number(train, "the train", 0, min(len(each.scenario.trains) for each in episodes) - 1)
    figure = Figure(figsize=(11, 1.5 + 3.5 * len(episodes)), layout="constrained")
    all_axes = figure.subplots(len(episodes), sharex=True, squeeze=False)[:, 0]
    panels = [_Panel(axes, episode, train) for axes, episode in zip(all_axes, episodes, strict=True)]
    for panel, label in zip(panels, labels_of(episodes), strict=True):
        panel.draw(label)
    steps = np.clip(
        [step for panel in panels for step in panel.span()], 0, max(each.steps for each in episodes)
    )
    margin = 0 if train is None else 0.08 * np.ptp(steps) + 5
    all_axes[-1].set(xlim=(max(steps.min() - margin, 0), steps.max() + margin), xlabel="step")
    figure.legend(handles=_legend(episodes, train), loc="outside lower center", ncols=6, frameon=False)
    return figure


class _Panel:
    def __init__(self, axes: Any, episode: Episode, train: int | None) -> None:
        self._axes, self._episode = axes, episode
        self._journeys = record(episode).journeys
        self._chosen = None if train is None else self._journeys[train]
        self._own = own = self._chosen or self._journeys[busiest(self._journeys)]
        self._projection = Projection(own)
        self._stations = find_stations(
            episode.end.scenario, episode.planning.sites if episode.planning else ()
        )
        self._colours = self._stations.colours_of(episode.scenario.trains)
        self._calls = calls_of(own, own.train.stops, self._stations, episode.scenario.horizon)

    def span(self) -> list[int]:
        """Steps that must be in view."""
        own = self._chosen
        if own is None:
            return [0, self._episode.steps]
        ran = [own.line.times[0], own.arrival or self._episode.steps] if own.line.times[0] < NEVER else []
        return [*ran, own.planned.times[0], own.planned.times[-1], self._calls[-1].due or 0]

    def draw(self, label: str) -> None:
        axes, ends = self._axes, f"{self._calls[0].station} to {self._calls[-1].station}"
        subject = train_name(self._own) if self._chosen else "the busiest route"
        parts = (self._episode.scenario.name, label, subject, ends)
        axes.set_title(", ".join(_plain(part) for part in parts if part), loc="left", color=_INK)
        axes.set(ylim=(len(self._own.line.times) - 0.5, -0.5))
        axes.grid(axis="x", color=style.as_hex(style.BALLAST), linewidth=0.6)
        axes.secondary_yaxis("right").set_ylabel("cells along the route")
        self._draw_stations()
        self._draw_closures()
        for journey in self._journeys:
            self._draw_journey(journey)
        for call in self._calls if self._chosen else ():
            self._draw_call(call)

    def _draw_stations(self) -> None:
        labels: dict[float, str] = {}
        least_gap = len(self._own.line.times) / _MOST_STATION_LABELS
        for station, first, last in self._projection.passages_of(self._stations.all):
            self._axes.axhspan(first - 0.5, last + 0.5, color=style.as_hex(station.colour), alpha=0.16, lw=0)
            if (first + last) / 2 - max(labels, default=-np.inf) >= least_gap:
                labels[(first + last) / 2] = _plain(station.name)
        self._axes.set_yticks(list(labels), list(labels.values()))

    def _draw_closures(self) -> None:
        for closure in self._episode.closures:
            steps = [closure.step - 1, closure.step - 1 + closure.steps]
            for distance in {self._projection.by_cell.get(cell) for cell in closure.cells} - {None}:
                self._axes.plot(steps, [distance] * 2, color=_WARNING, lw=5, solid_capstyle="butt")

    def _draw_journey(self, journey: Journey) -> None:
        end, plot = self._episode.steps, self._axes.plot
        actual = self._projection.curve_of(journey, journey.line, end).T
        planned = self._projection.curve_of(journey, journey.planned, end).T
        colour = style.as_hex(self._colours[journey.number])
        ids = {"actual": f"actual-{journey.number}", "planned": f"planned-{journey.number}"}
        if journey is self._chosen:
            plot(*actual, color=colour, lw=2.6, zorder=3, gid=ids["actual"])
            plot(*planned, color=_INK, lw=1.2, ls="--", zorder=4, gid=ids["planned"])
        elif self._chosen:
            plot(*actual, color=colour, lw=0.8, alpha=0.5, gid=ids["actual"])
        else:
            plot(*actual, color=colour, lw=1.1, gid=ids["actual"])
            plot(*planned, color=colour, lw=0.8, ls="--", alpha=0.6, gid=ids["planned"])
        for first, last in journey.breakdowns:
            if journey is self._own or journey.state_at(first) == BROKEN:
                distance = self._projection.distances_of(journey, journey.line)[
                    max(journey.distance_at(first), 0)
                ]
                plot([first - 1, last], [distance] * 2, color=_ALARM, lw=3, solid_capstyle="butt", zorder=5)

    def _draw_call(self, call: Call) -> None:
        for step, marker in ((call.leave, ">"), (call.due, "<")):
            if step is not None and call.distance is not None:
                self._axes.plot(step, call.distance, marker, color=_INK, markersize=6, zorder=6)


def _legend(episodes: Sequence[Episode], train: int | None) -> list[Any]:
    from matplotlib.lines import Line2D

    planned = dict.fromkeys("first plan" if episode.plans else "unhindered" for episode in episodes)
    keys: dict[str, dict[str, Any]] = {"actual": {}, " or ".join(planned): {"ls": "--", "lw": 1}}
    if any(episode.events for episode in episodes):
        keys["breakdown"] = {"color": _ALARM, "lw": 3}
    if any(episode.closures for episode in episodes):
        keys["closure"] = {"color": _WARNING, "lw": 5}
    if train is not None:
        keys |= {"earliest departure": {"marker": ">", "ls": ""}, "latest arrival": {"marker": "<", "ls": ""}}
    return [Line2D([], [], label=label, **{"color": _INK, **look}) for label, look in keys.items()]


def _plain(name: str) -> str:
    """Matplotlib would read dollars as mathematics."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return (name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…").replace("$", r"\$")
