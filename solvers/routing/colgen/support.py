"""The paths of a fractional solution, indexed by the borders between cells that they cross."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.solvers.routing.colgen.cliques import PASSAGE
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import Paths, take

LARGEST_CLIQUE = 12


class Support(NamedTuple):
    """The paths of a solution, the heaviest first, with an index of their visits by node."""

    paths: Paths
    weights: NDArray[np.float64]
    path_of: NDArray[np.int64]  # (visits,)
    crossings: NDArray[np.int64]  # the visits that cross a border, by border and then by path
    crossing_times: NDArray[np.int32]
    first_crossing: NDArray[np.int64]  # (nodes + 1,), under the lower of a border's two nodes
    clique: NDArray
    passages: NDArray  # (2,), scratch
    distances: NDArray[np.int32]  # (nodes,), scratch
    queue: NDArray[np.int32]
    seen: NDArray[np.int64]  # (resources,), scratch
    work: NDArray[np.int64]  # (1,)


@inline
def border_of(model: Model, node: int) -> int:
    return node if model.opposite[node] == NO_NODE else min(node, model.opposite[node])


@inline
def follows(model: Model, support: Support, visit: int, other: int, reverse: bool, offset: int) -> bool:
    """Whether two paths that share a border also share the one `offset` further along the first."""
    paths, there = support.paths, other - offset if reverse else other + offset
    path, other_path = support.path_of[visit], support.path_of[other]
    if not paths.starts[path] < visit + offset < paths.starts[path + 1]:
        return False
    if not paths.starts[other_path] < there < paths.starts[other_path + 1]:
        return False
    node = paths.nodes[visit + offset]
    return paths.nodes[there] == (model.opposite[node] if reverse else node)


def index_support(model: Model, paths: Paths, weights: NDArray) -> Support:
    order = np.argsort(-weights, kind="stable")
    paths, node_count = take(paths, order), len(model.ways)
    path_of = np.repeat(np.arange(len(order)), np.diff(paths.starts))
    visits = np.flatnonzero(np.arange(len(path_of)) != paths.starts[path_of])
    nodes = paths.nodes[visits]
    borders = np.where(model.opposite[nodes] == NO_NODE, nodes, np.minimum(nodes, model.opposite[nodes]))
    crossings = visits[np.argsort(borders, kind="stable")]
    return Support(
        paths=paths,
        weights=weights[order],
        path_of=path_of,
        crossings=crossings,
        crossing_times=paths.times[crossings],
        first_crossing=np.concatenate([[0], np.cumsum(np.bincount(borders, minlength=node_count))]),
        clique=np.zeros(LARGEST_CLIQUE, PASSAGE),
        passages=np.zeros(2, PASSAGE),
        distances=np.empty(node_count, np.int32),
        queue=np.empty(node_count + 1, np.int32),
        work=np.array([len(visits)]),
        seen=np.zeros(len(model.holders), np.int64),
    )
