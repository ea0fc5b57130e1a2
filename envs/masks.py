"""Which actions are worth taking, where a train has a real choice, and what the shield overrules."""

from typing import NamedTuple

from numpy.typing import NDArray

from railsim.envs.clearing import Model, set_up
from railsim.envs.lane_shield import clear_ways, overrule_unclear
from railsim.envs.shield import Search, is_commitment, is_fatal
from railsim.envs.world import (
    Scene,
    bound_for,
    can_act,
    destination,
    has_bit,
    hold_action,
    may_leave,
    stop_here,
    target_table,
    widened,
)
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.codes import ACTION_COUNT, FORWARD, LEFT, NOTHING, RIGHT
from railsim.sim.state import NO_TRAIN, Record

ASK = -1  # In place of an automatic action, for a train whose action is the learner's to give.


class Rules(NamedTuple):
    shield: bool  # against certain deadlock
    lanes: bool  # the lane shield
    decisions_only: bool
    dense: bool
    patience: int
    blame: float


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
    return LEFT if has_bit(ways, LEFT) else RIGHT if has_bit(ways, RIGHT) else hold_action(train)


@inline
def _is_put_off(episode: Record, train: Record, patience: int) -> bool:
    return (episode.now - max(train.earliest_departure, 1)) % patience != 0


@inline
def _options(scene: Scene, rules: Rules, search: Search, model: Model, number: int) -> tuple[int, bool, int]:
    """A bit for each allowed action, whether there is a real choice, and what to do without one."""
    episode, train = scene.slot.episode, scene.slot.trains[number]
    if not can_act(episode, train):
        return 1 << NOTHING, False, NOTHING
    if train.node == NO_NODE and rules.patience > 1 and _is_put_off(episode, train, rules.patience):
        return 1 << NOTHING, False, NOTHING
    site = scene.sites[train.start if train.node == NO_NODE else train.node]
    ways, has_choice = int(site.ways), False
    if may_leave(episode, train):
        if rules.shield:
            ways = _safe_ways(scene, search, number, ways)
        elif rules.lanes:
            ways = clear_ways(scene, model, number, widened(ways))
        has_choice = ways != 0 and (train.node == NO_NODE or site.is_decision or stop_here(scene, train) >= 0)
    return ways | 1 << hold_action(train), has_choice, _drive_on(train, ways)


@inline
def write_masks(
    scene: Scene,
    rules: Rules,
    search: Search,
    model: Model,
    masks: NDArray,
    choices: NDArray,
    automatic: NDArray,
) -> bool:
    """Returns whether any train has a choice."""
    anyone = False
    if rules.lanes:
        set_up(scene, model)
    for number in range(len(choices)):
        allowed, has_choice, action = 1 << NOTHING, False, NOTHING
        if number < scene.slot.episode.train_count:
            allowed, has_choice, action = _options(scene, rules, search, model, number)
        if rules.decisions_only:
            automatic[number] = ASK if has_choice else action
            allowed = allowed if has_choice else 1 << action
        for each in range(ACTION_COUNT):
            masks[number, each] = has_bit(allowed, each)
        choices[number] = has_choice
        anyone |= has_choice
    return anyone


@helper
def _overrule_fatal(scene: Scene, search: Search, actions: NDArray, booked: NDArray) -> None:
    """Moves that are safe alone can be fatal together, so each is judged after those of lower numbers."""
    count = 0
    for number in range(scene.slot.episode.train_count):
        train = scene.slot.trains[number]
        node = bound_for(scene, train, actions[number])
        if node == NO_NODE or not is_commitment(scene, train, node):
            continue
        resource = scene.sites[node].resource
        booking = search.bookings[resource]
        if booking.train != NO_TRAIN or is_fatal(scene, search, number, node):
            actions[number] = hold_action(train)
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
    model: Model,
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
    elif rules.lanes:
        overrule_unclear(scene, model, actions)
