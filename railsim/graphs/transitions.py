"""The transition graph, in which each cell is a supernode with a way in and a way out on each side."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.model.places import COLUMN_STEP, ROW_STEP
from railsim.model.track import Track

if TYPE_CHECKING:
    import networkx as nx
    from scipy import sparse

SIDES = "NESW"
PORTS = 2 * len(SIDES)  # the inner nodes of a cell: the ways in, then the ways out


@dataclass(frozen=True, eq=False)
class TransitionGraph:
    """Vertex `8 * cell + side` leads into a cell, and `8 * cell + 4 + side` out of it. Sides: NESW."""

    cells: NDArray[np.int64]
    """(cells, 2): the row and column of each."""
    tails: NDArray[np.int64]
    heads: NDArray[np.int64]
    """Each arc runs from a way in to a way out of one cell, or from there into the next cell."""
    resources: NDArray[np.int64]
    """What a train takes by each arc between cells: the next cell, or one level of it. Otherwise -1."""

    def labels(self) -> list[tuple]:
        """For each vertex: row, column, side, and "in" or "out"."""
        return [(*cell, side, way) for cell in self.cells.tolist() for way in ("in", "out") for side in SIDES]

    def to_scipy(self) -> "sparse.csr_array":
        """The adjacency matrix."""
        return ones_at(self.tails, self.heads, (PORTS * len(self.cells),) * 2)

    def to_networkx(self) -> "nx.MultiDiGraph":
        """Its vertices are the labels, and each arc has its number as its key."""
        return digraph(self.labels(), self.tails, self.heads)

    def position_restrictions(self) -> "sparse.csr_array":
        """(resources, arcs): one train at a time may take an arc into a resource."""
        arcs = np.flatnonzero(self.resources >= 0)
        return ones_at(self.resources[arcs], arcs, (self.resources.max(initial=-1) + 1, len(self.tails)))

    def swap_restrictions(self) -> "sparse.csr_array":
        """(borders, arcs): one train at a time may cross the border between two cells."""
        arcs = np.flatnonzero(self.resources >= 0)
        ends = np.sort(np.column_stack([self.tails[arcs], self.heads[arcs]]) // PORTS, axis=1)
        borders, numbers = np.unique(ends, axis=0, return_inverse=True)
        return ones_at(numbers.ravel(), arcs, (len(borders), len(self.tails)))


def transition_graph(track: Track) -> TransitionGraph:
    network = network_of(check_track(track))
    nodes, cells = network.nodes, np.argwhere(track.grid)
    cell_of = np.searchsorted(cells @ [track.width, 1], network.keys // len(SIDES))
    way_in = PORTS * cell_of + (nodes["heading"] + 2) % len(SIDES)
    before, after = moves_of(network)
    way_out = PORTS * cell_of[before] + len(SIDES) + nodes["heading"][after]
    entered, once = np.unique(after, return_index=True)
    return TransitionGraph(
        cells=cells,
        tails=np.concatenate([way_in[before], way_out[once]]),
        heads=np.concatenate([way_out, way_in[entered]]),
        resources=np.concatenate([np.full(len(before), -1), nodes["resource"][entered]]),
    )


def check_track(track: Track) -> Track:
    if not isinstance(track, Track):
        raise InputError(f"expected a Track, such as a scenario's `track`, not {track!r:.60}")
    return track


def moves_of(network: Network) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each pair of a node and one that it leads to."""
    after, heading = np.nonzero(network.predecessors != NO_NODE)
    return network.predecessors[after, heading].astype(np.int64), after


def opposite_nodes(network: Network) -> NDArray[np.int32]:
    """A node is entered over one border. For each: the node entered over it the other way, or NO_NODE."""
    rows, columns, headings = network.places_of(np.arange(len(network.nodes))).T
    rows, columns = rows - np.array(ROW_STEP)[headings], columns - np.array(COLUMN_STEP)[headings]
    found = network.find(np.column_stack([rows, columns, (headings + 2) % len(SIDES)]))
    return np.where((columns >= 0) & (columns < network.width), found, NO_NODE).astype(np.int32)


def ones_at(rows: NDArray, columns: NDArray, shape: tuple[int, ...]) -> "sparse.csr_array":
    from scipy import sparse

    return sparse.csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape)


def digraph(labels: list, tails: NDArray, heads: NDArray) -> "nx.MultiDiGraph":
    import networkx as nx

    graph = nx.MultiDiGraph()
    graph.add_nodes_from(labels)
    ends = zip(tails.tolist(), heads.tolist(), strict=True)
    graph.add_edges_from((labels[tail], labels[head], arc, {}) for arc, (tail, head) in enumerate(ends))
    return graph
