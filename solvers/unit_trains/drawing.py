"""Pictures of a network with its matching, and of the decision diagram over its matchings."""

import itertools
from pathlib import Path
from typing import Any, Literal

import numpy as np

from railsim.errors import InputError
from railsim.files import PathLike, atomic_writer
from railsim.solvers.diagrams.compiler import compile_diagram
from railsim.solvers.diagrams.drawing import MOST_WIDTH, diagram_figure
from railsim.solvers.diagrams.master import free_diagram, tabulate
from railsim.solvers.unit_trains.cuts import CutMaker
from railsim.solvers.unit_trains.network import build_network
from railsim.solvers.unit_trains.problem import Problem
from railsim.solvers.unit_trains.replanning import restore_cuts
from railsim.solvers.unit_trains.result import Result
from railsim.solvers.unit_trains.variables import index_variables, root_labels

_IDLE, _DIRECT = "#cbd2d9", "#323f4b"
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf")
_ROLES = {
    "supply": ("^", "#a8dba8"),
    "demand": ("s", "#ffd59e"),
    "no-split": ("D", "white"),
    "may split": ("o", "#d9e2ec"),
}
_INCHES = (1.15, 0.85)
_BENDS = np.array([0.06, -0.06, 0.13, -0.13, 0.2, -0.2, 0.3, -0.3])
_CLEARANCE = 0.3
_SWEEPS = 8
_MOST_INCHES = 40


def draw(problem: Problem, result: Result | None, path: PathLike) -> None:
    """Draw the network to a .png, .svg or .pdf. A train's arcs share a colour; thickness is load."""
    from matplotlib.figure import Figure

    points = _place_nodes(problem)
    span = np.ptp(list(points.values()), axis=0)
    figure = Figure(figsize=np.clip(span * _INCHES + 2, (8, 4), _MOST_INCHES), layout="constrained")
    axes = figure.add_subplot()
    axes.set_axis_off()
    axes.margins(0.6 / (span[0] + 1), 0.6 / (span[1] + 1))
    styles = _train_styles(result)
    for arc in problem.arcs:
        colour, thickness = styles.get((arc.tail, arc.head), (_IDLE, 0.7))
        bend = _clearest_bend(points, arc.tail, arc.head)
        look = {"arrowstyle": "-|>", "shrinkA": 12, "shrinkB": 12, "connectionstyle": f"arc3,rad={bend}"}
        arrow = look | {"color": colour, "linewidth": thickness}
        axes.annotate("", points[arc.head], points[arc.tail], arrowprops=arrow, zorder=1 + (colour != _IDLE))
    _draw_nodes(axes, problem, points)
    for colour, name in (
        (_COLOURS[0], "one colour: one train"),
        (_DIRECT, "train on one arc"),
        (_IDLE, "idle"),
    ):
        axes.plot([], [], color=colour, linewidth=2, label=name)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=0.5)
    if result is not None and result.objective is not None:
        axes.set_title(
            f"{len(result.trains)} unit trains, expected reward {result.objective:,.2f} ({result.status})"
        )
    _save(figure, path)


def draw_diagram(
    problem: Problem,
    result: Result | None,
    path: PathLike,
    *,
    kind: Literal["exact", "restricted", "relaxed"] = "exact",
    width: int = 4,
) -> None:
    """Draw the diagram over a small problem's matchings, refined by the cuts of `result` if there is one."""
    if kind not in ("exact", "restricted", "relaxed") or width not in range(1, MOST_WIDTH + 1):
        raise InputError(f"kind must be exact, restricted or relaxed, and width from 1 to {MOST_WIDTH}")
    network = build_network(problem)
    variables, maker = index_variables(network), CutMaker(network)
    if not len(variables.group):
        raise InputError("no arcs meet at a no-split node, so there is no diagram")
    kept = restore_cuts(network, result.saved_cuts) if result else []
    table = tabulate(len(variables.takes_all), [maker.from_prices(prices) for prices in kept])
    free = free_diagram(variables, root_labels(network, variables), np.arange(len(variables.group)))
    diagram = compile_diagram(variables, free, table, kind, MOST_WIDTH if kind == "exact" else width)
    layer_names = ["{} → {}".format(*network.triples[first + 1]) for first in variables.label_start[:-1]]
    heads = [network.triples.get(turn, ("", "", "none"))[-1] for turn in range(len(variables.takes_all))]
    _save(
        diagram_figure(diagram, layer_names, heads, f"{kind.capitalize()} diagram: where each arc continues"),
        path,
    )


