"""Finds the trains that can never leave their cell, whatever any train does."""

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline, kernel
from railsim.model.codes import LEFT, RIGHT
from railsim.sim.state import NO_TRAIN, Slot, State
from railsim.sim.step import slot_of

_NO_WAY = -2


@inline
def _train_ahead(slot: Slot, number: int, action: int) -> int:
    ahead = slot.nodes[slot.trains[number].node].moves[action]
    return _NO_WAY if ahead == NO_NODE else slot.resources[slot.nodes[ahead].resource].holder


@helper
def _release_followers(slot: Slot, stuck: NDArray) -> None:
    """A train is not stuck if one of its ways is free, or held by a train that is not stuck."""
    released = True
    while released:
        released = False
        for number in range(slot.episode.train_count):
            for action in range(LEFT, RIGHT + 1):
                other = _train_ahead(slot, number, action) if stuck[number] else _NO_WAY
                if other == NO_TRAIN or (other != _NO_WAY and not stuck[other]):
                    stuck[number], released = False, True


@helper
def _is_in_ring(slot: Slot, number: int, first: int, seen_from: NDArray, pending: NDArray, mark: int) -> bool:
    """Whether the trains ahead of `first` lead back to `number`, other than by `first` facing it."""
    pending[0], count = first, 1
    seen_from[first] = mark
    while count:
        count -= 1
        current = pending[count]
        for action in range(LEFT, RIGHT + 1):
            other = _train_ahead(slot, current, action)
            if other == number and current != first:
                return True
            if other >= 0 and other != number and seen_from[other] != mark:
                seen_from[other] = mark
                pending[count] = other
                count += 1
    return False


@kernel
def _find(state: State, index: int, stuck: NDArray, seen_from: NDArray, pending: NDArray) -> None:
    slot = slot_of(state, index)
    _release_followers(slot, stuck)
    searches = 0
    for number in range(slot.episode.train_count):
        for action in range(LEFT, RIGHT + 1):
            first = _train_ahead(slot, number, action) if stuck[number] else _NO_WAY
            if first >= 0:
                searches += 1
                if _is_in_ring(slot, number, first, seen_from, pending, searches):
                    stuck[number] = False
                    _release_followers(slot, stuck)


def find_deadlocked(state: State, slot: int) -> NDArray[np.bool_]:
    """(trains,)."""
    stuck = state.trains["node"][slot] != NO_NODE
    _find(state, slot, stuck, np.zeros(len(stuck), np.int64), np.empty(len(stuck), np.int64))
    return stuck
