"""What lies along each way that a train can take, followed by its shortest route from there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import own_zeros
from railsim.envs.shield import faces
from railsim.envs.world import Scene, World, broken_for, has_bit, next_on_route, target_table
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.codes import MOVING
from railsim.model.places import HEADINGS
from railsim.sim.state import NO_TRAIN, Record

WAY_FIELDS = (
    "open",
    "shortest",
    "detour",
    "stop_detour",
    "deadlock",
    "blocked",
    "opposed",
    "opposed_near",
    "oncoming",
    "oncoming_near",
    "refuge",
    "own_switches",
    "their_switches",
    "leaders",
    "leader_near",
    "leader_speed",
    "standing_near",
    "broken_for",
    "switch_near",
)

# The amounts at which `squash` gives one half.
CELLS, STEPS, FEW = 10.0, 20.0, 2.0

_HEADING_COUNT = len(HEADINGS)


class Claims(NamedTuple):
    """The shortest routes of the trains on the map. A lane is a cell and the heading on entering it."""

    counts: NDArray[np.int32]  # (lanes,), all zero between calls
    routes: NDArray[np.int32]  # (trains, lookahead) of lanes
    lengths: NDArray[np.int32]  # (trains,)


def claims_for(world: World, lookahead: int) -> Claims:
    cells, trains = world.live.resources.shape[1], world.live.trains.shape[1]
    return Claims(
        own_zeros(cells * _HEADING_COUNT, np.int32),
        own_zeros((trains, lookahead), np.int32),
        own_zeros(trains, np.int32),
    )


@inline
def squash(amount: float, half: float) -> float:
    """Maps all numbers into -1 to 1, and is finest near 0."""
    return amount / (abs(amount) + half)


@inline
def nearness(cells: int) -> float:
    return CELLS / (cells + CELLS)


@inline
def trace_route(scene: Scene, claims: Claims, number: int) -> None:
    train = scene.slot.trains[number]
    node, table, length = train.node, target_table(scene, train), 0
    if node != NO_NODE and scene.distances[table, node] != UNREACHABLE:
        length = min(scene.distances[table, node] + 1, claims.routes.shape[1])
    claims.lengths[number] = length
    for place in range(length):
        site = scene.sites[np.uint32(node)]
        claims.routes[number, place] = site.cell * _HEADING_COUNT + site.heading
        node = next_on_route(scene, table, node)


@inline
def count_route(claims: Claims, number: int, change: int) -> None:
    for place in range(claims.lengths[number]):
        claims.counts[np.uint32(claims.routes[number, place])] += change


@inline
def opposing_routes(claims: Claims, site: Record, leaving: int) -> int:
    """How many routes come into the cell by the side where a train leaves it."""
    return claims.counts[np.uint32(site.cell * _HEADING_COUNT + ((leaving + 2) & (_HEADING_COUNT - 1)))]


@inline
def _note_train(scene: Scene, other: Record, site: Record, leaving: int, distance: int, way: Record) -> None:
    episode, its_site = scene.slot.episode, scene.sites[other.node]
    head_on = its_site.heading == (leaving + 2) % _HEADING_COUNT and has_bit(site.against, its_site.heading)
    if head_on or faces(site, its_site):
        way.oncoming += 1
        way.oncoming_near = max(way.oncoming_near, nearness(distance))
    else:
        if way.leaders == 0:
            way.leader_near, way.leader_speed = nearness(distance), other.top_speed / episode.cell_length
        way.leaders += 1
    if other.state != MOVING:
        way.standing_near = max(way.standing_near, nearness(distance))
    way.broken_for = max(way.broken_for, squash(broken_for(episode, other), STEPS))


@helper
def look_along(scene: Scene, claims: Claims, number: int, node: int, way: Record) -> None:
    """Follow the shortest route from `node`, which must lead to the target. `way` begins as zeros."""
    table = target_table(scene, scene.slot.trains[number])
    to_go = scene.distances[table, node]
    refuge = own_switches = their_switches = 0
    for distance in range(min(to_go + 1, claims.routes.shape[1])):
        site = scene.sites[np.uint32(node)]
        node = node if distance == to_go else next_on_route(scene, table, node)
        leaving = scene.sites[np.uint32(node)].heading
        holder = scene.slot.resources[np.uint32(site.resource)].holder
        if holder != NO_TRAIN and holder != number:
            _note_train(scene, scene.slot.trains[holder], site, leaving, distance, way)
        opposed = opposing_routes(claims, site, leaving)
        if opposed and way.opposed_near == 0:
            way.opposed, way.opposed_near = squash(opposed, FEW), nearness(distance)
        if site.is_switch and way.switch_near == 0:
            way.switch_near = nearness(distance)
        if way.oncoming == 0:
            refuge += opposed == 0
            own_switches += site.is_switch
            their_switches += site.is_merge
    way.refuge = squash(refuge, FEW) if way.oncoming else 1.0
    way.own_switches, way.their_switches = squash(own_switches, FEW), squash(their_switches, FEW)
    way.oncoming, way.leaders = squash(way.oncoming, FEW), squash(way.leaders, FEW)
