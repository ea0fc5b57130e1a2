"""One top-down compiler for exact, restricted and relaxed diagrams.

It refines a coarser diagram, the guide, by splitting its nodes. A new node holds the guide's node, the
resources taken and the value of every cut so far. The guide's longest paths give it a rough bound.
"""

from typing import Literal, NamedTuple

import numpy as np

from railsim.errors import InputError
from railsim.jit import helper, inline, kernel
from railsim.solvers.diagrams.master import PREFERENCE, CutTable, Diagram, Variables
from railsim.solvers.diagrams.paths import completions, rough_bound

_DROPPED = -1
_BLOCKED = -1


class _Rules(NamedTuple):
    width: int
    cutoff: float
    merges: bool  # whether a node that finds no room is merged or dropped
    dominates: bool  # whether a node stands in for those with its state and no higher cut value


class _Nodes(NamedTuple):
    guide: np.ndarray
    taken: np.ndarray
    values: np.ndarray  # (nodes, columns)


class _Candidates(NamedTuple):
    """The arcs that leave one layer, each with the node that it would create."""

    nodes: _Nodes
    tail: np.ndarray
    label: np.ndarray
    bound: np.ndarray
    rank: np.ndarray
    by_rank: np.ndarray
    place: np.ndarray  # its node in the next layer, or _DROPPED
    last_split: np.ndarray  # (guide nodes,): the newest node made from each


def compile_diagram(
    variables: Variables,
    guide: Diagram,
    cuts: CutTable,
    kind: Literal["exact", "restricted", "relaxed"],
    width: int = 64,
    cutoff: float = -np.inf,
) -> Diagram:
    """Paths whose z is at most `cutoff` are left out.

    A relaxed diagram is at least as wide as its guide. An exact one that outgrows `width` is an error.
    """
    width = max(width, guide.width) if kind != "restricted" else width
    rules = _Rules(width, float(cutoff), kind == "relaxed", kind != "exact")
    layers, columns = len(guide.layer_start) - 2, len(cuts.constants)
    out_degree = np.diff(guide.arc_start)
    most_out = np.maximum.reduceat(out_degree, np.minimum(guide.layer_start[:-1], len(out_degree) - 1))
    built = _empty_diagram(layers, width * layers + 2, width * int(most_out.sum()))
    candidates = _empty_candidates(width * int(most_out.max()), columns, len(out_degree))
    layer = _empty_nodes(width, columns)
    layer.values[0] = cuts.constants
    resets = _ends_group(variables, guide)
    overflowed = _compile(
        variables, guide, completions(guide, cuts), cuts, resets, rules, layer, candidates, built
    )
    if overflowed and kind == "exact":
        raise InputError(
            f"the exact diagram is more than {width} nodes wide; take a relaxed or restricted one"
        )
    nodes = built.layer_start[-1]
    arcs = built.arc_start[nodes]
    return Diagram(built.layer_start, built.arc_start[: nodes + 1], *(part[:arcs] for part in built[2:]))


def _ends_group(variables: Variables, guide: Diagram) -> np.ndarray:
    """(layers,) bool: whether the resources are forgotten after each layer."""
    first_arcs = guide.arc_start[guide.layer_start[:-2]]
    if not len(guide.label):
        return np.ones(len(first_arcs), np.bool_)
    groups = variables.group[variables.owner[guide.label.take(first_arcs, mode="clip")]]
    return np.diff(groups, append=-1) != 0


def _empty_nodes(count: int, columns: int) -> _Nodes:
    return _Nodes(np.zeros(count, np.int64), np.zeros(count, np.int64), np.empty((count, columns)))


def _empty_candidates(count: int, columns: int, guide_nodes: int) -> _Candidates:
    tail, label, by_rank, place = np.empty((4, count), np.int64)
    bound, rank = np.empty((2, count))
    last_split = np.empty(guide_nodes, np.int64)
    return _Candidates(_empty_nodes(count, columns), tail, label, bound, rank, by_rank, place, last_split)


def _empty_diagram(layers: int, nodes: int, arcs: int) -> Diagram:
    head, label = np.empty((2, arcs), np.int64)
    bound, rank = np.empty((2, arcs))
    return Diagram(np.zeros(layers + 2, np.int64), np.zeros(nodes + 1, np.int64), head, label, bound, rank)


@kernel
def _compile(
    variables: Variables,
    guide: Diagram,
    to_come: np.ndarray,
    cuts: CutTable,
    resets: np.ndarray,
    rules: _Rules,
    layer: _Nodes,
    candidates: _Candidates,
    built: Diagram,
) -> bool:
    """Fill `built`, and say whether some layer ran out of room."""
    overflowed = False
    size = built.layer_start[1] = 1
    for depth in range(len(resets)):
        count = _expand(variables, guide, to_come, cuts, resets[depth], rules.cutoff, layer, size, candidates)
        if depth == len(resets) - 1:
            size = 1
            for candidate in range(count):
                candidates.place[candidate] = 0
        else:
            _sort_by_rank(candidates, count)
            size, full = _select(candidates, count, rules, layer)
            overflowed |= full
        built.layer_start[depth + 2] = built.layer_start[depth + 1] + size
        _record_arcs(candidates, count, depth, built)
    terminal = built.layer_start[-1] - 1
    built.arc_start[terminal + 1] = built.arc_start[terminal]
    return overflowed


