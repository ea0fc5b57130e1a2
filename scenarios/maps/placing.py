"""Gives each node of a graph a place of its own on a lattice."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from railsim.scenarios.maps.rail_map import Ends

_SLOTS_FOR_A_CITY = 1.5
_WIDEST = 2.5  # width over height


def spread_out(names: Sequence[str], lines: Sequence[Ends]) -> NDArray[np.float64]:
    """(cities, 2): x and y such that joined cities are near each other, and lines tend to run east."""
    import networkx as nx

    graph = nx.Graph(lines)
    graph.add_nodes_from(names)
    far = dict.fromkeys(graph, math.sqrt(len(graph)) + 1)  # between parts that no line joins
    hops = {city: far | reached for city, reached in nx.all_pairs_shortest_path_length(graph)}
    layout = nx.kamada_kawai_layout(graph, dist=hops)
    points = np.array([layout[name] for name in names])
    _, _, axes = np.linalg.svd(points - points.mean(axis=0))
    eastward = sum(layout[head] @ axes[0] - layout[tail] @ axes[0] for tail, head in lines) >= 0
    return points @ axes.T * (1 if eastward else -1)


def on_lattice(points: NDArray[np.float64]) -> NDArray[np.int64]:
    """(cities, 2): the row and column nearest to each x and y. Rows and columns left empty are closed up."""
    from scipy.optimize import linear_sum_assignment

    width, height = np.maximum(np.ptp(points, axis=0), 1e-9)
    slots = _SLOTS_FOR_A_CITY * len(points)
    rows = max(round(math.sqrt(slots / np.clip(width / height, 1 / _WIDEST, _WIDEST))), 1)
    columns = math.ceil(slots / rows)
    x, y = ((points - points.min(axis=0)) / (width, height)).T
    wanted = np.column_stack([(1 - y) * (rows - 1), x * (columns - 1)])
    lattice = np.indices((rows, columns)).reshape(2, -1).T
    _, chosen = linear_sum_assignment(((wanted[:, None] - lattice) ** 2).sum(axis=2))
    return np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in lattice[chosen].T])
