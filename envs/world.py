"""The arrays that the environments' kernels read, and small questions that they ask of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.atlas import Atlas
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import inline, macro
from railsim.model.codes import BROKEN_OFF_MAP, DONE, LEFT, MOVING, NOTHING, RIGHT, STOP, WAITING
from railsim.sim.intentions import is_move, speed_after
from railsim.sim.state import TARGET, Record, Slot, State


class World(NamedTuple):
    live: State  # a row for each slot; the graph is left to the template
    templates: State  # a row for each entry of the library
    atlas: Atlas
    entries: NDArray[np.int64]  # (slots,)
    choices: NDArray[np.bool_]  # (slots, trains): which trains have a real choice


class Scene(NamedTuple):
    """One slot of a World."""

    slot: Slot
    sites: NDArray[np.void]
    distances: NDArray[np.int32]
    tables: NDArray[np.int32]
    lanes: NDArray[np.int32]


@macro
def scene_of(world: World, index: int) -> Scene:
    """Slots on one map share its graph, which keeps a large batch in the processor's cache."""
    live, entry = world.live, world.entries[index]
    slot = Slot(
        live.episodes[index],
        live.trains[index],
        live.ledgers[index],
        live.platforms[index],
        live.resources[index],
        world.templates.nodes[entry],
        world.templates.predecessors[entry],
    )
    atlas = world.atlas
    return Scene(slot, atlas.sites[entry], atlas.distances[entry], atlas.tables[entry], atlas.lanes[entry])


@inline
def widened(number: int) -> int:
    """As 64 bits, so that a large helper is compiled once and not for each width of its arguments."""
    return np.int64(number)  # type: ignore[return-value]


@inline
def has_bit(bits: int, place: int) -> bool:
    return (widened(bits) >> place) & 1 != 0


@inline
def time_left(episode: Record) -> float:
    return 1.0 - episode.now / episode.horizon


@inline
def broken_for(episode: Record, train: Record) -> int:
    return max(train.broken_until - episode.now, 0)


@inline
def can_act(episode: Record, train: Record) -> bool:
    """Whether the train's action in the coming step counts, unless it breaks down first."""
    if train.state == DONE or train.state == WAITING or train.broken_until > episode.now or episode.done:
        return False
    return train.state != BROKEN_OFF_MAP or episode.now + 1 >= train.earliest_departure


@inline
def standpoint(train: Record) -> int:
    """Where a train is, or will enter the map, or has left it."""
    if train.node != NO_NODE:
        return train.node
    return train.wanted if train.state == DONE and train.wanted != NO_NODE else train.start


@inline
def target_table(scene: Scene, train: Record) -> int:
    return scene.tables[train.first_platform]


@inline
def is_target_cell(scene: Scene, train: Record, site: Record) -> bool:
    """Whatever the heading, which is how Flatland's observations see targets."""
    if site.is_target:
        for index in range(train.first_platform, train.end_platform):
            platform = scene.slot.platforms[index]
            if platform.stop == TARGET and scene.sites[platform.node].cell == site.cell:
                return True
    return False


@inline
def stop_here(scene: Scene, train: Record) -> int:
    """The platform of one of its stops at which the train is, or -1."""
    if train.node != NO_NODE and scene.slot.platforms[train.end_platform - 1].stop != TARGET:
        for index in range(train.first_platform, train.end_platform):
            platform = scene.slot.platforms[index]
            if platform.node == train.node and platform.stop != TARGET:
                return index
    return -1


@inline
def next_on_route(scene: Scene, table: int, node: int) -> int:
    """The next node of a shortest route. As in Flatland, the leftmost wins a tie."""
    if not scene.sites[node].is_switch:
        return scene.sites[node].next
    best, least = NO_NODE, UNREACHABLE
    for action in range(LEFT, RIGHT + 1):
        ahead = scene.slot.nodes[node].moves[action]
        if ahead != NO_NODE and scene.distances[table, ahead] < least:
            best, least = ahead, scene.distances[table, ahead]
    return best


@inline
def steps_to_go(scene: Scene, train: Record) -> float:
    """The running time to the target at top speed, or the horizon if that is less."""
    episode = scene.slot.episode
    cells = scene.distances[target_table(scene, train), standpoint(train)]
    parts = float(cells) * episode.cell_length - train.distance
    return min(max(parts, 0.0) / train.top_speed, episode.horizon)


@inline
def earliest_arrival(scene: Scene, train: Record) -> float:
    episode = scene.slot.episode
    sets_off = max(episode.now, train.broken_until)
    if train.node == NO_NODE:
        sets_off = max(sets_off, train.earliest_departure, 1) + 1
    return sets_off + steps_to_go(scene, train)


@inline
def is_closed(scene: Scene, node: int) -> bool:
    """Whether no train can enter the cell in the coming step."""
    return scene.slot.resources[scene.sites[node].resource].claimed_at > scene.slot.episode.now


@inline
def hold_action(train: Record) -> int:
    """Off the map, a stop action would bring in a train whose breakdown has just ended."""
    return NOTHING if train.node == NO_NODE else STOP


@inline
def may_leave(episode: Record, train: Record) -> bool:
    """Whether the coming step can take the train into another cell, or past its last chance to brake."""
    if train.node == NO_NODE or episode.braking < train.top_speed:
        return True
    return train.distance + min(train.speed + episode.acceleration, train.top_speed) >= episode.cell_length


@inline
def destination(scene: Scene, train: Record, action: int) -> int:
    return train.start if train.node == NO_NODE else scene.slot.nodes[train.node].moves[action]


@inline
def bound_for(scene: Scene, train: Record, action: int) -> int:
    """The node that an action sends the train to, or NO_NODE."""
    episode = scene.slot.episode
    if not can_act(episode, train) or not may_leave(episode, train):
        return NO_NODE
    if train.node == NO_NODE:
        goes = is_move(action) or (action == STOP and train.state == BROKEN_OFF_MAP)
    else:
        node, moving = scene.slot.nodes[train.node], train.state == MOVING
        goes = speed_after(episode, train.top_speed, train.speed, moving, node, action) > 0
    return destination(scene, train, action) if goes else NO_NODE
