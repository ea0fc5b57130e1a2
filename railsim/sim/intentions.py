"""What each action asks for: a new speed, and perhaps another cell."""

from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.model.codes import (
    BROKEN_OFF_MAP,
    DONE,
    FORWARD,
    LEFT,
    MOVING,
    NOTHING,
    READY,
    RIGHT,
    STOP,
    WAITING,
)
from railsim.sim.prefetch import prefetch
from railsim.sim.state import Record, Slot


@inline
def is_move(action: int) -> bool:
    return LEFT <= action <= RIGHT


@inline
def is_broken(episode: Record, train: Record) -> bool:
    return train.broken_until >= episode.now


@inline
def list_busy_trains(slot: Slot, actions: NDArray, numbers: NDArray) -> int:
    """List the trains to which anything can happen in this step, and return how many. Most often few."""
    now, count = slot.episode.now, 0
    for number in range(slot.episode.train_count):
        train = slot.trains[number]
        # No `and` or `or` here: a branch for each train would be mispredicted half of the time.
        waits = (train.state == WAITING) & (now < train.earliest_departure)
        is_held = (train.state == READY) & (actions[number] == NOTHING)
        sound = (train.broken_until < now) & (train.next_breakdown != now)
        numbers[count] = number
        count += not (((waits | is_held) & sound) | (train.state == DONE))
        prefetch(slot.nodes, train.node)
    return count


@inline
def speed_after(episode: Record, top_speed: int, speed: int, moving: bool, node: Record, action: int) -> int:
    if node.moves[action] == NO_NODE:
        return 0
    if action == STOP:
        return max(speed - episode.braking, 0)
    accelerates = (action == FORWARD and node.straight) if moving else is_move(action)
    return min(speed + episode.acceleration, top_speed) if accelerates else speed


@inline
def _intend_on_map(slot: Slot, train: Record) -> int:
    episode, node = slot.episode, slot.nodes[train.node]
    moving = train.state == MOVING
    ahead = node.moves[train.action]
    prefetch(slot.resources, node.resource)
    train.action_possible = ahead != NO_NODE
    train.next_speed = speed_after(episode, train.top_speed, train.speed, moving, node, train.action)
    leaves = train.distance + train.next_speed >= episode.cell_length and not is_broken(episode, train)
    return ahead if leaves else NO_NODE


@inline
def _intend_off_map(slot: Slot, train: Record) -> int:
    episode = slot.episode
    if train.state == READY:
        # One that has just broken down will not enter, but it still takes the cell from later trains.
        enters = is_move(train.action)
    elif train.state == BROKEN_OFF_MAP:
        due = episode.now >= train.earliest_departure and not is_broken(episode, train)
        enters = due and (is_move(train.action) or train.action == STOP)
    else:
        enters = False
    return train.start if enters and slot.nodes[train.start].moves[train.action] != NO_NODE else NO_NODE


@inline
def form_intention(slot: Slot, number: int, action: int) -> None:
    train = slot.trains[number]
    train.action = action
    train.wanted = _intend_off_map(slot, train) if train.node == NO_NODE else _intend_on_map(slot, train)
    prefetch(slot.nodes, train.wanted)
