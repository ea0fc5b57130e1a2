"""The stopping pattern as a railway posts it, above the loads along the line."""

from pathlib import Path
from typing import Any

import numpy as np

from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer
from railsim.solvers.stops.problem import Problem
from railsim.solvers.stops.report import check_has_plan
from railsim.solvers.stops.result import Result

_FORMATS = ("png", "svg", "pdf")
_INK, _FAINT = "#22262b", "#d9dde2"
_INCHES_PER_STATION, _INCHES_PER_TRAIN, _INCHES_PER_CLASS = 0.45, 0.36, 1.25
_MOST_INCHES = 60
_LONGEST_UPRIGHT_NAME = 4


def draw(problem: Problem, result: Result, path: PathLike) -> None:
    """Save a picture as PNG, SVG or PDF."""
    import matplotlib
    from matplotlib.figure import Figure

    check_has_plan(result)
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    classes = [name for name in problem.classes if any(train.capacity.get(name) for train in problem.trains)]
    heights = [_INCHES_PER_TRAIN * (len(problem.trains) + 0.4), *[_INCHES_PER_CLASS] * len(classes)]
    inches = np.minimum(
        [max(_INCHES_PER_STATION * len(problem.stations), 5) + 1.6, sum(heights) + 1], _MOST_INCHES
    )
    palette = matplotlib.colormaps["tab10"]
    colours = {train.name: palette(number % palette.N) for number, train in enumerate(problem.trains)}
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9, "svg.fonttype": "none"}):
        figure = Figure(figsize=tuple(inches), layout="constrained")
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        for panel in panels:
            panel.spines[:].set_visible(False)
            panel.tick_params(length=0, colors=_INK)
            panel.grid(axis="x", color=_FAINT)
            panel.set_axisbelow(True)
        _draw_pattern(panels[0], problem, result, colours)
        for panel, travel_class in zip(panels[1:], classes, strict=True):
            _draw_loads(panel, problem, result, colours, travel_class)
        figure.suptitle(_title(result), fontweight="bold", color=_INK)
        with atomic_writer(path) as file:
            figure.savefig(file, format=suffix, dpi=150)


def _title(result: Result) -> str:
    stops = len(result.plan or ())
    cost = "" if result.objective == stops else f" at a cost of {result.objective:g}"
    return f"{stops} stops{cost}, " + (
        "proven optimal" if result.status == "optimal" else f"lower bound {result.bound:g}"
    )


def _draw_pattern(panel: Any, problem: Problem, result: Result, colours: dict[str, Any]) -> None:
    last = len(problem.stations) - 1
    for row, (train, colour) in enumerate(colours.items()):
        stops = [problem.stations.index(name) for name in result.stops_of(train)]
        panel.plot([0, last], [row, row], color=colour, linewidth=1, linestyle=":")
        panel.plot(stops, [row] * len(stops), color=colour, linewidth=6, solid_capstyle="round")
        panel.scatter(stops, [row] * len(stops), 90, "white", edgecolors=_INK, linewidths=1.5, zorder=3)
        panel.text(last + 0.5, row, f"{len(stops)} stops" if stops else "not needed", va="center", color=_INK)
    panel.set(xlim=(-0.4, last + 0.4), ylim=(len(colours) - 0.4, -0.7))
    panel.set_yticks(range(len(colours)), colours, fontweight="bold")
    panel.tick_params(labeltop=True, labelbottom=False)
    is_long = max(map(len, problem.stations)) > _LONGEST_UPRIGHT_NAME
    slant = {"rotation": 45, "ha": "left", "rotation_mode": "anchor"} if is_long else {}
    panel.set_xticks(range(last + 1), problem.stations, **slant)


def _draw_loads(
    panel: Any, problem: Problem, result: Result, colours: dict[str, Any], travel_class: str
) -> None:
    segments = len(problem.stations) - 1
    below = np.zeros(segments)
    for train, colour in reversed(colours.items()):
        aboard = [
            load.passengers
            for load in result.loads
            if (load.train, load.travel_class) == (train, travel_class)
        ]
        if aboard:
            panel.bar(
                np.arange(segments) + 0.5, aboard, 0.86, below, color=colour, edgecolor="white", linewidth=0.4
            )
            below += aboard
    seats = sum(train.capacity.get(travel_class, 0) for train in problem.trains)
    panel.plot([0, segments], [seats, seats], color=_INK, linewidth=1, linestyle="--")
    panel.text(segments + 0.5, seats, "all seats", va="center", color=_INK)
    panel.set(
        ylim=(0, seats * 1.1), ylabel="on board" + (f"\n{travel_class}" if len(problem.classes) > 1 else "")
    )
    panel.tick_params(labelbottom=False)
