"""The track as legs from gate to gate, and the runs of track that legs have in common.

A point is the border at the toe of a switch. Gates are the borders next to starts and targets, and the
points that too many legs would pass. No run leads through a gate, so a train needs no memory there.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.solvers.routing.colgen.model import Model

NO_RUN = UNKNOWN = -1
MOST_POINTS = 14  # of a leg
_MOST_LEGS_THROUGH = 24  # a switch; one with more becomes a gate
_LOOP_LENGTH = 10  # cells within which the branches of a switch rejoin at a passing place

Piece = tuple[int, ...]  # the nodes from one point to the next
Leg = tuple[Piece, ...]

GATE = np.dtype([(name, np.int32) for name in ("node", "first_leg", "end_leg")])
LEG = np.dtype([(name, np.int32) for name in ("tail", "head", "first_point", "size", "cells")])
# `place` counts the points of the leg before it, and `cells` their distance.
POINT = np.dtype([(name, np.int32) for name in ("place", "size", "cells", "first_run")])
# The runs 2n and 2n + 1 are the two directions of the line n. One of no cells is a single border.
RUN = np.dtype(
    [
        ("first", np.int32),
        ("last", np.int32),
        ("cells", np.int32),
        ("comeback", np.int32),  # the fewest cells from its last node round to its first, or UNKNOWN
        ("shorter", np.int32, (2,)),  # the runs without its first and its last piece, or NO_RUN
    ]
)


class Legs(NamedTuple):
    gates: NDArray
    gate_of: NDArray[np.int32]  # (nodes,)
    legs: NDArray
    points: NDArray
    runs_between: NDArray[np.int32]  # for each point, the run between it and each point of its leg
    runs: NDArray


def build_legs(model: Model, gives_up: Callable[[], bool] = lambda: False) -> Legs | None:
    """On the largest maps this takes seconds. None if `gives_up` says so on the way."""
    ahead = [[node for node in nodes if node != NO_NODE] for nodes in model.ways["ahead"].tolist()]
    opposite = model.opposite.tolist()

    def both_ways(nodes: set[int]) -> set[int]:
        return (nodes | {opposite[node] for node in nodes}) - {NO_NODE}

    forks = {node for node, nodes in enumerate(ahead) if len(nodes) > 1}
    merges = set(np.flatnonzero((model.predecessors != NO_NODE).sum(axis=1) > 1).tolist())
    ends = {node for start in model.journeys["start"].tolist() for node in ahead[start]}
    for table in np.unique(model.journeys["table"]):
        ends.update(np.flatnonzero(model.distances[table] == 1).tolist())
    loops = both_ways({node for node in forks if _begins_loop(ahead, node)})
    points = both_ways(forks | merges | ends)
    pieces = [piece for node in sorted(points) for piece in _pieces_from(ahead, points, node)]
    # Gates do least harm at passing places, so the legs are led through those last.
    legs, gates = _join(
        pieces, points, sorted(points - both_ways(ends), key=lambda node: (node in loops, node))
    )
    runs, tables = _Runs(opposite), {}
    for leg in sorted(legs):
        if gives_up():
            return None
        tables[leg] = runs.between(leg)
    return _tabulate(tables, sorted(gates), runs, len(ahead))


def _begins_loop(ahead: list[list[int]], fork: int) -> bool:
    seen: set[int] = set()
    for branch in ahead[fork]:
        front, reached = {branch}, {branch}
        for _ in range(_LOOP_LENGTH):
            front = {after for node in front for after in ahead[node]} - reached
            reached |= front
        if reached & seen:
            return True
        seen |= reached
    return False


def _pieces_from(ahead: list[list[int]], points: set[int], point: int) -> list[Piece]:
    walks = [[point, node] for node in ahead[point]]
    for walk in walks:
        while walk[-1] not in points and ahead[walk[-1]]:
            walk.append(ahead[walk[-1]][0])
    return [tuple(walk) for walk in walks if walk[-1] in points]


def _join(pieces: list[Piece], points: set[int], order: list[int]) -> tuple[set[Leg], set[int]]:
    """Lead the legs through each point of `order` where they stay few. Returns them, and the gates."""
    into: dict[int, set[Leg]] = defaultdict(set)
    out_of: dict[int, set[Leg]] = defaultdict(set)

    def add(leg: Leg) -> None:
        out_of[leg[0][0]].add(leg)
        into[leg[-1][-1]].add(leg)

    for piece in pieces:
        add((piece,))
    gates = set(points)
    for point in order:
        before, after = into[point].copy(), out_of[point].copy()
        longest = max(map(len, before), default=0) + max(map(len, after), default=0)
        if before & after or len(before) * len(after) > _MOST_LEGS_THROUGH or longest >= MOST_POINTS:
            continue
        gates.remove(point)
        for leg in before | after:
            out_of[leg[0][0]].remove(leg)
            into[leg[-1][-1]].remove(leg)
        for first, second in itertools.product(before, after):
            add(first + second)
    return set().union(*out_of.values()), gates


class _Runs:
    """Numbers the runs as they are met."""

    def __init__(self, opposite: list[int]) -> None:
        self._opposite = opposite
        self._numbers: dict[Piece, int] = {}
        self.records: list[tuple[int, int, int, int, tuple[int, int]]] = []

    def number(self, nodes: Piece, shorter: tuple[int, int] = (NO_RUN, NO_RUN)) -> int:
        if nodes not in self._numbers:
            if nodes[0] in nodes[1:]:  # A train could be on it twice at once.
                return NO_RUN
            back = tuple(self._opposite[node] for node in reversed(nodes))
            self._numbers[back] = len(self.records) + 1
            self._numbers[nodes] = len(self.records)
            self.records += [(run[0], run[-1], len(run) - 1, UNKNOWN, shorter) for run in (nodes, back)]
        return self._numbers[nodes]

    def between(self, leg: Leg) -> list[list[int]]:
        """The run between each two of its points. The last border is left to the next leg."""
        nodes = (leg[0][0], *(node for piece in leg for node in piece[1:]))
        offsets, size = _offsets(leg), len(leg) + 1
        table = [[NO_RUN] * size for _ in offsets]
        for pieces in range(size):
            for first in range(size - max(pieces, 1)):
                last = first + pieces
                shorter = (table[first + 1][last], table[first][last - 1]) if pieces > 1 else (NO_RUN, NO_RUN)
                run = self.number(nodes[offsets[first] : offsets[last] + 1], shorter)
                table[first][last] = table[last][first] = run
        return table


def _offsets(leg: Leg) -> list[int]:
    """In cells, of each point."""
    return [0, *itertools.accumulate(len(piece) - 1 for piece in leg)]


def _tabulate(
    tables: dict[Leg, list[list[int]]], gate_nodes: list[int], runs: _Runs, node_count: int
) -> Legs:
    gate_of = np.full(node_count, NO_NODE, np.int32)
    gate_of[gate_nodes] = np.arange(len(gate_nodes))
    records: list[tuple[int, ...]] = []
    points: list[tuple[int, ...]] = []
    between: list[int] = []
    for leg, table in tables.items():
        offsets = _offsets(leg)
        records.append((gate_of[leg[0][0]], gate_of[leg[-1][-1]], len(points), len(offsets), offsets[-1]))
        for place, row in enumerate(table):
            points.append((place, len(offsets), offsets[place], len(between)))
            between += row
    leg_records, gates = np.array(records, LEG), np.zeros(len(gate_nodes), GATE)
    bounds = np.searchsorted(leg_records["tail"], np.arange(len(gates) + 1))
    gates["node"], gates["first_leg"], gates["end_leg"] = gate_nodes, bounds[:-1], bounds[1:]
    return Legs(
        gates,
        gate_of,
        leg_records,
        np.array(points, POINT),
        np.array(between, np.int32),
        np.array(runs.records, RUN),
    )
