"""A compact observation made for learning. Every value lies from -1 to 1 on a map of any size."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import fixed_types
from railsim.envs.observations.base import FAR, Limits, Observation
from railsim.envs.observations.ways import (
    CELLS,
    FEW,
    STEPS,
    WAY_FIELDS,
    Claims,
    claims_for,
    count_route,
    look_along,
    nearness,
    opposing_routes,
    squash,
    trace_route,
)
from railsim.envs.shield import Search, is_fatal, is_trapped, search_for
from railsim.envs.world import (
    Scene,
    World,
    broken_for,
    can_act,
    destination,
    earliest_arrival,
    has_bit,
    is_closed,
    may_leave,
    scene_of,
    standpoint,
    steps_to_go,
    stop_here,
    target_table,
    time_left,
    widened,
)
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import inline, kernel
from railsim.model.codes import DONE, FORWARD, LEFT, MOVING, RIGHT, WAITING
from railsim.model.values import store, whole_number
from railsim.sim.state import NO_TRAIN, TARGET, Record

_OWN_FIELDS = (
    "time_left",
    "done",
    "on_map",
    "moving",
    "can_act",
    "can_leave",
    "top_speed",
    "speed",
    "progress",
    "broken_for",
    "time_in_cell",
    "until_departure",
    "running_time",
    "slack",
    "slack_share",
    "horizon_slack",
    "at_switch",
    "before_merge",
    "trapped",
    "in_the_way",
    "at_stop",
    "stop_wait",
    "stop_near",
    "rank",
    "traffic",
    "crowding",
)
_SIDES = ("left", "forward", "right")
_WAY = np.dtype([(name, np.float32) for name in WAY_FIELDS])
_ROW = np.dtype([*((name, np.float32) for name in _OWN_FIELDS), *((side, _WAY) for side in _SIDES)])
_NO_TABLE = -1
_CROWDED = 0.02  # trains for each node of the network


class _Workspace(NamedTuple):
    claims: Claims
    search: Search


@dataclass(frozen=True)
class Features(Observation):
    """The train's own state, and `lookahead` cells of each way ahead. `names` says what is where."""

    lookahead: int = 100
    names: ClassVar[tuple[str, ...]] = (
        *_OWN_FIELDS,
        *(f"{side}.{name}" for side in _SIDES for name in WAY_FIELDS),
    )

    def __post_init__(self) -> None:
        store(self, lookahead=whole_number(self.lookahead, "the lookahead", 1, FAR))

    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        return (len(self.names),)

    def workspace_for(self, world: World, limits: Limits) -> _Workspace:
        return _Workspace(claims_for(world, self.lookahead), search_for(world))

    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: _Workspace) -> None:
        _fill(world, slots, out.reshape(len(out), -1), out.view(_ROW).reshape(out.shape[:2]), workspace)