def _save(figure: Any, path: PathLike) -> None:
    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    with atomic_writer(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=100)


def _clearest_bend(points: dict[str, tuple[float, float]], tail: str, head: str) -> float:
    """The slightest bend that passes clear of the other nodes, or else the one that comes nearest to it."""
    inches = {node: complex(x * _INCHES[0], y * _INCHES[1]) for node, (x, y) in points.items()}
    start, end = inches.pop(tail), inches.pop(head)
    along = np.linspace(0, 1, 40)
    curves = start + (end - start) * (along - 2j * along * (1 - along) * _BENDS[:, None])
    clearance = np.abs(curves[..., None] - list(inches.values())).min(axis=(1, 2), initial=_CLEARANCE)
    return _BENDS[clearance.argmax()]


def _train_styles(result: Result | None) -> dict[tuple[str, str], tuple[str, float]]:
    """A colour and a thickness for each loaded arc. Trains that meet at a no-split node differ in colour."""
    trains = result.trains if result else ()
    styles: dict[tuple[str, str], tuple[str, float]] = {}
    heaviest = max((train.mean_load for train in trains), default=0) or 1
    colours_at: dict[str, list[str]] = {}
    for number, train in enumerate(trains):
        met = [colour for node in train.route[1:-1] for colour in colours_at.get(node, ())]
        turn = number % len(_COLOURS)
        colour = min(_COLOURS[turn:] + _COLOURS[:turn], key=met.count) if len(train.route) > 2 else _DIRECT
        for node in train.route[1:-1]:
            colours_at.setdefault(node, []).append(colour)
        styles |= dict.fromkeys(
            itertools.pairwise(train.route), (colour, 1 + 2.5 * train.mean_load / heaviest)
        )
    return styles


def _draw_nodes(axes: Any, problem: Problem, points: dict[str, tuple[float, float]]) -> None:
    roles = dict.fromkeys(problem.nodes, "may split") | dict.fromkeys(problem.no_split, "no-split")
    roles |= {each.node: "supply" for each in problem.supply} | {
        each.node: "demand" for each in problem.demand
    }
    for role, (marker, fill) in _ROLES.items():
        if chosen := [points[node] for node in problem.nodes if roles[node] == role]:
            look = {
                "marker": marker,
                "color": fill,
                "edgecolors": _DIRECT,
                "s": 300 if marker == "D" else 420,
            }
            axes.scatter(*np.transpose(chosen), label=role, zorder=3, **look)
    for node, point in points.items():
        place = (0, 0) if len(node) <= 4 else (0, -20)
        look = {"textcoords": "offset points", "ha": "center", "va": "center", "parse_math": False}
        axes.annotate(node, point, place, fontsize=8, zorder=4, **look)


def _place_nodes(problem: Problem) -> dict[str, tuple[float, float]]:
    """Columns from left to right along the arcs, each in the order of its nodes' neighbours."""
    import networkx as nx

    graph = nx.DiGraph((arc.tail, arc.head) for arc in problem.arcs)
    sources = [supply.node for supply in problem.supply] + [n for n in graph if not graph.in_degree(n)]
    hops = nx.multi_source_dijkstra_path_length(graph, sources or [problem.nodes[0]])
    # Arcs within a cycle count only where they lead away from the supply.
    order = {node: (hops.get(node, len(graph)), index) for index, node in enumerate(problem.nodes)}
    part = nx.condensation(graph).graph["mapping"]
    forward = nx.DiGraph()
    forward.add_nodes_from(graph)
    forward.add_edges_from((t, h) for t, h in graph.edges if part[t] != part[h] or order[t] < order[h])
    columns = list(nx.topological_generations(forward))
    tallest, height = max(map(len, columns)), dict.fromkeys(graph, 0.0)
    for column in columns * _SWEEPS:
        column.sort(key=lambda node: np.mean([height[other] for other in nx.all_neighbors(graph, node)]))
        spacing = min(tallest / len(column), 1.7)
        height |= {node: (place - (len(column) - 1) / 2) * spacing for place, node in enumerate(column)}
    return {node: (x, height[node]) for x, column in enumerate(columns) for node in column}
