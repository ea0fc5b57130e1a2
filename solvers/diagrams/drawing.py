"""A picture of a small diagram, from its root at the top to the values of z at the bottom."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from railsim.errors import InputError
from railsim.solvers.diagrams.master import Diagram
from railsim.solvers.diagrams.paths import longest_arcs

MOST_WIDTH, MOST_LAYERS = 24, 40
_PLAIN, _BEST = "#7b8794", "#d1495b"


def diagram_figure(
    diagram: Diagram, layer_names: Sequence[str], label_names: Sequence[str], title: str
) -> Any:
    """The longest path is red. Each arc to the terminal also shows the highest z of the paths over it."""
    from matplotlib.figure import Figure

    layers = len(layer_names)
    if diagram.width > MOST_WIDTH or layers > MOST_LAYERS:
        raise InputError(
            f"the diagram has {layers} layers and is {diagram.width} wide; "
            f"a picture holds {MOST_LAYERS} and {MOST_WIDTH}"
        )
    points = _place_nodes(diagram)
    figure = Figure(figsize=(3 + 1.5 * max(diagram.width, 2), 1.2 + 1.2 * layers), layout="constrained")
    axes = figure.add_subplot()
    axes.set_axis_off()
    axes.set_title(title)
    axes.scatter(points[:, 0], points[:, 1], s=170, color="white", edgecolors="#1f2933", zorder=3)
    best, parallel = longest_arcs(diagram), defaultdict(list)
    for arc, tail in enumerate(np.repeat(np.arange(len(points)), np.diff(diagram.arc_start))):
        parallel[tail, diagram.head[arc]].append(arc)
    for (tail, head), arcs in parallel.items():
        for index, arc in enumerate(arcs):
            text = label_names[diagram.label[arc]]
            if head == len(points) - 1 and np.isfinite(diagram.bound[arc]):
                text += f"\nz ≤ {diagram.bound[arc]:.6g}"
            bend = 0.7 * (index - (len(arcs) - 1) / 2)
            _draw_arc(
                axes,
                points[tail],
                points[head],
                bend,
                text,
                _BEST if best is not None and arc in best else _PLAIN,
            )
    left = -max(diagram.width, 2) / 2 - 0.2
    for layer, name in enumerate(layer_names):
        axes.text(left, -layer - 0.5, name, ha="right", va="center", parse_math=False)
    axes.set_xlim(left - 1.2, -left)
    return figure


def _place_nodes(diagram: Diagram) -> np.ndarray:
    """Each layer in the order of its nodes' parents, so that few arcs cross."""
    nodes = len(diagram.arc_start) - 1
    tails, points = np.repeat(np.arange(nodes), np.diff(diagram.arc_start)), np.zeros((nodes, 2))
    for layer in range(1, len(diagram.layer_start) - 1):
        members = range(diagram.layer_start[layer], diagram.layer_start[layer + 1])
        pull = {node: points[tails[diagram.head == node], 0] for node in members}
        for place, node in enumerate(sorted(members, key=lambda n: pull[n].sum() / max(len(pull[n]), 1))):
            points[node] = place - (len(members) - 1) / 2, -layer
    return points


def _draw_arc(axes: Any, start: np.ndarray, end: np.ndarray, bend: float, text: str, colour: str) -> None:
    along = np.linspace(0, 1, 21)[:, None]
    curve = start + along * (end - start) + 2 * along * (1 - along) * [bend, 0]
    axes.plot(*curve.T, color=colour, linewidth=2.2 if colour == _BEST else 1)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(*curve[8], text, fontsize=8, ha="center", va="center", bbox=backing, parse_math=False)
