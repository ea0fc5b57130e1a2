"""What stops and forced stops add to the arc-flow program."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.graphs.expanded import MOVE, WAIT, TimeExpandedNetwork
from railsim.solvers import highs
from railsim.solvers.routing.colgen.model import Model

Terms = Sequence[tuple[ArrayLike, ArrayLike, float]]  # a key for the row of each column, and a coefficient


class Program:
    """Collects columns from 0 to 1, and rows that are named by keys."""

    def __init__(self) -> None:
        self._costs: list[NDArray] = []
        self._entries: list[NDArray] = []
        self._limits: list[tuple[float, float]] = []
        self._column_count = 0

    def add_columns(self, costs: ArrayLike) -> NDArray[np.int64]:
        self._costs.append(np.asarray(costs, float))
        self._column_count += np.size(costs)
        return np.arange(self._column_count - np.size(costs), self._column_count)

    def add_rows(self, terms: Terms, lower: float = -math.inf, upper: float = 0) -> None:
        """One for each distinct key."""
        keys, columns, values = np.concatenate([np.broadcast_arrays(*term) for term in terms], axis=1)
        distinct, rows = np.unique(keys, return_inverse=True)
        self._entries.append(np.stack([rows + len(self._limits), columns, values]).astype(np.int64))
        self._limits += [(lower, upper)] * len(distinct)

    def to_highs(self) -> highs.Model:
        from scipy import sparse

        solver = highs.Model()
        solver.add_columns(np.concatenate(self._costs), 0, 1)
        rows, columns, values = np.concatenate(self._entries, axis=1)
        matrix = sparse.coo_array((values, (rows, columns)), (len(self._limits), self._column_count))
        solver.add_rows(matrix, *np.array(self._limits).T)
        return solver


def _leaving(arcs: TimeExpandedNetwork, node: int) -> NDArray[np.bool_]:
    return (arcs.tails // (arcs.speed.numerator * (arcs.horizon + 1)) == node) & (arcs.kinds == MOVE)


def add_stops(program: Program, model: Model, train: int, arcs: TimeExpandedNetwork, flows: NDArray) -> None:
    """A second flow, within the train's, marks the visit to a platform by which a stop is judged."""
    journey, weights = model.journeys[train], model.terms[0]["weights"]
    for stop in model.stops[journey["first_stop"] :][: journey["stop_count"]]:
        marked = []
        for node in np.flatnonzero(
            (model.distances[stop["table"]] == 0) & (model.distances[journey["table"]] > 0)
        ):
            here, leaves = arcs.nodes == node, _leaving(arcs, node)
            enters, waits = here & (arcs.kinds != WAIT), here & (arcs.kinds == WAIT)
            late = weights["stop_late"] * np.maximum(arcs.first_steps - stop["latest_arrival"], 0)
            early = weights["stop_early"] * np.maximum(stop["earliest_departure"] - arcs.first_steps, 0)
            marks, part = np.zeros_like(flows), here | leaves
            marks[part] = program.add_columns(
                (enters * (late - weights["stop_not_served"]) + leaves * early)[part]
            )
            program.add_rows([(flows[part], marks[part], 1), (flows[part], flows[part], -1)])
            goes_on, ends = here & (arcs.last_steps < arcs.horizon), here & (arcs.last_steps == arcs.horizon)
            out = waits | leaves
            program.add_rows(
                [(arcs.heads[goes_on], marks[goes_on], 1), (arcs.tails[out], marks[out], -1)], 0, 0
            )
            halts = waits | (ends & (arcs.first_steps < arcs.horizon))
            program.add_rows([(0, marks[enters], 1), (0, flows[halts], -1)])
            marked.append((marks[enters], flows[waits]))
        if marked:
            judged, stands = map(np.concatenate, zip(*marked, strict=True))
            program.add_rows([(0, judged, 1)], upper=1)
            if not journey["loose"]:  # A train that has stood there is judged, whatever that costs.
                served = program.add_columns([0])
                program.add_rows([(0, judged, 1), (0, served, -1)], 0, 0)
                program.add_rows([(stands, stands, 1), (stands, served, -1)])


def add_forced_stops(
    program: Program, model: Model, train: int, arcs: TimeExpandedNetwork, flows: NDArray
) -> None:
    """Where a stop action is a forced stop, a wait costs unless it follows another."""
    cost = model.journeys[train]["halt_cost"]
    waits = np.flatnonzero((arcs.kinds == WAIT) & model.forces_stop[arcs.nodes])
    if cost > 0 and len(waits):
        halts, tails = program.add_columns(np.full(len(waits), cost)), arcs.tails[waits]
        program.add_rows(
            [(tails, flows[waits], 1), (tails, halts, -1), (arcs.heads[waits], flows[waits], -1)]
        )
