"""Puts the trains of a one-slot State where something else says that they are."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from railsim.errors import InputError, located
from railsim.graphs.network import NO_NODE, Network
from railsim.jit import kernel
from railsim.model.codes import BROKEN, DONE, MOVING, STOPPED, TrainState
from railsim.model.limits import MAX_TIME
from railsim.model.places import Place
from railsim.model.values import whole_number
from railsim.sim.state import NO_TRAIN, REFUSED, Record, State
from railsim.sim.step import slot_of
from railsim.sim.timetable import note_standing


class TrainStatus(NamedTuple):
    state: TrainState
    place: Place | None
    since: int
    """When it came to this place, or arrived."""
    speed: Fraction
    progress: Fraction
    broken_for: int


def impose(state: State, network: Network, now: int, statuses: Sequence[TrainStatus]) -> None:
    """Checks all that a kernel relies on. Leaves rewards, visits and future breakdowns alone."""
    episode, trains, resources = state.episodes[0], state.trains[0], state.resources[0]
    if len(statuses) != episode["train_count"]:
        raise InputError(f"holds the state of {len(statuses)} trains for {episode['train_count']} trains")
    episode["now"] = whole_number(now, "the time", 0, int(episode["horizon"]))
    resources["holder"], resources["claimed_at"] = NO_TRAIN, 0
    for number, status in enumerate(statuses):
        with located(f"train {number}"):
            _set_train(trains[number], status, network, now, int(episode["cell_length"]))
            if status.place is not None:
                resource = resources[network.nodes["resource"][trains[number]["node"]]]
                if resource["holder"] != NO_TRAIN:
                    raise InputError(f"shares its cell with train {resource['holder']}")
                resource["holder"] = number
    episode["unfinished"] = np.count_nonzero(trains["state"] != DONE)
    episode["done"] = episode["unfinished"] == 0 or now == episode["horizon"]
    note_standing_trains(state)


def _set_train(train: Record, status: TrainStatus, network: Network, now: int, cell_length: int) -> None:
    if (status.place is not None) != (status.state in (MOVING, STOPPED, BROKEN)):
        raise InputError(f"cannot be {status.state.name} {'on' if status.place else 'off'} the map")
    nodes = [NO_NODE] if status.place is None else network.nodes_at([status.place])
    if len(nodes) != 1:
        raise InputError(f"is off the track, at {status.place}")
    fastest = 0 if status.state in (STOPPED, BROKEN) else int(train["top_speed"])
    train["state"], train["node"], train["verdict"] = status.state, nodes[0], REFUSED
    train["entered_at"] = whole_number(status.since, "since", 0, now)
    train["speed"] = _whole_parts(status.speed, "speed", cell_length, fastest)
    train["distance"] = _whole_parts(status.progress, "progress", cell_length, cell_length - 1)
    train["broken_until"] = now + whole_number(status.broken_for, "broken_for", 0, MAX_TIME + 1)


def _whole_parts(value: Fraction, name: str, cell_length: int, most: int) -> int:
    parts = value * cell_length
    if parts.denominator != 1 or not 0 <= parts <= most:
        raise InputError(f"cannot have a {name} of {value}")
    return int(parts)


@kernel
def note_standing_trains(state: State) -> None:
    slot = slot_of(state, 0)
    for train in slot.trains:
        if train.state == STOPPED:
            note_standing(slot, train)
