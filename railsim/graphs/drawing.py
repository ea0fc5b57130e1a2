"""Pictures of a transition graph and of a time-expanded network."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer
from railsim.graphs.expanded import MOVE, WAIT, TimeExpandedNetwork
from railsim.graphs.network import network_of
from railsim.graphs.transitions import PORTS, SIDES, TransitionGraph
from railsim.model.places import COLUMN_STEP, ROW_STEP

Graph = TransitionGraph | TimeExpandedNetwork

_MOST_ARCS = 20_000
_INK, _FAINT, _BLUE, _ORANGE = "#262d38", "#b4bac4", "#1f6fd6", "#f08e14"


def draw(*graphs: Graph, path: PathLike, restriction: int | None = None) -> None:
    """Draw graphs side by side to a .png, .svg or .pdf.

    `restriction` is a resource. Its position restriction shows in orange, for the middle step of a network.
    """
    from matplotlib.figure import Figure

    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    if not graphs or not all(isinstance(graph, Graph) for graph in graphs):
        raise InputError("draw() takes transition graphs and time-expanded networks")
    if (size := max(len(graph.tails) for graph in graphs)) > _MOST_ARCS:
        raise InputError(
            f"a graph has {size:,} arcs, and a picture holds {_MOST_ARCS:,}; take less track or time"
        )
    figure = Figure(figsize=(5 * len(graphs), 4.4), layout="constrained")
    for axes, graph in zip(figure.subplots(1, len(graphs), squeeze=False)[0], graphs, strict=True):
        if isinstance(graph, TransitionGraph):
            _draw_transitions(axes, graph, _marked(graph, restriction, 1))
        else:
            _draw_network(axes, graph, _marked(graph, restriction, graph.horizon + 1))
    with atomic_writer(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=100)


def _marked(graph: Graph, resource: int | None, steps: int) -> NDArray[np.bool_]:
    if resource is None:
        return np.zeros(len(graph.tails), np.bool_)
    rows = graph.position_restrictions()
    if not 0 <= resource < rows.shape[0] // steps:
        raise InputError(f"the restriction must be from 0 to {rows.shape[0] // steps - 1}, not {resource}")
    return rows[[resource * steps + steps // 2]].toarray()[0] > 0


def _arrows(axes: Any, tails: NDArray, heads: NDArray, colours: NDArray, width: float) -> None:
    axes.quiver(
        *tails.T, *(heads - tails).T, color=colours, angles="xy", scale_units="xy", scale=1, width=width
    )


def _draw_transitions(axes: Any, graph: TransitionGraph, marked: NDArray[np.bool_]) -> None:
    outward = np.tile(np.column_stack([COLUMN_STEP, ROW_STEP]), (2, 1))
    keep_right = outward[:, ::-1] * [-1, 1] * np.repeat([-1, 1], len(SIDES))[:, None]
    centres = graph.cells[:, ::-1]
    points = (centres[:, None] + 0.33 * outward + 0.12 * keep_right).reshape(-1, 2)
    axes.bar(centres[:, 0], 0.84, 0.84, centres[:, 1] - 0.42, color="#f2f1ec", edgecolor=_FAINT)
    colours = np.where(marked, _ORANGE, np.where(graph.resources < 0, _BLUE, _INK))
    _arrows(axes, points[graph.tails], points[graph.heads], colours, 0.005)
    leads_in = np.arange(len(points)) % PORTS < len(SIDES)
    axes.scatter(
        *points.T,
        s=60 / np.ptp(points, axis=0).max(),
        c=np.where(leads_in, _INK, "white"),
        edgecolors=_INK,
        linewidths=0.5,
    )
    axes.set(title="Transition graph", xlabel="column", ylabel="row", aspect="equal")
    axes.use_sticky_edges = False
    axes.locator_params(integer=True)
    axes.invert_yaxis()


def _draw_network(axes: Any, graph: TimeExpandedNetwork, marked: NDArray[np.bool_]) -> None:
    """Arcs from off the map are left out."""
    network, steps, phases = network_of(graph.track), graph.horizon + 1, graph.speed.numerator
    vertices = np.arange(graph.vertex_count - 1)
    points = np.column_stack([vertices % steps, vertices // steps / phases])
    shown = np.flatnonzero(np.isin(graph.kinds, (MOVE, WAIT)))
    shown = shown[np.argsort(marked[shown], kind="stable")]
    colours = np.where(marked, _ORANGE, np.where(graph.kinds == WAIT, _FAINT, _BLUE))
    _arrows(axes, points[graph.tails[shown]], points[graph.heads[shown]], colours[shown], 0.004)
    axes.scatter(*points.T, s=6, c=_INK)
    places = network.places_of(np.arange(len(network.nodes))).tolist()
    every = 1 + len(places) // 30
    names = [f"{row}, {column} {SIDES[heading]}" for row, column, heading in places]
    axes.set_yticks(range(0, len(places), every), names[::every], fontsize=8)
    axes.set(title=f"Time-expanded network, speed {graph.speed}", xlabel="step", ylabel="cell and heading")
    axes.locator_params(axis="x", integer=True)
    axes.invert_yaxis()
