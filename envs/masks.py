"""Which actions are worth taking, where a train has a real choice, and what the shield overrules."""

from typing import NamedTuple

from numpy.typing import NDArray

from railsim.envs.shield import Search, is_commitment, is_fatal
from railsim.envs.world import Scene, can_act, has_bit, stop_here, target_table
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.codes import ACTION_COUNT, BROKEN_OFF_MAP, FORWARD, LEFT, MOVING, NOTHING, RIGHT, STOP
from railsim.sim.intentions import is_move, speed_after
from railsim.sim.state import NO_TRAIN, Record

ASK = -1  # In place of an automatic action, for a train whose action is the learner's to give.


class Rules(NamedTuple):
    shield: bool
    decisions_only: bool
    dense: bool


@inline
def _hold(train: Record) -> int:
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
def _safe_ways(scene: Scene, search: Search, number: int, ways: int) -> int:
    train = scene.slot.trains[number]
    for action in range(LEFT, RIGHT + 1):
        if has_bit(ways, action) and is_fatal(scene, search, number, destination(scene, train, action)):
            ways -= 1 << action
    return ways


@inline
def _drive_on(train: Record, ways: int) -> int:
    if has_bit(ways, FORWARD):
        return FORWARD
    return LEFT if has_bit(ways, LEFT) else RIGHT if has_bit(ways, RIGHT) else _hold(train)


@inline
def _options(scene: Scene, rules: Rules, search: Search, number: int) -> tuple[int, bool, int]:
    """A bit for each allowed action, whether there is a real choice, and what to do without one."""
    episode, train = scene.slot.episode, scene.slot.trains[number]
    if not can_act(episode, train):
        return 1 << NOTHING, False, NOTHING
    site = scene.sites[train.start if train.node == NO_NODE else train.node]
    ways, has_choice = int(site.ways), False
    if may_leave(episode, train):
        if rules.shield:
            ways = _safe_ways(scene, search, number, ways)
        has_choice = ways != 0 and (train.node == NO_NODE or site.is_decision or stop_here(scene, train) >= 0)
    return ways | 1 << _hold(train), has_choice, _drive_on(train, ways)


@inline
def write_masks(
    scene: Scene, rules: Rules, search: Search, masks: NDArray, choices: NDArray, automatic: NDArray
) -> bool:
    """Returns whether any train has a choice."""
    anyone = False
    for number in range(len(choices)):
        allowed, has_choice, action = 1 << NOTHING, False, NOTHING
        if number < scene.slot.episode.train_count:
            allowed, has_choice, action = _options(scene, rules, search, number)
        if rules.decisions_only:
            automatic[number] = ASK if has_choice else action
            allowed = allowed if has_choice else 1 << action
        for each in range(ACTION_COUNT):
            masks[number, each] = has_bit(allowed, each)
        choices[number] = has_choice
        anyone |= has_choice
    return anyone


@inline
def _bound_for(scene: Scene, train: Record, action: int) -> int:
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


@helper
def _overrule_fatal(scene: Scene, search: Search, actions: NDArray, booked: NDArray) -> None:
    """Moves that are safe alone can be fatal together, so each is judged after those of lower numbers."""
    count = 0
    for number in range(scene.slot.episode.train_count):
        train = scene.slot.trains[number]
        node = _bound_for(scene, train, actions[number])
        if node == NO_NODE or not is_commitment(scene, train, node):
            continue
        resource = scene.sites[node].resource
        booking = search.bookings[resource]
        if booking.train != NO_TRAIN or is_fatal(scene, search, number, node):
            actions[number] = _hold(train)
        elif scene.distances[target_table(scene, train), node] != 0:
            booking.train, booking.node = number, node
            booked[count] = resource
            count += 1
    for index in range(count):
        search.bookings[booked[index]].train = NO_TRAIN


@inline
def settle_actions(
    scene: Scene,
    rules: Rules,
    search: Search,
    given: NDArray,
    automatic: NDArray,
    actions: NDArray,
    booked: NDArray,
) -> None:
    """Fill `actions` with what the trains will really be told."""
    for number in range(scene.slot.episode.train_count):
        actions[number] = given[number] if automatic[number] == ASK else automatic[number]
    if rules.shield:
        _overrule_fatal(scene, search, actions, booked)
