"""The graph on which everything runs: a node for each rail cell and heading that has a way on."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from railsim.model.codes import ACTION_COUNT, FORWARD, LEFT, RIGHT
from railsim.model.places import COLUMN_STEP, HEADINGS, ROW_STEP, Place, transition_bit
from railsim.model.track import Track

NO_NODE = -1

NODE = np.dtype(
    [
        ("moves", np.int32, ACTION_COUNT),  # where each action leads, or NO_NODE
        ("resource", np.int32),  # what a train here holds: the cell, or one level of a level-free crossing
        ("row", np.int16),
        ("column", np.int16),
        ("heading", np.int8),
        ("straight", np.bool_),  # a forward action keeps to the axis, and so accelerates
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Network:
    nodes: NDArray
    """(nodes,) of NODE."""
    predecessors: NDArray[np.int32]
    """(nodes, 4): the node that leads here, by its own heading, or NO_NODE."""
    resource_count: int
    width: int
    keys: NDArray[np.int64]
    """(nodes,), ascending: each node's row, column and heading as one number."""

    def find(self, places: Iterable[Place] | NDArray) -> NDArray[np.int32]:
        """The node for each (row, column, heading), or NO_NODE."""
        flat = (
            places if isinstance(places, np.ndarray) else np.fromiter(chain.from_iterable(places), np.int64)
        )
        rows, columns, headings = flat.astype(np.int64).reshape(-1, 3).T
        return _find(self.keys, _key(rows, columns, headings, self.width))

    def places_of(self, nodes: NDArray[np.integer]) -> NDArray[np.int64]:
        """(nodes, 3): row, column and heading, all -1 for NO_NODE."""
        return places_of(self.nodes[nodes], nodes)

    def nodes_at(self, places: Iterable[Place]) -> NDArray[np.int32]:
        """Every node that one of `places` stands for."""
        found: list[int] = []
        for row, column, heading in places:
            # The nodes of a cell are neighbours, so one search finds them all.
            first = _key(row, column, heading or 0, self.width)
            ends = self.keys.searchsorted((first, first + (len(HEADINGS) if heading is None else 1)))
            found += range(*ends.tolist()) if column < self.width else ()
        return np.array(found, np.int32)


def places_of(records: NDArray, nodes: NDArray[np.integer]) -> NDArray[np.int64]:
    places = np.stack([records["row"], records["column"], records["heading"]], axis=-1, dtype=np.int64)
    places[nodes == NO_NODE] = -1
    return places


_networks: WeakKeyDictionary[Track, Network] = WeakKeyDictionary()


def network_of(track: Track) -> Network:
    """Built once for a track and shared, so it must not be changed."""
    if (network := _networks.get(track)) is None:
        network = _networks[track] = _build(track)
    return network


_EXIT_BITS = np.array([[transition_bit(heading, leaving) for leaving in HEADINGS] for heading in HEADINGS])


def _build(track: Track) -> Network:
    cell_rows, cell_columns = np.nonzero(track.grid)
    cell_exits = track.grid[cell_rows, cell_columns][:, None, None] & _EXIT_BITS != 0
    cells, headings = np.nonzero(cell_exits.any(axis=2))
    rows, columns = cell_rows[cells], cell_columns[cells]
    keys = _key(rows, columns, headings, track.width)

    leaving, possible = _leaving_headings(cell_exits[cells, headings], headings)
    next_rows = rows[:, None] + np.array(ROW_STEP)[leaving]
    next_columns = columns[:, None] + np.array(COLUMN_STEP)[leaving]
    possible &= (next_columns >= 0) & (next_columns < track.width)  # Or the key would wrap to another row.
    moves = np.where(possible, _find(keys, _key(next_rows, next_columns, leaving, track.width)), NO_NODE)

    nodes = np.zeros(len(keys), NODE)
    nodes["moves"], nodes["row"], nodes["column"], nodes["heading"] = moves, rows, columns, headings
    nodes["straight"] = leaving[:, FORWARD] % 2 == headings % 2
    nodes["resource"] = _resources(track, cells, keys)

    predecessors = np.full((len(keys), len(HEADINGS)), NO_NODE, np.int32)
    tails, actions = np.nonzero(moves != NO_NODE)
    predecessors[moves[tails, actions], headings[tails]] = tails
    return Network(nodes, predecessors, len(cell_rows) + len(track.level_free), track.width, keys)


def _leaving_headings(exits: NDArray[np.bool_], headings: NDArray[np.int64]) -> tuple[NDArray, NDArray]:
    """(nodes, actions) twice: the heading in which each action leaves the cell, and whether it can."""
    nodes = np.arange(len(headings))
    leaving = np.repeat(headings[:, None], ACTION_COUNT, axis=1)
    for action, turn in ((LEFT, -1), (RIGHT, 1)):
        turned = (headings + turn) % 4
        leaving[:, action] = np.where(exits[nodes, turned], turned, headings)
    no_choice = exits.sum(axis=1) == 1
    leaving[no_choice] = exits[no_choice].argmax(axis=1)[:, None]
    return leaving, exits[nodes[:, None], leaving]


def _resources(track: Track, cells: NDArray[np.int64], keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """A cell's number; the east-west level of each level-free crossing gets one after those."""
    resources = cells.copy()
    if track.level_free:
        rows, columns = np.array(sorted(track.level_free)).T
        for heading in HEADINGS[1::2]:
            nodes = _find(keys, _key(rows, columns, heading, track.width))
            resources[nodes[nodes != NO_NODE]] = cells[-1] + 1 + np.flatnonzero(nodes != NO_NODE)
    return resources


def _key(rows: Any, columns: Any, headings: Any, width: int) -> Any:
    return (rows * width + columns) * len(HEADINGS) + headings


def _find(keys: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.int32]:
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, NO_NODE).astype(np.int32)
