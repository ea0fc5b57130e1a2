"""Carries out what right of way allows: changes of state, speed and cell."""

from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.model.codes import BROKEN, BROKEN_OFF_MAP, DONE, MOVING, READY, STOP, STOPPED, WAITING
from railsim.sim.intentions import is_broken, is_move
from railsim.sim.rewards import charge_arrival, charge_forced_stop
from railsim.sim.state import GRANTED, NO_TRAIN, Record, Slot
from railsim.sim.timetable import is_target, note_departure, note_standing


@inline
def _leave_cell(slot: Slot, number: int, train: Record) -> None:
    note_departure(slot, train)
    resource = slot.resources[slot.nodes[train.node].resource]
    if resource.holder == number:  # A follower with a lower number has taken it already.
        resource.holder = NO_TRAIN


@inline
def _enter_cell(slot: Slot, number: int, train: Record) -> None:
    train.node = train.wanted
    train.entered_at = slot.episode.now
    slot.resources[slot.nodes[train.node].resource].holder = number


@inline
def _finish(slot: Slot, number: int, train: Record) -> float:
    train.state = DONE
    train.node = NO_NODE
    train.entered_at = slot.episode.now
    slot.episode.unfinished -= 1
    return charge_arrival(slot, number)


@inline
def _run(slot: Slot, number: int, train: Record) -> float:
    """Take a moving train into the cell that it was granted, if any, and off the map at its target."""
    changes_cell = train.verdict == GRANTED
    arrives = is_target(slot, train, train.wanted if changes_cell else train.node)
    if train.node != NO_NODE and (changes_cell or arrives):
        _leave_cell(slot, number, train)
    if arrives:
        return _finish(slot, number, train)
    train.state = MOVING
    if changes_cell:
        _enter_cell(slot, number, train)
    return 0.0


@inline
def _stand(slot: Slot, train: Record) -> None:
    train.speed = 0
    if train.state != STOPPED:
        train.state = STOPPED
        note_standing(slot, train)


@inline
def _settles_without_running(slot: Slot, number: int, train: Record) -> bool:
    """Deal with a train off the map, unless it runs in."""
    episode = slot.episode
    if is_broken(episode, train):
        train.state = BROKEN_OFF_MAP
    elif train.verdict != GRANTED:
        train.state = READY if episode.now >= train.earliest_departure else WAITING
    elif train.action == STOP:
        _enter_cell(slot, number, train)
        _stand(slot, train)
    else:
        return False
    return True


@inline
def move(slot: Slot, number: int) -> float:
    """Returns the train's reward."""
    episode, train = slot.episode, slot.trains[number]
    if train.node == NO_NODE:
        if _settles_without_running(slot, number, train):
            return 0.0
    elif is_broken(episode, train):
        train.state, train.speed = BROKEN, 0
        return 0.0
    else:
        moving = train.state == MOVING
        allowed = train.action_possible and (train.wanted == NO_NODE or train.verdict == GRANTED)
        willing = not (train.action == STOP and train.next_speed == 0) if moving else is_move(train.action)
        if not (allowed and willing):
            reward = charge_forced_stop(slot, number) if moving and not allowed else 0.0
            _stand(slot, train)
            return reward
        train.speed = train.next_speed
        train.distance += train.speed - (episode.cell_length if train.verdict == GRANTED else 0)
    return _run(slot, number, train)
