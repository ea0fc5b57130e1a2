"""Cliques on a section of track: boxes of which no two can both be used.

Two trains that run through the same cells pass all of them in the same order. So two boxes exclude each
other if neither train can be the first: they would meet head on, or one would overtake the other.
"""

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.distances import spread
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.sim.state import NEVER, Record
from railsim.solvers.routing.colgen.model import Model

# One train's runs through the section. The four times are those of rows.BOX.
PASSAGE = np.dtype(
    [
        ("train", np.int64),
        ("visit", np.int64),  # with which it begins
        ("reverse", np.bool_),
        ("stay", np.int64),  # the fewest steps in a cell
        ("first_stay", np.int64),  # in the first and the last one, either of which may be its target
        ("last_stay", np.int64),
        ("running", np.int64),  # the fewest steps from entry to exit
        ("comeback", np.int64),  # and from the exit to another entry
        ("first_entry", np.int64),
        ("last_entry", np.int64),
        ("first_exit", np.int64),
        ("last_exit", np.int64),
        ("weight", np.float64),
    ],
    align=True,
)

_SIDES = 4


@helper
def cells_round(model: Model, first: int, last: int, distances: NDArray, queue: NDArray) -> int:
    """The fewest cells from the last node of a section round to its first. The arrays are scratch."""
    if first == NO_NODE or last == NO_NODE:
        return 1
    queue[-1] = first
    spread(model.predecessors, distances, queue, queue[-1:])
    cells = model.terms[0].horizon
    for ahead in model.ways[last].ahead:
        if ahead != NO_NODE:
            cells = min(cells, distances[ahead] + 1)
    return cells


@inline
def _last_entry(box: Record) -> int:
    return min(box.last_entry, box.last_exit - box.running)


@inline
def _first_exit(box: Record) -> int:
    return max(box.first_exit, box.first_entry + box.running)


@inline
def _can_lead(one: Record, other: Record) -> bool:
    if one.reverse != other.reverse:
        return _last_entry(other) >= _first_exit(one) + one.last_stay + other.stay
    at_entry = _last_entry(other) >= one.first_entry + max(one.first_stay, other.stay)
    return at_entry and other.last_exit >= _first_exit(one) + max(one.last_stay, other.stay)


@inline
def exclude_each_other(one: Record, other: Record) -> bool:
    return not _can_lead(one, other) and not _can_lead(other, one)


@helper
def _fits(clique: NDArray, size: int, member: int) -> bool:
    """Pricing charges each run through a box, so no train may be able to make two."""
    box = clique[member]
    if _last_entry(box) >= _first_exit(box) + box.comeback:
        return False
    other = 0
    while other < size and (other == member or exclude_each_other(box, clique[other])):
        other += 1
    return other == size


@inline
def _times(box: Record) -> tuple[int, int, int, int]:
    return box.first_entry, box.last_entry, box.first_exit, box.last_exit


@inline
def _resize(clique: NDArray, size: int, member: int, times: tuple[int, int, int, int]) -> bool:
    """Give a box other times, if the clique allows it."""
    box = clique[member]
    before = _times(box)
    box.first_entry, box.last_entry, box.first_exit, box.last_exit = times
    if _fits(clique, size, member):
        return True
    box.first_entry, box.last_entry, box.first_exit, box.last_exit = before
    return False


@helper
def admit(clique: NDArray, size: int, passage: Record) -> tuple[int, bool]:
    """Add a passage to its train's box, or as a new one. Returns the new size, and whether it is in."""
    for member in range(size):
        box = clique[member]
        if box.train == passage.train:
            hull = (
                min(box.first_entry, passage.first_entry),
                max(box.last_entry, passage.last_entry),
                min(box.first_exit, passage.first_exit),
                max(box.last_exit, passage.last_exit),
            )
            return size, box.reverse == passage.reverse and _resize(clique, size, member, hull)
    if size == len(clique):
        return size, False
    clique[size] = passage
    fits = _fits(clique, size + 1, size)
    return size + fits, fits


@helper
def _widen(clique: NDArray, size: int, member: int, side: int, steps: int, horizon: int) -> bool:
    first_entry, last_entry, first_exit, last_exit = before = _times(clique[member])
    wider = (
        max(first_entry - steps * (side == 0), 0),
        min(last_entry + steps * (side == 2), horizon),
        max(first_exit - steps * (side == 3), 0),
        min(last_exit + steps * (side == 1), horizon),
    )
    return wider != before and _resize(clique, size, member, wider)


@helper
def lift(clique: NDArray, size: int, horizon: int) -> None:
    """Drop the limits that no conflict needs, then share out the room that is left, step by step."""
    for member in range(size):
        for side in range(_SIDES):
            _widen(clique, size, member, side, NEVER, horizon)
    grown = True
    while grown:
        grown = False
        for member in range(size):
            for side in range(_SIDES):
                grown |= _widen(clique, size, member, side, 1, horizon)
