"""The master problem of a Benders decomposition: choose a label for each variable, and maximise z."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MAX_RESOURCES = 63
FEASIBILITY_TOLERANCE = 1e-7
PREFERENCE = 0
"""The column of a CutTable that is no cut."""


class Variables(NamedTuple):
    """Labels are numbered across all variables, and a plan is an array with one for each variable.

    The variables of a group compete for its resources, which are the bits of an integer. A diagram
    keeps a group's layers together, and its state is the set of resources that are taken.
    """

    label_start: np.ndarray  # (variables + 1,) int64
    group: np.ndarray  # (variables,) int64
    takes_all: np.ndarray  # (labels,) int64: the label takes all of these resources,
    takes_one: np.ndarray  # (labels,) int64: and the lowest free one of these, if any are named

    @property
    def owner(self) -> np.ndarray:
        """The variable of each label."""
        return np.repeat(np.arange(len(self.group)), np.diff(self.label_start))

    def count_labels(self, allowed: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner[allowed], minlength=len(self.group))


class Cut(NamedTuple):
    """`constant + weights[plan].sum()` is at least z, or for a feasibility cut at least zero."""

    constant: float
    weights: np.ndarray  # (labels,) float64
    feasibility: bool = False

    def at(self, plan: np.ndarray) -> float:
        return self.constant + float(self.weights[plan].sum())


class CutTable(NamedTuple):
    """Columns side by side: a preference that only ranks nodes, optimality cuts, feasibility cuts."""

    constants: np.ndarray  # (columns,) float64
    weights: np.ndarray  # (labels, columns) float64
    first_feasibility: int


def tabulate(labels: int, cuts: Sequence[Cut] = (), preference: np.ndarray | None = None) -> CutTable:
    ordered = sorted(cuts, key=lambda cut: cut.feasibility)
    weights = np.zeros((labels, 1 + len(ordered)))
    if preference is not None:
        weights[:, PREFERENCE] = preference
    for column, cut in enumerate(ordered, 1):
        weights[:, column] = cut.weights
    constants = np.array([0.0, *(cut.constant for cut in ordered)])
    return CutTable(constants, weights, 1 + sum(not cut.feasibility for cut in ordered))


class Diagram(NamedTuple):
    """Nodes are numbered layer by layer from the root, 0, to the terminal; arcs by their tails."""

    layer_start: np.ndarray  # (variables + 2,) int64: the first node of each layer
    arc_start: np.ndarray  # (nodes + 1,) int64
    head: np.ndarray  # (arcs,) int64
    label: np.ndarray  # (arcs,) int64
    bound: np.ndarray  # (arcs,) float64: no path over this arc has a higher z
    rank: np.ndarray  # (arcs,) float64: the bound plus the preference

    @property
    def width(self) -> int:
        return int(np.diff(self.layer_start).max())


def free_diagram(variables: Variables, allowed: np.ndarray, order: np.ndarray) -> Diagram:
    """The diagram of width one, which holds every choice of allowed labels. All others refine it."""
    layer_of = np.empty_like(order)
    layer_of[order] = np.arange(len(order))
    labels = np.flatnonzero(allowed)
    layers = layer_of[variables.owner[labels]]
    by_layer = np.argsort(layers, kind="stable")
    layers, nodes = layers[by_layer], np.arange(len(order) + 2)
    unbounded = np.full(len(labels), np.inf)
    return Diagram(nodes, np.searchsorted(layers, nodes), layers + 1, labels[by_layer], unbounded, unbounded)
