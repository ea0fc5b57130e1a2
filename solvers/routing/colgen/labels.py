"""The working memory of pricing: labels, their queue, and what the master and the branches ask of a train."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from railsim.heap import HEAP_ENTRY, push
from railsim.jit import inline
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.model import Model

NO_LABEL = -1
ARRIVAL = -1  # the node of a decision about the time of arrival
MOST_BITS = 63  # the boxes at one node, or the decisions, that pricing can follow for one train
PRECISION = 2.0**-24
_ROUNDING = 1e-12
_MOST_LABELS = 2**21
_TIE_BITS = 14
_LARGEST_ESTIMATE = 2.0**24

# A branch: the train must, or must not, enter `node` in some step from `first` to `last`.
DECISION = np.dtype(
    [("train", np.int32), ("node", np.int32), ("first", np.int32), ("last", np.int32), ("must", np.bool_)],
    align=True,
)

LABEL = np.dtype(
    [
        ("node", np.int32),  # NO_NODE off the map
        ("enter", np.int32),
        ("ready", np.int32),  # it has paid for its cell up to this step, and may leave in the next
        ("parent", np.int32),  # its label in the cell before
        ("rival", np.int32),  # the label made before it for the same node and step
        ("beaten", np.bool_),
        ("carried", np.int64),  # into the next cell
        ("calls", np.int64),
        ("met", np.int64),  # a bit for each decision that it has fulfilled
        ("inside", np.int64),  # a bit for each box whose section it entered in time, and still follows
        ("cost", np.float64),
        ("tolls", np.float64),  # the part of its cost that is prices
        ("estimate", np.float64),  # with the least that is still to come
    ],
    align=True,
)

# For each node, as bits: the boxes whose section begins, goes on or ends there, and the decisions about it.
# Boxes in different places share a bit; `taken` has those in use at the node or just after it.
MARK = np.dtype(
    [(name, np.int64) for name in ("begins", "continues", "ends", "taken", "decisions")], align=True
)

QUERY = np.dtype(
    [
        ("train", np.int64),
        ("soonest", np.int64),  # arrival
        ("deadline", np.int64),
        ("required", np.int64),  # a bit for each decision that must be fulfilled
        ("label_count", np.int64),
        ("heap_size", np.int64),
        ("best", np.int64),  # the last label of the cheapest whole path
        ("cutoff", np.float64),  # its cost, with prices
        ("floor", np.float64),  # the least estimate of a label for which there was no room
        ("length", np.int64),  # of the path found
        ("net", np.float64),  # its cost without prices
    ],
    align=True,
)


class Workspace(NamedTuple):
    query: NDArray  # (1,) of QUERY
    labels: NDArray
    heap: NDArray
    newest: NDArray[np.int32]  # (nodes, steps): a label there; never wiped, so it may be stale
    marks: NDArray  # (nodes,) of MARK
    box_at: NDArray[np.int32]  # (nodes, bits): the box that each bit stands for
    cell_prices: NDArray[np.float64]  # (resources, steps)
    cell_rows: NDArray[np.int32]  # (resources, steps), zero between uses
    path_nodes: NDArray[np.int32]
    path_times: NDArray[np.int32]


def new_workspace(model: Model) -> Workspace:
    steps = model.holders.shape[1]
    return Workspace(
        query=np.zeros(1, QUERY),
        labels=np.zeros(_MOST_LABELS, LABEL),
        heap=np.zeros(_MOST_LABELS, HEAP_ENTRY),
        newest=np.zeros((len(model.ways), steps), np.int32),
        marks=np.zeros(len(model.ways), MARK),
        box_at=np.zeros((len(model.ways), MOST_BITS), np.int32),
        cell_prices=np.zeros(model.holders.shape),
        cell_rows=np.zeros(model.holders.shape, np.int32),
        path_nodes=np.zeros(steps, np.int32),
        path_times=np.zeros(steps, np.int32),
    )


@inline
def _beats(space: Workspace, boxes: NDArray, one: Record, other: Record) -> bool:
    """Even if it has to pay for every box that it alone is inside."""
    margin, extra = other.cost - one.cost + _ROUNDING, one.inside & ~other.inside
    while extra and margin >= 0:
        margin -= boxes[space.box_at[one.node, trailing_zeros(extra)]].price
        extra &= extra - 1
    return margin >= 0


@inline
def survives(space: Workspace, boxes: NDArray, index: int) -> bool:
    """Compare a new label with the others of its node and step, and put it among them if none beats it."""
    label = space.labels[index]
    rival = space.newest[label.node, label.ready]
    if rival >= index or space.labels[rival].node != label.node or space.labels[rival].ready != label.ready:
        rival = NO_LABEL
    label.rival = rival
    while rival != NO_LABEL:
        other = space.labels[rival]
        if other.carried == label.carried and other.calls == label.calls and other.met == label.met:
            if _beats(space, boxes, other, label):
                return False
            other.beaten |= _beats(space, boxes, label, other)
        rival = other.rival
    space.newest[label.node, label.ready] = index
    return True


@inline
def enqueue(space: Workspace, index: int, cells_to_go: int) -> None:
    """Among equal estimates, the label nearest to the target comes first."""
    query = space.query[0]
    rank = int(min(space.labels[index].estimate, _LARGEST_ESTIMATE) / PRECISION)
    push(space.heap, query.heap_size, rank << _TIE_BITS | min(cells_to_go, 2**_TIE_BITS - 1), index)
    query.heap_size += 1
    query.label_count += 1
