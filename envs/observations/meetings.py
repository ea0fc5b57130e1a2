"""Whom a train would meet, catch up or hold up, if every train on the map ran on in its lane at top speed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import own_zeros
from railsim.envs.clearing import is_refuge
from railsim.envs.lanes import cheapest_next
from railsim.envs.observations.ways import CELLS, FEW, STEPS, nearness, squash
from railsim.envs.world import (
    Scene,
    World,
    broken_for,
    earliest_arrival,
    is_closed,
    standpoint,
    target_table,
    widened,
)
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.codes import MOVING
from railsim.sim.state import NO_TRAIN, Record

WAY_FIELDS = (
    "open",
    "turn",
    "toll",
    "detour",
    "slack",
    "slack_share",
    "refuge_near",
    "room",
    "exposure",
    "wrong_way",
    "wrong_way_soon",
    "trains_ahead",
    "standing",
    "standing_near",
    "broken_for",
    "leader_near",
    "leader_speed",
    "held_up",
    "held_up_soon",
    "holds_up",
    "holds_up_soon",
    "makes_late",
    "opposed",
    "meetings",
    "meeting_waits",
    "meeting_near",
    "own_wait",
    "their_wait",
    "their_lateness",
)

_SOON = 20  # cells
_MOST_PASSAGES = 256  # that are expected of one train
_NONE = -1
_PASSAGE = np.dtype([("train", np.int32), ("time", np.float32), ("earlier", np.int32)])
# What one look along a way has found out about another train. A gap is its time there minus this train's.
_ENCOUNTER = np.dtype(
    [
        ("slack", np.float32),
        ("is_known", np.bool_),
        ("is_opposed", np.bool_),
        ("has_met", np.bool_),
        ("last_mark", np.int32),
        ("first_cell", np.int32),  # where the stretch that they share begins
        ("first_gap", np.float32),
        ("holding", np.float32),  # steps by which this train would hold it up
        ("holding_soon", np.float32),
        ("meeting_cell", np.int32),
        ("own_wait", np.float32),
        ("their_wait", np.float32),
    ],
    align=True,
)


class Outlook(NamedTuple):
    """Passages are kept only for the nodes in and next to junctions, where trains can change their order."""

    claims: NDArray[np.int32]  # (nodes,): how many trains have yet to pass
    latest: NDArray[np.int32]  # (nodes,): the first of a list of passages, or _NONE
    passages: NDArray[np.void]
    encounters: NDArray[np.void]  # (trains,)
    known: NDArray[np.int32]  # the trains that this look has come across


class _Point(NamedTuple):
    """How far a look has come."""

    cell: int
    mark: int
    pace: float  # steps for each cell


def outlook_for(world: World) -> Outlook:
    trains, nodes = world.live.trains.shape[1], world.atlas.sites.shape[1]
    return Outlook(
        own_zeros(nodes, np.int32),
        own_zeros(nodes, np.int32),
        own_zeros(min(trains, nodes) * _MOST_PASSAGES, _PASSAGE),
        own_zeros(trains, _ENCOUNTER),
        own_zeros(trains, np.int32),
    )


@inline
def _pace(episode: Record, train: Record) -> float:
    return episode.cell_length / train.top_speed


@helper
def write_outlook(scene: Scene, outlook: Outlook) -> None:
    episode, count = scene.slot.episode, 0
    for node in range(episode.node_count):
        outlook.claims[node], outlook.latest[node] = 0, _NONE
    for number in range(episode.train_count):
        train = scene.slot.trains[number]
        node, costs = train.node, scene.lanes[target_table(scene, train)]
        if node == NO_NODE or costs[node] == UNREACHABLE:
            continue
        outlook.encounters[number].slack = train.latest_arrival - earliest_arrival(scene, train)
        pace, end = _pace(episode, train), count + _MOST_PASSAGES
        time = broken_for(episode, train) - train.distance / train.top_speed
        while True:
            site = scene.sites[np.uint32(node)]
            outlook.claims[np.uint32(node)] += 1
            if site.is_mark and count < end:
                passage = outlook.passages[count]
                passage.train, passage.time, passage.earlier = number, time, outlook.latest[node]
                outlook.latest[node] = count
                count += 1
            if costs[np.uint32(node)] == 0:
                break
            node, time = cheapest_next(site, costs), time + pace


@inline
def _encounter(outlook: Outlook, other: int, known: int) -> int:
    """Returns how many trains are known now."""
    met = outlook.encounters[np.uint32(other)]
    if met.is_known:
        return known
    met.is_known, met.is_opposed, met.has_met, met.last_mark = True, False, False, -2
    met.holding = met.holding_soon = 0
    outlook.known[known] = other
    return known + 1


@inline
def _share_a_cell(met: Record, mark: int, cell: int, gap: float) -> None:
    if met.last_mark < mark - 1:
        met.first_cell, met.first_gap = cell, gap
    met.last_mark = mark


@inline
def _note_follower(met: Record, cell: int, gap: float, pace: float, way: Record) -> None:
    """Of two trains going the same way, the one in front where they join stays in front."""
    if met.first_gap <= 0:
        way.held_up = max(way.held_up, gap)
        if cell < _SOON:
            way.held_up_soon = max(way.held_up_soon, gap)
    else:
        met.holding = max(met.holding, pace - gap)
        if cell < _SOON:
            met.holding_soon = met.holding


@inline
def _note_opponent(met: Record, gap: float) -> None:
    """They meet on a shared stretch if this train comes first to its beginning, and the other to its end."""
    met.is_opposed = True
    if gap <= 0 < met.first_gap and (not met.has_met or met.meeting_cell == met.first_cell):
        met.has_met, met.meeting_cell, met.own_wait, met.their_wait = (
            True,
            met.first_cell,
            met.first_gap,
            -gap,
        )


@inline
def _note_passages(
    outlook: Outlook, number: int, node: int, site: Record, point: _Point, known: int, way: Record
) -> int:
    """Of the trains that will take the way into `node`, in either direction. Returns how many are known."""
    for lane in (widened(node), widened(site.reverse)):
        index = _NONE if lane == NO_NODE else outlook.latest[lane]
        while index != _NONE:
            passage = outlook.passages[np.uint32(index)]
            index, gap = passage.earlier, passage.time - 1 - point.cell * point.pace
            if passage.train != number:
                known = _encounter(outlook, passage.train, known)
                met = outlook.encounters[np.uint32(passage.train)]
                _share_a_cell(met, point.mark, point.cell, gap)
                if lane == node:
                    _note_follower(met, point.cell, gap, point.pace, way)
                else:
                    _note_opponent(met, gap)
    return known


@inline
def _note_holder(scene: Scene, holder: int, cell: int, way: Record) -> None:
    episode, other = scene.slot.episode, scene.slot.trains[holder]
    if way.trains_ahead == 0:
        way.leader_near, way.leader_speed = nearness(cell), other.top_speed / episode.cell_length
    way.trains_ahead += 1
    if other.state != MOVING:
        way.standing += 1
        way.standing_near = max(way.standing_near, nearness(cell))
        way.broken_for = max(way.broken_for, squash(broken_for(episode, other), STEPS) * nearness(cell // 2))


@inline
def _sum_up(outlook: Outlook, known: int, way: Record) -> None:
    for other in outlook.known[:known]:
        met = outlook.encounters[other]
        met.is_known = False
        way.opposed += met.is_opposed
        way.holds_up += met.holding
        way.holds_up_soon += met.holding_soon
        way.makes_late += max(met.holding - max(met.slack, 0.0), 0.0)
        if met.has_met:
            way.meetings += 1
            way.meeting_waits += min(met.own_wait, met.their_wait)
            near = np.float32(nearness(met.meeting_cell))
            if near > way.meeting_near:
                way.meeting_near, way.own_wait, way.their_wait, way.their_lateness = near, 0, 0, 0
            if near == way.meeting_near:
                way.own_wait = max(way.own_wait, met.own_wait)
                way.their_wait += met.their_wait
                way.their_lateness += max(met.their_wait - max(met.slack, 0.0), 0.0)


@inline
def _scale(way: Record) -> None:
    way.room, way.trains_ahead = squash(way.room, 2 * FEW), squash(way.trains_ahead, 2 * FEW)
    way.standing, way.opposed = squash(way.standing, FEW), squash(way.opposed, 2 * FEW)
    way.meetings, way.meeting_waits = squash(way.meetings, FEW), squash(way.meeting_waits, STEPS)
    way.held_up, way.held_up_soon = squash(way.held_up, STEPS), squash(way.held_up_soon, STEPS)
    way.holds_up, way.holds_up_soon = squash(way.holds_up, 2 * STEPS), squash(way.holds_up_soon, STEPS)
    way.makes_late, way.their_lateness = squash(way.makes_late, 2 * STEPS), squash(way.their_lateness, STEPS)
    way.own_wait, way.their_wait = squash(way.own_wait, STEPS), squash(way.their_wait, STEPS)
    way.wrong_way, way.wrong_way_soon = squash(way.wrong_way, 5 * STEPS), squash(way.wrong_way_soon, STEPS)


@inline
def _note_length(scene: Scene, train: Record, cells: int, way: Record) -> None:
    episode, shortest = scene.slot.episode, scene.distances[target_table(scene, train), standpoint(train)]
    detour = cells + (train.node != NO_NODE) - shortest
    slack = train.latest_arrival - earliest_arrival(scene, train) - detour * _pace(episode, train)
    way.detour, way.slack = squash(detour, CELLS), squash(slack, STEPS)
    way.slack_share = squash(slack / episode.horizon, 0.2)


@helper
def look_ahead(scene: Scene, outlook: Outlook, number: int, node: int, way: Record) -> None:
    """Follow the lane from `node`, which the train can enter in the coming step, to its target."""
    episode, train = scene.slot.episode, scene.slot.trains[number]
    costs, pace = scene.lanes[target_table(scene, train)], _pace(episode, train)
    cell = mark = known = room = exposure = wrong_way = wrong_way_soon = 0
    first_refuge, is_first_refuge = _NONE, True
    while True:
        site = scene.sites[np.uint32(node)]
        holder = scene.slot.resources[np.uint32(site.resource)].holder
        if holder != NO_TRAIN and holder != number:
            _note_holder(scene, holder, cell, way)
        elif is_closed(scene, node):
            way.standing_near = max(way.standing_near, nearness(cell))
        if is_refuge(scene, outlook.claims, node):
            first_refuge = cell if first_refuge == _NONE else first_refuge
            room += is_first_refuge and holder == NO_TRAIN
        else:
            is_first_refuge = first_refuge == _NONE
        against = 0 if site.reverse == NO_NODE else outlook.claims[np.uint32(site.reverse)]
        exposure, wrong_way = exposure + (against > 0), wrong_way + against
        wrong_way_soon = wrong_way if cell < _SOON else wrong_way_soon
        if site.is_mark:
            known = _note_passages(outlook, number, node, site, _Point(cell, mark, pace), known, way)
            mark += 1
        if costs[np.uint32(node)] == 0:
            break
        node, cell = cheapest_next(site, costs), cell + 1
    way.refuge_near = 0.0 if first_refuge == _NONE else nearness(first_refuge)
    way.room, way.exposure = room, exposure / (cell + 1)
    way.wrong_way, way.wrong_way_soon = wrong_way, wrong_way_soon
    _sum_up(outlook, known, way)
    _scale(way)
    _note_length(scene, train, cell, way)
