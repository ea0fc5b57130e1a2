"""Marks the nodes with one train's boxes and decisions, so that its labels can follow them as bits."""

from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.solvers.routing.colgen.labels import ARRIVAL, MOST_BITS, Workspace
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.rows import Boxes

_ALL_BITS = 2**MOST_BITS - 1


@inline
def _take_bit(model: Model, space: Workspace, node: int, bit: int) -> int:
    """Also at the nodes before, or a label would carry another box's bit in. Returns the bits taken there."""
    space.marks[node].taken |= bit
    taken = space.marks[node].taken
    for before in model.predecessors[node]:
        if before != NO_NODE:
            space.marks[before].taken |= bit
            taken |= space.marks[before].taken
    return taken


@inline
def set_marks(model: Model, space: Workspace, boxes: Boxes, decisions: NDArray) -> None:
    """A box for which no bit is left goes unpaid, which keeps every bound valid. The dearest come first."""
    for index, box in enumerate(boxes.records):
        nodes, free = boxes.nodes[box.start : box.end], _ALL_BITS
        for node in nodes:
            free &= ~_take_bit(model, space, node, 0)
        if free:
            bit = free & -free
            for offset, node in enumerate(nodes):
                _take_bit(model, space, node, bit)
                space.box_at[node, trailing_zeros(bit)] = index
                space.marks[node].continues |= bit * (offset > 0)
            space.marks[nodes[0]].begins |= bit
            space.marks[nodes[-1]].ends |= bit
    for index, decision in enumerate(decisions):
        if decision.node != ARRIVAL:
            space.marks[decision.node].decisions |= 1 << index


@inline
def clear_marks(model: Model, space: Workspace, boxes: Boxes, decisions: NDArray) -> None:
    for box in boxes.records:
        for node in boxes.nodes[box.start : box.end]:
            mark = space.marks[node]
            mark.begins = mark.continues = mark.ends = mark.taken = 0
            for before in model.predecessors[node]:
                if before != NO_NODE:
                    space.marks[before].taken = 0
    for decision in decisions:
        if decision.node != ARRIVAL:
            space.marks[decision.node].decisions = 0


@inline
def pass_boxes(space: Workspace, boxes: NDArray, node: int, inside: int, time: int) -> tuple[int, float]:
    """On crossing into a node: the boxes that the train is now in, and the price of those that it ends."""
    mark = space.marks[node]
    inside, begun, price = inside & mark.continues, mark.begins, 0.0
    while begun:
        box = boxes[space.box_at[node, trailing_zeros(begun)]]
        if box.first_entry <= time <= box.last_entry:
            inside |= begun & -begun
        begun &= begun - 1
    ended = inside & mark.ends
    while ended:
        box = boxes[space.box_at[node, trailing_zeros(ended)]]
        if box.first_exit <= time <= box.last_exit:
            price += box.price
        ended &= ended - 1
    return inside & ~mark.ends, price