@inline
def _expand(
    variables: Variables,
    guide: Diagram,
    to_come: np.ndarray,
    cuts: CutTable,
    reset: bool,
    cutoff: float,
    layer: _Nodes,
    size: int,
    candidates: _Candidates,
) -> int:
    count = 0
    for node in range(size):
        for arc in range(guide.arc_start[layer.guide[node]], guide.arc_start[layer.guide[node] + 1]):
            label, head = guide.label[arc], guide.head[arc]
            taken = _take(layer.taken[node], variables.takes_all[label], variables.takes_one[label])
            if taken == _BLOCKED:
                continue
            values = candidates.nodes.values[count]
            for column in range(len(values)):
                values[column] = layer.values[node, column] + cuts.weights[label, column]
            bound = rough_bound(cuts, values, to_come[head])
            if bound > cutoff:
                liking = values[PREFERENCE] + to_come[head, PREFERENCE]
                candidates.nodes.guide[count], candidates.nodes.taken[count] = head, 0 if reset else taken
                candidates.tail[count], candidates.label[count] = node, label
                candidates.bound[count] = bound
                candidates.rank[count] = liking + bound if bound < np.inf else liking
                count += 1
    return count


@helper
def _take(taken: int, every: int, one_of: int) -> int:
    free = one_of & ~taken
    if taken & every or (one_of and not free):
        return _BLOCKED
    return taken | every | (free & -free)


@inline
def _sort_by_rank(candidates: _Candidates, count: int) -> None:
    for candidate in range(count):
        position = candidate
        while position and candidates.rank[candidates.by_rank[position - 1]] < candidates.rank[candidate]:
            candidates.by_rank[position] = candidates.by_rank[position - 1]
            position -= 1
        candidates.by_rank[position] = candidate


@inline
def _select(candidates: _Candidates, count: int, rules: _Rules, layer: _Nodes) -> tuple[int, bool]:
    """Make the next layer of the best candidates. Return its size, and whether any found no room."""
    # Only nodes of one guide node may merge, so a relaxed layer reserves a place for each of those.
    reserved = _count_guides(candidates, count) if rules.merges else 0
    size, overflowed = 0, False
    for candidate in candidates.by_rank[:count]:
        guide = candidates.nodes.guide[candidate]
        place = _find_stand_in(layer, size, candidates.nodes, candidate, rules.dominates)
        if place != _DROPPED:
            place = _DROPPED if rules.dominates and not rules.merges else place
        else:
            if rules.merges and candidates.last_split[guide] == _DROPPED:
                reserved -= 1
            if size + reserved < rules.width:
                place = candidates.last_split[guide] = size
                _copy_node(candidates.nodes, candidate, layer, place)
                size += 1
            else:
                overflowed = True
                if rules.merges:
                    place = candidates.last_split[guide]
                    _merge_node(candidates.nodes, candidate, layer, place)
        candidates.place[candidate] = place
    return size, overflowed


@inline
def _count_guides(candidates: _Candidates, count: int) -> int:
    guides, distinct = candidates.nodes.guide[:count], 0
    for guide in guides:
        candidates.last_split[guide] = 0
    for guide in guides:
        distinct += candidates.last_split[guide] != _DROPPED
        candidates.last_split[guide] = _DROPPED
    return distinct


@inline
def _find_stand_in(layer: _Nodes, size: int, new: _Nodes, index: int, dominates: bool) -> int:
    for node in range(size):
        if layer.guide[node] == new.guide[index] and layer.taken[node] == new.taken[index]:
            for column in range(layer.values.shape[1]):
                lead = layer.values[node, column] - new.values[index, column]
                if lead < 0 or (lead > 0 and not dominates):
                    break
            else:
                return node
    return _DROPPED


@inline
def _copy_node(source: _Nodes, index: int, layer: _Nodes, node: int) -> None:
    layer.guide[node], layer.taken[node] = source.guide[index], source.taken[index]
    for column in range(layer.values.shape[1]):
        layer.values[node, column] = source.values[index, column]


@inline
def _merge_node(source: _Nodes, index: int, layer: _Nodes, node: int) -> None:
    layer.taken[node] &= source.taken[index]
    for column in range(layer.values.shape[1]):
        layer.values[node, column] = max(layer.values[node, column], source.values[index, column])


@inline
def _record_arcs(candidates: _Candidates, count: int, depth: int, built: Diagram) -> None:
    first, first_head = built.layer_start[depth], built.layer_start[depth + 1]
    arc, candidate = built.arc_start[first], 0
    for node in range(first, first_head):
        while candidate < count and candidates.tail[candidate] == node - first:
            if candidates.place[candidate] != _DROPPED:
                built.head[arc] = first_head + candidates.place[candidate]
                built.label[arc] = candidates.label[candidate]
                built.bound[arc], built.rank[arc] = candidates.bound[candidate], candidates.rank[candidate]
                arc += 1
            candidate += 1
        built.arc_start[node + 1] = arc
