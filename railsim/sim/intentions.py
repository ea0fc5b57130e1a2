"""What each action asks for: a new speed, and perhaps another cell."""

from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.model.codes import BROKEN_OFF_MAP, FORWARD, LEFT, MOVING, READY, RIGHT, STOP
from railsim.sim.right_of_way import claim
from railsim.sim.state import REFUSED, Record, Slot


@inline
def is_move(action: int) -> bool:
    return LEFT <= action <= RIGHT


@inline
def is_broken(episode: Record, train: Record) -> bool:
    return train.broken_until >= episode.now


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
    if train.wanted == NO_NODE:
        train.verdict = REFUSED
    else:
        claim(slot, train)
