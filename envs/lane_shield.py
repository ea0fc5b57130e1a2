"""The shield "lanes": which moves it allows, alone and together, and who is to blame for each wait."""

from numpy.typing import NDArray

from railsim.envs.clearing import Model, commit, first_objector, is_cleared_already, set_up
from railsim.envs.lanes import cheapest_next
from railsim.envs.world import (
    Scene,
    bound_for,
    can_act,
    destination,
    earliest_arrival,
    has_bit,
    hold_action,
    is_closed,
    may_leave,
    steps_to_go,
    widened,
)
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.codes import LEFT, RIGHT
from railsim.sim.state import NO_TRAIN, Record

# A train begins to mind a wait when its slack is down to this share of its running time, plus some steps.
_MINDED_SHARE, _MINDED_STEPS = 0.3, 5.0
_LONGEST_QUEUE = 16
_CLEARED, _OTHERS, _RINGS = range(3)  # The turns in which moves are judged.


@inline
def _holder(scene: Scene, model: Model, node: int) -> int:
    return model.places[scene.sites[node].resource].holder


@inline
def _objector(scene: Scene, model: Model, number: int, node: int) -> int:
    """The train itself where no other is the cause."""
    episode, holder = scene.slot.episode, _holder(scene, model, node)
    if is_closed(scene, node):
        return number
    if holder != NO_TRAIN:
        ahead = scene.slot.trains[holder]
        if not (can_act(episode, ahead) and may_leave(episode, ahead)):
            return holder
    return first_objector(scene, model, number, widened(node))


@helper
def clear_ways(scene: Scene, model: Model, number: int, ways: int) -> int:
    """Those of `ways` that the shield allows, if every other train stays or moves on in its lane."""
    train, piece = scene.slot.trains[number], model.pieces[number]
    in_lane = train.start
    if train.node != NO_NODE:
        in_lane = cheapest_next(scene.sites[train.node], scene.lanes[piece.table])
    for action in range(LEFT, RIGHT + 1):
        if has_bit(ways, action):
            node = destination(scene, train, action)
            objector = _objector(scene, model, number, node)
            if objector != NO_TRAIN:
                ways -= 1 << action
                if node == in_lane and objector != number:
                    piece.waits_for = objector
    return ways


@inline
def _judge(scene: Scene, model: Model, number: int, actions: NDArray) -> None:
    piece = model.pieces[number]
    node = widened(piece.bound_for)
    piece.bound_for = NO_NODE
    is_free = _holder(scene, model, node) == NO_TRAIN and not is_closed(scene, node)
    if is_free and first_objector(scene, model, widened(number), node) == NO_TRAIN:
        commit(scene, model, number, node)
    else:
        actions[number] = hold_action(scene.slot.trains[number])


@inline
def _is_due(scene: Scene, model: Model, number: int, turn: int) -> bool:
    node = model.pieces[number].bound_for
    holder = _holder(scene, model, node)
    if turn == _CLEARED:
        return holder == NO_TRAIN and is_cleared_already(scene, model, number, node)
    return turn == _RINGS or holder == NO_TRAIN or model.pieces[holder].bound_for == NO_NODE


@helper
def overrule_unclear(scene: Scene, model: Model, actions: NDArray) -> None:
    """Judge each move after those of lower numbers, but a follower's after that of the train in front.

    The moves that are known to clear the map go first, so that no other move can crowd them out.
    """
    count = scene.slot.episode.train_count
    if not model.tally.is_current:
        set_up(scene, model)
    for number in range(count):
        model.pieces[number].bound_for = bound_for(scene, scene.slot.trains[number], actions[number])
    for turn in (_CLEARED, _OTHERS, _RINGS):
        progress = True
        while progress:
            progress = False
            for number in range(count):
                if model.pieces[number].bound_for != NO_NODE and _is_due(scene, model, number, turn):
                    _judge(scene, model, number, actions)
                    progress = True
    model.tally.is_current = False


@inline
def _cost_of_a_step(scene: Scene, train: Record) -> float:
    """From 0 for a train with time to spare to 1 for a late one; 0 again once it is better cancelled."""
    to_go, slack = steps_to_go(scene, train), train.latest_arrival - earliest_arrival(scene, train)
    if train.node == NO_NODE and (
        -slack > to_go or train.latest_arrival - slack > scene.slot.episode.horizon
    ):
        return 0.0
    return min(max(1 - slack / (_MINDED_SHARE * to_go + _MINDED_STEPS), 0.0), 1.0)


@helper
def charge_blame(scene: Scene, model: Model, weight: float, rewards: NDArray) -> None:
    """Charge each wait that the masks have just imposed to the train at the head of the queue."""
    for number in range(scene.slot.episode.train_count):
        head = model.pieces[number].waits_for
        if head != NO_TRAIN:
            for _ in range(_LONGEST_QUEUE):
                ahead = model.pieces[head].waits_for
                if ahead != NO_TRAIN and ahead != number:
                    head = ahead
            rewards[head] -= weight * _cost_of_a_step(scene, scene.slot.trains[number])
