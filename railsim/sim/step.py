"""One step of an episode, and the kernel that takes it for a range of slots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel, macro
from railsim.model.codes import ACTION_COUNT
from railsim.model.limits import MAX_PLATFORMS
from railsim.sim.breakdowns import draw_closure, draw_faults
from railsim.sim.intentions import form_intention, list_busy_trains
from railsim.sim.moves import move
from railsim.sim.rewards import charge_horizon
from railsim.sim.right_of_way import claim, decide_queue
from railsim.sim.state import UNDECIDED, Slot, State


class Scratch(NamedTuple):
    """Working memory, so that a step allocates nothing. Each thread needs its own."""

    busy: NDArray[np.int64]
    distances: NDArray[np.int32]
    queue: NDArray[np.int32]
    goals: NDArray[np.int32]


def scratch_for(state: State) -> Scratch:
    distances, queue = np.empty((2, state.nodes.shape[1]), np.int32)
    return Scratch(
        np.empty(state.trains.shape[1], np.int64), distances, queue, np.empty(4 * MAX_PLATFORMS, np.int32)
    )


@helper
def step(slot: Slot, actions: NDArray, rewards: NDArray, scratch: Scratch) -> None:
    episode, trains = slot.episode, slot.trains
    episode.now += 1

    busy = scratch.busy[: list_busy_trains(slot, actions, scratch.busy)]
    for number in busy:
        draw_faults(slot, number)
        form_intention(slot, number, actions[number])

    for number in busy:
        claim(slot, trains[number])

    # A verdict rests only on the claims, so a train can move before later ones have theirs.
    rewards[: episode.train_count] = 0.0
    for number in busy:
        if trains[number].verdict == UNDECIDED:
            decide_queue(trains, number)
        rewards[number] = move(slot, number)

    episode.done = episode.unfinished == 0 or episode.now >= episode.horizon
    if episode.done:
        charge_horizon(slot, rewards, scratch.distances, scratch.queue, scratch.goals)
    elif episode.now >= episode.next_closure:
        draw_closure(episode, slot.nodes, slot.resources)


@macro
def slot_of(state: State, index: int) -> Slot:
    return Slot(
        state.episodes[index],
        state.trains[index],
        state.ledgers[index],
        state.platforms[index],
        state.resources[index],
        state.nodes[index],
        state.predecessors[index],
    )


@inline
def _all_known(actions: NDArray) -> bool:
    largest = np.uint64(0)
    for action in actions:
        largest = max(largest, np.uint64(action))  # Negative numbers wrap to huge ones.
    return bool(largest < ACTION_COUNT)


@kernel
def step_slots(state: State, actions: NDArray, rewards: NDArray, scratch: Scratch) -> bool:
    """Step every unfinished slot. Returns False, having changed nothing, if an action is out of range."""
    for index in range(len(state.episodes)):
        if not _all_known(actions[index, : state.episodes[index].train_count]):
            return False
    for index in range(len(state.episodes)):
        if not state.episodes[index].done:
            step(slot_of(state, index), actions[index], rewards[index], scratch)
    return True
