"""What the learned policy sees: the traffic that a train would meet in its lane, and on the other way."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import fixed_types
from railsim.envs.clearing import is_refuge
from railsim.envs.lanes import CELL_COST, cheapest_next
from railsim.envs.observations.base import Limits, Observation
from railsim.envs.observations.meetings import WAY_FIELDS, Outlook, look_ahead, outlook_for, write_outlook
from railsim.envs.observations.ways import CELLS, STEPS, squash
from railsim.envs.world import (
    Scene,
    World,
    earliest_arrival,
    has_bit,
    scene_of,
    standpoint,
    steps_to_go,
    target_table,
    time_left,
    widened,
)
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import inline, kernel
from railsim.model.codes import DONE, FORWARD, LEFT, MOVING, READY, RIGHT
from railsim.sim.state import Record

_OWN_FIELDS = (
    "time_left",
    "done",
    "on_map",
    "moving",
    "top_speed",
    "time_in_cell",
    "running_time",
    "slack",
    "slack_share",
    "horizon_slack",
    "penalty",
    "horizon",
    "in_refuge",
    "crowding",
    "backlog",
    "standing",
    "rivals",
    "faster_rivals",
)
_WAY = np.dtype([(name, np.float32) for name in WAY_FIELDS])
_ROW = np.dtype([*((name, np.float32) for name in _OWN_FIELDS), ("lane", _WAY), ("other", _WAY)])
_CROWDED = 0.02  # trains for each node of the network
_USUAL_HORIZON = 500.0


@dataclass(frozen=True)
class Traffic(Observation):
    """Every value lies from -1 to 1. A train without a choice shows only `time_left` and `done`."""

    names: ClassVar[tuple[str, ...]] = (
        *_OWN_FIELDS,
        *(f"{way}.{name}" for way in ("lane", "other") for name in WAY_FIELDS),
    )
    needs_lanes: ClassVar[bool] = True

    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        return (len(self.names),)

    def workspace_for(self, world: World, limits: Limits) -> Outlook:
        return outlook_for(world)

    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: Outlook) -> None:
        _fill(world, slots, out.reshape(len(out), -1), out.view(_ROW).reshape(out.shape[:2]), workspace)


@inline
def _describe_train(scene: Scene, outlook: Outlook, train: Record, row: Record) -> None:
    episode, arrival, to_go = scene.slot.episode, earliest_arrival(scene, train), steps_to_go(scene, train)
    slack = train.latest_arrival - arrival
    row.on_map, row.moving = train.node != NO_NODE, train.state == MOVING
    row.top_speed = train.top_speed / episode.cell_length
    row.running_time, row.horizon = to_go / episode.horizon, squash(episode.horizon, _USUAL_HORIZON)
    row.slack, row.slack_share = squash(slack, STEPS), squash(slack / episode.horizon, 0.2)
    row.horizon_slack = squash((episode.horizon - arrival) / episode.horizon, 0.2)
    penalty = max(-slack, 0.0)
    if train.node == NO_NODE:
        penalty = min(penalty, to_go)
    else:
        row.time_in_cell = squash(episode.now - train.entered_at, STEPS)
        row.in_refuge = is_refuge(scene, outlook.claims, train.node)
    row.penalty = min(penalty / episode.horizon, 1.0)


@inline
def _describe_rivals(scene: Scene, train: Record, row: Record) -> None:
    """The other trains that are ready to enter the map where this one is, or will enter."""
    cell, rivals, faster = scene.sites[standpoint(train)].cell, -1, 0
    for other in scene.slot.trains[: scene.slot.episode.train_count]:
        if other.state == READY and scene.sites[other.start].cell == cell:
            rivals += 1
            faster += other.top_speed > train.top_speed
    row.rivals, row.faster_rivals = squash(max(rivals, 0), 4.0), squash(faster, 2.0)


@inline
def _describe_ways(scene: Scene, outlook: Outlook, number: int, row: Record) -> None:
    train = scene.slot.trains[number]
    node, costs = standpoint(train), scene.lanes[target_table(scene, train)]
    moves, in_lane, other = scene.slot.nodes[node].moves, cheapest_next(scene.sites[node], costs), NO_NODE
    for action in range(LEFT, RIGHT + 1):
        ahead = moves[action]
        if not has_bit(scene.sites[node].ways, action) or (costs[ahead] == UNREACHABLE and costs[node] != 0):
            continue
        if ahead == in_lane:
            row.lane.open, row.lane.turn = 1, action - FORWARD
        elif train.node != NO_NODE and (other == NO_NODE or costs[ahead] < costs[other]):
            other, row.other.open, row.other.turn = ahead, 1, action - FORWARD
    first = node if train.node == NO_NODE else in_lane
    if row.lane.open and costs[first] != UNREACHABLE:
        look_ahead(scene, outlook, widened(number), widened(first), row.lane)
    if other != NO_NODE and costs[other] != UNREACHABLE:
        look_ahead(scene, outlook, widened(number), widened(other), row.other)
        row.other.toll = squash((costs[other] - costs[in_lane]) / CELL_COST, CELLS)


@fixed_types
@kernel
def _fill(world: World, slots: NDArray, numbers: NDArray, rows: NDArray, outlook: Outlook) -> None:
    """`numbers` and `rows` are the same memory."""
    for index in slots:
        scene = scene_of(world, index)
        episode, on_map, standing, ready, anyone = scene.slot.episode, 0, 0, 0, False
        for place in range(numbers.shape[1]):
            numbers[index, place] = 0
        for number in range(rows.shape[1]):
            row = rows[index, number]
            row.time_left = time_left(episode)
            row.done = number >= episode.train_count or scene.slot.trains[number].state == DONE
            anyone |= world.choices[index, number]
        if not anyone:
            continue
        for train in scene.slot.trains[: episode.train_count]:
            on_map += train.node != NO_NODE
            standing += train.node != NO_NODE and train.state != MOVING
            ready += train.state == READY
        write_outlook(scene, outlook)
        for number in range(episode.train_count):
            if world.choices[index, number]:
                row, train = rows[index, number], scene.slot.trains[number]
                row.crowding = squash(on_map / episode.node_count, _CROWDED)
                row.backlog, row.standing = ready / episode.train_count, standing / (on_map + 1)
                _describe_train(scene, outlook, train, row)
                if train.node == NO_NODE:
                    _describe_rivals(scene, train, row)
                _describe_ways(scene, outlook, number, row)