@inline
def _clipped(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inline
def _describe_motion(scene: Scene, train: Record, row: Record) -> None:
    episode, site = scene.slot.episode, scene.sites[standpoint(train)]
    row.on_map, row.moving = train.node != NO_NODE, train.state == MOVING
    row.can_act = can_act(episode, train)
    row.can_leave = can_act(episode, train) and may_leave(episode, train)
    row.top_speed = train.top_speed / episode.cell_length
    row.broken_for = squash(broken_for(episode, train), STEPS)
    row.at_switch = site.is_switch
    row.before_merge = site.next != NO_NODE and scene.sites[site.next].is_merge
    if train.node != NO_NODE:
        row.speed, row.progress = train.speed / episode.cell_length, train.distance / episode.cell_length
        row.time_in_cell = squash(episode.now - train.entered_at, STEPS)


@inline
def _describe_timetable(scene: Scene, train: Record, row: Record) -> None:
    episode, arrival = scene.slot.episode, earliest_arrival(scene, train)
    row.until_departure = squash(max(train.earliest_departure - episode.now, 0), STEPS)
    row.running_time = steps_to_go(scene, train) / episode.horizon
    row.slack = squash(train.latest_arrival - arrival, STEPS)
    row.slack_share = _clipped((train.latest_arrival - arrival) / episode.horizon)
    row.horizon_slack = squash(episode.horizon - arrival, STEPS)
    if stop_here(scene, train) >= 0:
        platform = scene.slot.platforms[stop_here(scene, train)]
        row.at_stop = not platform.stood
        row.stop_wait = squash(max(platform.earliest_departure - episode.now - 1, 0), STEPS)


@inline
def _next_stop_table(scene: Scene, train: Record) -> int:
    """Of the first stop within reach after the last one that the train has come by."""
    table, passed = _NO_TABLE, TARGET
    for index in range(train.first_platform, train.end_platform):
        platform = scene.slot.platforms[index]
        if platform.stop <= passed:
            continue
        if platform.visited or platform.stood:
            table, passed = _NO_TABLE, platform.stop
        elif table == _NO_TABLE and scene.distances[scene.tables[index], standpoint(train)] != UNREACHABLE:
            table = scene.tables[index]
    return table


@inline
def _detour(scene: Scene, table: int, node: int, ahead: int) -> float:
    here = scene.distances[table, node]
    return squash(scene.distances[table, ahead] + 1 - here, CELLS) if here else 0.0


@inline
def _describe_way(
    scene: Scene, workspace: _Workspace, number: int, action: int, stop_table: int, way: Record
) -> None:
    train = scene.slot.trains[number]
    node, table = standpoint(train), target_table(scene, train)
    ahead, entered = scene.slot.nodes[node].moves[action], destination(scene, train, action)
    way.deadlock = is_fatal(scene, workspace.search, number, entered)
    way.blocked = scene.slot.resources[scene.sites[entered].resource].holder != NO_TRAIN or is_closed(
        scene, entered
    )
    if scene.distances[table, ahead] != UNREACHABLE:
        way.open, way.detour = 1, _detour(scene, table, node, ahead)
        way.shortest = way.detour == 0
        if stop_table != _NO_TABLE:
            way.stop_detour = _detour(scene, stop_table, node, ahead)
        look_along(scene, workspace.claims, number, widened(ahead), way)


@inline
def _describe_surroundings(scene: Scene, workspace: _Workspace, number: int, row: Record) -> None:
    train = scene.slot.trains[number]
    node, stop_table = standpoint(train), _next_stop_table(scene, train)
    site, against = scene.sites[node], 0
    if stop_table != _NO_TABLE:
        row.stop_near = nearness(scene.distances[stop_table, node])
    row.trapped = is_trapped(scene, workspace.search, number, widened(node))
    count_route(workspace.claims, number, -1)  # A train that turns round is not in its own way.
    for action in range(LEFT, RIGHT + 1):
        if has_bit(site.ways, action):
            way = row.left if action == LEFT else row.forward if action == FORWARD else row.right
            _describe_way(scene, workspace, number, action, stop_table, way)
            leaving = scene.sites[scene.slot.nodes[node].moves[action]].heading
            against += opposing_routes(workspace.claims, site, leaving)
    count_route(workspace.claims, number, 1)
    row.in_the_way = squash(against, FEW)


@fixed_types
@kernel
def _fill(world: World, slots: NDArray, numbers: NDArray, rows: NDArray, workspace: _Workspace) -> None:
    """`numbers` and `rows` are the same memory."""
    for index in slots:
        scene = scene_of(world, index)
        episode, on_map = scene.slot.episode, 0
        for place in range(numbers.shape[1]):
            numbers[index, place] = 0
        for number in range(episode.train_count):
            trace_route(scene, workspace.claims, number)
            count_route(workspace.claims, number, 1)
            on_map += scene.slot.trains[number].node != NO_NODE
        for number in range(rows.shape[1]):
            row = rows[index, number]
            row.time_left = time_left(episode)
            if number >= episode.train_count or scene.slot.trains[number].state == DONE:
                row.done = 1
                continue
            train = scene.slot.trains[number]
            row.rank, row.traffic = number / episode.train_count, on_map / episode.train_count
            row.crowding = squash(on_map / episode.node_count, _CROWDED)
            _describe_motion(scene, train, row)
            _describe_timetable(scene, train, row)
            if train.state != WAITING:
                _describe_surroundings(scene, workspace, number, row)
        for number in range(episode.train_count):
            count_route(workspace.claims, number, -1)
