"""Passes over a finished diagram: longest paths, useless labels, and the exact cutset."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from railsim.jit import helper, kernel
from railsim.solvers.diagrams.master import FEASIBILITY_TOLERANCE, PREFERENCE, CutTable, Diagram


class Branch(NamedTuple):
    """The labels on one path from the root, and a bound on every plan that begins with them."""

    labels: tuple[int, ...]
    bound: float


@helper
def rough_bound(cuts: CutTable, so_far: np.ndarray, to_come: np.ndarray) -> float:
    """The highest z if every cut could have its own best completion; -inf if there is none."""
    if to_come[PREFERENCE] == -np.inf:
        return -np.inf
    for column in range(cuts.first_feasibility, len(so_far)):
        if so_far[column] + to_come[column] < -FEASIBILITY_TOLERANCE:
            return -np.inf
    bound = np.inf
    for column in range(PREFERENCE + 1, cuts.first_feasibility):
        bound = min(bound, so_far[column] + to_come[column])
    return bound


def completions(diagram: Diagram, cuts: CutTable) -> np.ndarray:
    """(nodes, columns): the longest path from each node to the terminal, under each cut alone."""
    longest = np.full((len(diagram.arc_start) - 1, len(cuts.constants)), -np.inf)
    longest[-1] = 0
    _complete(diagram, cuts.weights, longest)
    return longest


@kernel
def _complete(diagram: Diagram, weights: np.ndarray, longest: np.ndarray) -> None:
    for node in range(len(longest) - 2, -1, -1):
        for arc in range(diagram.arc_start[node], diagram.arc_start[node + 1]):
            for column in range(longest.shape[1]):
                length = weights[diagram.label[arc], column] + longest[diagram.head[arc], column]
                longest[node, column] = max(longest[node, column], length)


def useful_labels(diagram: Diagram, cuts: CutTable, cutoff: float) -> np.ndarray:
    """(labels,) bool: those on a path that no single cut holds to `cutoff` or below."""
    to_come = completions(diagram, cuts)
    so_far = np.full_like(to_come, -np.inf)
    so_far[0] = cuts.constants
    useful = np.zeros(len(cuts.weights), np.bool_)
    _mark_useful(diagram, cuts, cutoff, so_far, to_come, np.empty_like(cuts.constants), useful)
    return useful


@kernel
def _mark_useful(
    diagram: Diagram,
    cuts: CutTable,
    cutoff: float,
    so_far: np.ndarray,
    to_come: np.ndarray,
    values: np.ndarray,
    useful: np.ndarray,
) -> None:
    for node in range(len(so_far)):
        if so_far[node, PREFERENCE] == -np.inf:
            continue
        for arc in range(diagram.arc_start[node], diagram.arc_start[node + 1]):
            head, label = diagram.head[arc], diagram.label[arc]
            for column in range(len(values)):
                values[column] = so_far[node, column] + cuts.weights[label, column]
            if rough_bound(cuts, values, to_come[head]) > cutoff:
                useful[label] = True
                for column in range(len(values)):
                    so_far[head, column] = max(so_far[head, column], values[column])


def local_bounds(diagram: Diagram, scores: np.ndarray) -> np.ndarray:
    """(arcs,): the best path from each arc on, where a path is worth the lowest score on it."""
    _pass_up(diagram, local := scores.copy())
    return local


@kernel
def _pass_up(diagram: Diagram, local: np.ndarray) -> None:
    terminal = len(diagram.arc_start) - 2
    for arc in range(len(local) - 1, -1, -1):
        head = diagram.head[arc]
        below = np.inf if head == terminal else -np.inf
        for onward in range(diagram.arc_start[head], diagram.arc_start[head + 1]):
            below = max(below, local[onward])
        local[arc] = min(local[arc], below)


def longest_arcs(diagram: Diagram, *, by_rank: bool = False) -> np.ndarray | None:
    arcs = np.empty(len(diagram.layer_start) - 2, np.int64)
    local = local_bounds(diagram, diagram.rank if by_rank else diagram.bound)
    return arcs if _follow_best(diagram, local, arcs) else None


def longest_path(diagram: Diagram, *, by_rank: bool = False) -> Branch | None:
    """The best path and its z, or None if the diagram is empty."""
    if (arcs := longest_arcs(diagram, by_rank=by_rank)) is None:
        return None
    return Branch(tuple(diagram.label[arcs].tolist()), float(diagram.bound[arcs].min(initial=np.inf)))


@kernel
def _follow_best(diagram: Diagram, local: np.ndarray, arcs: np.ndarray) -> bool:
    node = 0
    for layer in range(len(arcs)):
        best = -np.inf
        for arc in range(diagram.arc_start[node], diagram.arc_start[node + 1]):
            if local[arc] > best:
                best, arcs[layer] = local[arc], arc
        if best == -np.inf:
            return False
        node = diagram.head[arcs[layer]]
    return True


def exact_cutset(diagram: Diagram, size: int) -> list[Branch]:
    """Paths from the root, one of which begins every plan in the diagram, with their local bounds.

    They end where two of them first meet, or before they become more than `size`. Two paths to one
    node must both be kept, because a later cut may tell them apart.
    """
    local = local_bounds(diagram, diagram.bound)
    frontier = {0: Branch((), np.inf)}
    branches = list(frontier.values())
    for _ in range(len(diagram.layer_start) - 2):
        onward = [
            (diagram.head[arc], Branch((*branch.labels, int(diagram.label[arc])), float(local[arc])))
            for node, branch in frontier.items()
            for arc in range(diagram.arc_start[node], diagram.arc_start[node + 1])
            if local[arc] > -np.inf
        ]
        if len(branches) > 1 and len(onward) > size:
            break
        frontier, branches = dict(onward), [branch for _, branch in onward]
        if len(frontier) < len(branches):
            break
    return branches


def all_paths(diagram: Diagram, node: int = 0) -> Iterator[tuple[int, ...]]:
    """The labels of every path to the terminal. For small diagrams."""
    if node == len(diagram.arc_start) - 2:
        yield ()
    for arc in range(diagram.arc_start[node], diagram.arc_start[node + 1]):
        for rest in all_paths(diagram, diagram.head[arc]):
            yield (int(diagram.label[arc]), *rest)
