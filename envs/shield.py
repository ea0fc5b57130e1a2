"""Finds the moves after which some train can never arrive, whatever any train does.

A train is trapped if every route to its target meets an oncoming train that has neither a switch nor
its own target between them. Larger knots, in which each train has a choice but none helps, go unseen.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import own_zeros
from railsim.envs.world import Scene, World, has_bit, target_table, widened
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.places import HEADINGS
from railsim.sim.state import NO_TRAIN, Record

_HEADING_COUNT = len(HEADINGS)
_BOOKING = np.dtype([("train", np.int32), ("node", np.int32)])
_BRANCH = np.dtype([("node", np.int32), ("depth", np.int32)])


class Search(NamedTuple):
    """Working memory. Between steps nothing is booked."""

    bookings: NDArray[np.void]  # (resources,): a train that is about to enter, and counts as there already
    branches: NDArray[np.void]  # still to be followed
    trail: NDArray[np.int32]  # the resources along the route that is being followed


def search_for(world: World) -> Search:
    bookings = own_zeros(world.live.resources.shape[1], _BOOKING)
    bookings["train"] = NO_TRAIN
    room = world.atlas.sites.shape[1] + _HEADING_COUNT
    return Search(bookings, own_zeros(room, _BRANCH), own_zeros(room, np.int32))


@inline
def is_commitment(scene: Scene, train: Record, node: int) -> bool:
    """Whether a move to `node` takes a way out from this train or another. No other move can trap one."""
    site = scene.sites[node]
    return train.node == NO_NODE or scene.sites[train.node].is_switch or site.is_merge or site.is_target


@inline
def faces(site: Record, other: Record) -> bool:
    """Whether a train at `other` can leave the cell by the side where one at `site` comes in."""
    return other.heading != site.heading and has_bit(other.exits, (site.heading + 2) % _HEADING_COUNT)


@inline
def _must_come_down(scene: Scene, trail: NDArray, depth: int, number: int, node: int) -> bool:
    """Whether a train at `node` can only follow the trail back to its start."""
    table = target_table(scene, scene.slot.trains[number])
    for back in range(depth - 1, -1, -1):
        if scene.distances[table, node] == 0:
            return False
        node = scene.sites[node].next
        if node == NO_NODE or scene.sites[node].resource != trail[back]:
            return False
    return True


@inline
def _is_another(other: int, number: int) -> bool:
    return other != NO_TRAIN and other != number


@inline
def _is_barred(scene: Scene, search: Search, number: int, resource: int, depth: int) -> bool:
    holder, booking, trail = scene.slot.resources[resource].holder, search.bookings[resource], search.trail
    if _is_another(booking.train, number) and _must_come_down(
        scene, trail, depth, booking.train, booking.node
    ):
        return True
    return _is_another(holder, number) and _must_come_down(
        scene, trail, depth, holder, scene.slot.trains[holder].node
    )


@helper
def is_trapped(scene: Scene, search: Search, number: int, origin: int) -> bool:
    """Whether the train could never arrive from `origin`."""
    table = target_table(scene, scene.slot.trains[number])
    search.branches[0].node, search.branches[0].depth = origin, 0
    pending = 1
    while pending:
        pending -= 1
        node, depth = search.branches[pending].node, search.branches[pending].depth
        site = scene.sites[node]
        search.trail[depth] = site.resource
        if depth and _is_barred(scene, search, number, site.resource, depth):
            continue
        # Any train beyond a merge could turn off there. Stopping at merges also keeps the search a tree.
        way_out = site.is_dead_end or (depth > 0 and (site.is_merge or node == origin))
        if way_out or scene.distances[table, node] == 0:
            return False
        for heading in range(_HEADING_COUNT):
            ahead = site.ahead[heading]
            if ahead != NO_NODE and scene.distances[table, ahead] != UNREACHABLE:
                search.branches[pending].node, search.branches[pending].depth = ahead, depth + 1
                pending += 1
    return True


@inline
def _first_oncoming(scene: Scene, search: Search, number: int, node: int) -> tuple[int, int]:
    """The nearest train, and its node, that comes towards `node` before the next switch or the target."""
    table = target_table(scene, scene.slot.trains[number])
    for _ in range(scene.slot.episode.node_count):
        if scene.distances[table, node] == 0 or scene.sites[node].next == NO_NODE:
            break
        node = scene.sites[node].next
        site = scene.sites[node]
        holder, booking = scene.slot.resources[site.resource].holder, search.bookings[site.resource]
        if _is_another(booking.train, number) and faces(site, scene.sites[booking.node]):
            return booking.train, booking.node
        if _is_another(holder, number) and faces(site, scene.sites[scene.slot.trains[holder].node]):
            return holder, scene.slot.trains[holder].node
    return NO_TRAIN, NO_NODE


@inline
def _is_head_on(scene: Scene, train: Record, node: int) -> bool:
    """Whether `node` is held by a train whose only way on is this train's cell."""
    holder = scene.slot.resources[scene.sites[node].resource].holder
    if holder == NO_TRAIN or train.node == NO_NODE:
        return False
    its_next = scene.sites[scene.slot.trains[holder].node].next
    return its_next != NO_NODE and scene.sites[its_next].resource == scene.sites[train.node].resource


@helper
def _traps_a_train(scene: Scene, search: Search, number: int, node: int) -> bool:
    train = scene.slot.trains[number]
    to_go = scene.distances[target_table(scene, train), node]
    if to_go == UNREACHABLE or _is_head_on(scene, train, node):
        return True
    if to_go == 0:
        return False
    if is_trapped(scene, search, widened(number), widened(node)):
        return True
    other, its_node = _first_oncoming(scene, search, number, node)
    if other == NO_TRAIN:
        return False
    booking = search.bookings[scene.sites[node].resource]
    booking.train, booking.node = number, node
    trapped = is_trapped(scene, search, widened(other), widened(its_node))
    booking.train = NO_TRAIN
    return trapped and not is_trapped(scene, search, widened(other), widened(its_node))


@inline
def is_fatal(scene: Scene, search: Search, number: int, node: int) -> bool:
    """Whether the train's move to `node`, which must not be booked, traps it or an oncoming train."""
    train = scene.slot.trains[number]
    return is_commitment(scene, train, node) and _traps_a_train(scene, search, number, widened(node))
