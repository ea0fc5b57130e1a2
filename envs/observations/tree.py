"""Flatland's tree observation, in the layout of its flattened one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from railsim.envs.calling import fixed_types, own_zeros
from railsim.envs.observations.base import FAR, Limits, Observation
from railsim.envs.observations.prediction import (
    MAX_PREDICTION,
    Forecast,
    forecast_for,
    meets_oncoming,
    write_forecast,
)
from railsim.envs.world import (
    Scene,
    World,
    broken_for,
    has_bit,
    is_target_cell,
    scene_of,
    standpoint,
    target_table,
    time_left,
)
from railsim.errors import InputError
from railsim.graphs.network import NO_NODE
from railsim.jit import inline, kernel
from railsim.model.values import store, whole_number
from railsim.sim.state import NO_TRAIN, Record

MISSING = -1  # Every value of a node that is not there.

_MAX_DEPTH = 12
_CHILDREN = 4  # left, forward, right and back
_LONGEST_SCALED = 1000  # Flatland leaves longer distances to the target out of their scale.

# A row holds the first group of every node, then the distances to the target, then the second group.
_OWN_TARGET, _OTHER_TARGET, _OTHER_TRAIN, _CONFLICT, _UNUSABLE_SWITCH, _END = range(6)
_SAME_WAY, _OTHER_WAY, _BROKEN_FOR, _LEAST_SPEED, _WAITING = range(5)
_SIGHTINGS, _TRAFFIC = _END + 1, _WAITING + 1
_PER_NODE = _SIGHTINGS + 1 + _TRAFFIC

# `place` is the branch's number in pre-order, and `size` the room for it and all below it.
_BRANCH = np.dtype([(name, np.int32) for name in ("node", "distance", "place", "size")])


class _Workspace(NamedTuple):
    forecast: Forecast
    branches: NDArray[np.void]  # still to be walked
    visits: NDArray[np.int64]  # (nodes,): the last walk that came by
    walks: NDArray[np.int64]  # (1,): how many there have been


@dataclass(frozen=True)
class Tree(Observation):
    """`depth` levels of branches, with conflicts predicted for `prediction` steps.

    With `normalise`, all values lie from -1 to 1, and sightings are scaled by `radius`.
    """

    depth: int = 2
    prediction: int = 30
    normalise: bool = False
    radius: int = 10

    def __post_init__(self) -> None:
        if not isinstance(self.normalise, bool):
            raise InputError(f"normalise must be True or False, not {self.normalise!r:.60}")
        store(
            self,
            depth=whole_number(self.depth, "the tree's depth", 0, _MAX_DEPTH),
            prediction=whole_number(self.prediction, "the prediction's steps", 0, MAX_PREDICTION),
            radius=whole_number(self.radius, "the radius", 1, FAR),
        )

    @property
    def _nodes(self) -> int:
        return sum(_CHILDREN**level for level in range(self.depth + 1))

    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        return (self._nodes * _PER_NODE + 1,)

    def space_for(self, limits: Limits) -> Box:
        return Box(MISSING, 1 if self.normalise else FAR, self.shape_for(limits), np.float32)

    def workspace_for(self, world: World, limits: Limits) -> _Workspace:
        return _Workspace(
            forecast_for(world, self.prediction),
            own_zeros(_CHILDREN * (self.depth + 1), _BRANCH),
            own_zeros(world.atlas.sites.shape[1], np.int64),
            own_zeros(1, np.int64),
        )

    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: _Workspace) -> None:
        _fill(world, slots, out, workspace, self._nodes, self.radius if self.normalise else 0)


@inline
def _open_node(row: NDArray, nodes: int, place: int, nothing_seen: int) -> tuple[int, int]:
    """Give a node the values of empty track. Returns where its two groups begin."""
    sightings, traffic = place * _SIGHTINGS, nodes * (_SIGHTINGS + 1) + place * _TRAFFIC
    for offset in range(_SIGHTINGS):
        row[np.uint64(sightings + offset)] = nothing_seen
    for offset in range(_TRAFFIC):
        row[np.uint64(traffic + offset)] = 1 if offset == _LEAST_SPEED else 0
    row[nodes * _SIGHTINGS + place] = FAR
    return sightings, traffic


@inline
def _keep_least(row: NDArray, index: int, value: float) -> None:
    row[np.uint64(index)] = min(row[np.uint64(index)], np.float32(value))


@inline
def _count_train(scene: Scene, cell: Record, site: Record, row: NDArray, traffic: int) -> None:
    episode, other = scene.slot.episode, scene.slot.trains[cell.occupant]
    row[traffic + _BROKEN_FOR] = max(row[traffic + _BROKEN_FOR], min(broken_for(episode, other), FAR))
    # Flatland counts waiting trains only where their start is occupied.
    row[traffic + _WAITING] = min(row[traffic + _WAITING] + cell.waiting, FAR)
    if scene.sites[other.node].heading == site.heading:
        row[traffic + _SAME_WAY] = min(row[traffic + _SAME_WAY] + 1, FAR)
        _keep_least(row, traffic + _LEAST_SPEED, other.speed / episode.cell_length)
    else:
        row[traffic + _OTHER_WAY] = min(row[traffic + _OTHER_WAY] + 1, FAR)


@inline
def _walk(
    scene: Scene, workspace: _Workspace, number: int, branch: Record, row: NDArray, nodes: int
) -> tuple[int, int]:
    """Describe one branch. Returns the node from which others lead on, or NO_NODE, and its distance."""
    train, forecast = scene.slot.trains[number], workspace.forecast
    node, distance, place = branch.node, branch.distance, branch.place
    sightings, traffic = _open_node(row, nodes, place, FAR)
    pace, foresight = scene.slot.episode.cell_length / train.top_speed, forecast.steps
    workspace.walks[0] += 1
    walk = workspace.walks[0]
    while node != NO_NODE:
        site = scene.sites[np.uint32(node)]
        cell = forecast.cells[np.uint32(site.cell)]
        if cell.occupant != NO_TRAIN:
            _keep_least(row, sightings + _OTHER_TRAIN, distance)
            _count_train(scene, cell, site, row, traffic)
        step = int(distance * pace)
        if step <= foresight and meets_oncoming(scene, forecast, number, site, step):
            row[sightings + _CONFLICT], foresight = distance, -1
        if workspace.visits[np.uint32(node)] == walk:  # A loop without a switch has no end.
            _keep_least(row, nodes * _SIGHTINGS + place, scene.distances[target_table(scene, train), node])
            break
        workspace.visits[np.uint32(node)] = walk
        if not site.is_plain:
            if is_target_cell(scene, train, site):
                row[sightings + _OWN_TARGET] = row[sightings + _END] = min(distance, FAR)
                row[nodes * _SIGHTINGS + place] = 0
                break
            if site.is_target:
                _keep_least(row, sightings + _OTHER_TARGET, distance)
            if site.is_unusable_switch:
                _keep_least(row, sightings + _UNUSABLE_SWITCH, distance)
            if site.is_switch or site.is_dead_end:
                _keep_least(row, sightings + _END, distance)
                _keep_least(
                    row, nodes * _SIGHTINGS + place, scene.distances[target_table(scene, train), node]
                )
                return node, distance
        node, distance = site.next, distance + 1
    return NO_NODE, distance


@inline
def _add_children(site: Record, distance: int, place: int, size: int, branches: NDArray, pending: int) -> int:
    """Where there is only one exit, that is forward. Returns the new number of pending branches."""
    child_size = size // _CHILDREN
    for heading in range(_CHILDREN if child_size else 0):
        if has_bit(site.exits, heading):
            child = (heading - site.heading + 1) & (_CHILDREN - 1) if site.is_switch else 1
            branch = branches[pending]
            branch.node, branch.distance = site.ahead[heading], distance + 1
            branch.place, branch.size = place + 1 + child * child_size, child_size
            pending += 1
    return pending


@inline
def _grow(scene: Scene, workspace: _Workspace, number: int, row: NDArray, nodes: int) -> None:
    episode, train = scene.slot.episode, scene.slot.trains[number]
    root = standpoint(train)
    _, traffic = _open_node(row, nodes, 0, 0)
    _keep_least(row, nodes * _SIGHTINGS, scene.distances[target_table(scene, train), root])
    row[traffic + _BROKEN_FOR] = min(broken_for(episode, train), FAR)
    row[traffic + _LEAST_SPEED] = train.speed / episode.cell_length
    pending = _add_children(scene.sites[root], 0, 0, nodes, workspace.branches, 0)
    while pending:
        pending -= 1
        branch = workspace.branches[pending]
        end, distance = _walk(scene, workspace, number, branch, row, nodes)
        if end != NO_NODE:
            site = scene.sites[end]
            pending = _add_children(site, distance, branch.place, branch.size, workspace.branches, pending)


@inline
def _normalise(row: NDArray, nodes: int, radius: int) -> None:
    """Flatland's scaling: distances to the target are spread over their own range."""
    first, end = nodes * _SIGHTINGS, nodes * (_SIGHTINGS + 1)
    for index in range(first):
        row[index] = np.float32(MISSING) if row[index] < 0 else row[index] / np.float32(radius)
    low, high = np.float32(FAR), np.float32(2)
    for index in range(first, end):
        if row[index] >= 0:
            low = min(low, row[index])
            high = max(high, row[index] + np.float32(1)) if row[index] < _LONGEST_SCALED else high
    low = low if low < high else np.float32(0)
    for index in range(first, end):
        if row[index] >= 0:
            row[index] = (row[index] - low) / (high - low)
    for index in range(len(row)):
        row[index] = min(row[index], np.float32(1))


@fixed_types
@kernel
def _fill(world: World, slots: NDArray, out: NDArray, workspace: _Workspace, nodes: int, radius: int) -> None:
    """A radius of 0 leaves the values raw."""
    for index in slots:
        scene = scene_of(world, index)
        write_forecast(scene, workspace.forecast)
        left = time_left(scene.slot.episode)
        for number in range(out.shape[1]):
            row = out[index, number]
            for place in range(len(row)):
                row[place] = MISSING
            if number < scene.slot.episode.train_count:
                _grow(scene, workspace, number, row, nodes)
                if radius:
                    _normalise(row, nodes, radius)
            row[-1] = left
