"""A picture of a plan: the blocks over the track, and how much of its limits each yard uses."""

from pathlib import Path
from typing import Any

import numpy as np

from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer
from railsim.solvers.blocking.problem import Problem
from railsim.solvers.blocking.result import Result

_BLOCK, _ADDED, _DROPPED, _CARS = "#2a6fb0", "#1a9850", "#c0392b", "#e69f00"
_TRACK, _INK = "#c9c9c9", "#222222"
_MOST_NAMES = 40
_LAYOUT_STEPS = 80


def draw(problem: Problem, result: Result, path: PathLike) -> None:
    """Write a .png, .svg or .pdf. Yards without `x` and `y` are laid out by their distances."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    if result.plan is None:
        raise InputError(f"there is no plan to draw: the status is {result.status}")
    if [yard.name for yard in result.yards] != [yard.name for yard in problem.yards]:
        raise InputError("the result is not for this problem: their yards differ")
    with rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=(14, 7.5), layout="constrained")
        chart, bars = figure.subplots(1, 2, width_ratios=(4, 1))
        places = dict(zip((yard.name for yard in problem.yards), _lay_out(problem), strict=True))
        _draw_blocks(chart, problem, result, places)
        _draw_yards(chart, result, places)
        _draw_limits(bars, result)
        figure.legend(loc="outside lower center", ncols=7, frameon=False)
        title = f"{len(result.plan)} blocks, cost {result.objective:,.0f}"
        proof = "optimal" if result.status == "optimal" else f"gap {result.gap:.2%}"
        figure.suptitle(f"{title} ({proof})", fontweight="bold", fontsize=13, color=_INK)
        with atomic_writer(path) as file:
            figure.savefig(file, format=suffix[1:], dpi=120)


def _lay_out(problem: Problem) -> np.ndarray:
    """The yards' own positions, or else classical scaling of the distances along the track."""
    from scipy.sparse import csgraph

    count = len(problem.yards)
    if all(yard.x is not None and yard.y is not None for yard in problem.yards):
        return np.array([(yard.x, yard.y) for yard in problem.yards], float)
    number, track = {yard.name: index for index, yard in enumerate(problem.yards)}, np.zeros((count, count))
    for link in problem.links:
        track[number[link.origin], number[link.destination]] = max(link.distance, 1e-6)
    distances = csgraph.shortest_path(track, directed=False)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() or 1.0
    squares = distances**2 - (distances**2).mean(axis=0)
    spreads, axes = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    places = (axes * np.sqrt(spreads.clip(min=0)))[:, ::-1]
    return _relax(np.pad(places, ((0, 0), (0, 1)))[:, :2], distances)


def _relax(places: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Stress majorisation. It weighs short distances most, which scaling alone tends to flatten."""
    wanted = distances + 0.02 * distances.max()  # Keeps neighbours far enough apart to be seen.
    weights = wanted**-2 * ~np.eye(len(places), dtype=bool)
    points = places @ [1, 1j] + 1e-3 * wanted.max() * np.exp(1j * np.arange(len(places)))
    for _ in range(_LAYOUT_STEPS if len(places) > 1 else 0):
        targets = points + wanted * np.exp(1j * np.angle(points[:, None] - points))
        points = (weights * targets).sum(axis=1) / weights.sum(axis=1)
    return np.column_stack([points.real, points.imag])


def _draw_blocks(chart: Any, problem: Problem, result: Result, places: dict[str, np.ndarray]) -> None:
    from matplotlib.collections import LineCollection

    track = [(places[link.origin], places[link.destination]) for link in problem.links]
    chart.add_collection(LineCollection(track, colors=_TRACK, linewidths=3, label="track"))
    most, added = max((block.cars for block in result.blocks), default=0) or 1, set(result.added)
    crowding = min(1.0, (60 / max(len(result.blocks), 1)) ** 0.25)
    kept = [block for block in result.blocks if (block.origin, block.destination) not in added]
    new = [block for block in result.blocks if (block.origin, block.destination) in added]
    for blocks, colour, label in (
        (kept, _BLOCK, "block, as wide as its cars; runs clockwise"),
        (new, _ADDED, "added"),
    ):
        curves = [_curve(places[block.origin], places[block.destination]) for block in blocks]
        widths = [0.6 * crowding + 6 * block.cars / most for block in blocks]
        if curves:
            chart.add_collection(
                LineCollection(curves, colors=colour, linewidths=widths, alpha=0.7 * crowding, label=label)
            )
    if gone := [
        _curve(places[tail], places[head]) for tail, head in result.dropped if {tail, head} <= places.keys()
    ]:
        chart.add_collection(
            LineCollection(gone, colors=_DROPPED, linewidths=0.8, linestyles="--", label="dropped")
        )
    chart.set_aspect("equal", adjustable="datalim")
    chart.autoscale_view()
    chart.set_axis_off()


def _curve(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """An arc that bulges to the left, so that the two directions lie apart."""
    along, (east, north) = np.linspace(0, 1, 20)[:, None], end - start
    return start + along * (end - start) + 0.35 * along * (1 - along) * np.array([-north, east])


def _draw_yards(chart: Any, result: Result, places: dict[str, np.ndarray]) -> None:
    cars = np.array([yard.cars for yard in result.yards])
    sizes = 14 + 260 * cars / (cars.max(initial=0) or 1)
    centres = np.array(list(places.values())).reshape(-1, 2)
    chart.scatter(*centres.T, s=sizes, c="white", edgecolors=_INK, linewidths=0.9, zorder=3)
    backing = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.8}
    for index in np.argsort(-cars, kind="stable")[:_MOST_NAMES]:
        lift = (0, 3 + sizes[index] ** 0.5 / 2)
        name = result.yards[index].name
        chart.annotate(
            name, centres[index], lift, textcoords="offset points", ha="center", bbox=backing, zorder=4
        )


def _draw_limits(bars: Any, result: Result) -> None:
    yards = sorted(result.yards, key=lambda yard: -yard.cars)[:_MOST_NAMES]
    rows = np.arange(len(yards))
    blocks = [100 * yard.blocks / yard.max_blocks if yard.max_blocks else 0 for yard in yards]
    cars = [100 * yard.cars / yard.max_cars if yard.max_cars else 0 for yard in yards]
    bars.barh(rows - 0.19, blocks, 0.38, color="#8a8f98", label="blocks built")
    bars.barh(rows + 0.19, cars, 0.38, color=_CARS, label="cars put into blocks")
    bars.set_yticks(rows, [yard.name[:24] for yard in yards])
    bars.set(xlim=(0, 100), ylim=(len(yards) - 0.4, -0.6), xlabel="% of the limit")
    bars.set_title(
        "Yards, busiest first" if len(yards) == len(result.yards) else f"The {len(yards)} busiest yards"
    )
    bars.spines[["top", "right"]].set_visible(False)
