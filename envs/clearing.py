"""The lane shield's test, after the banker's algorithm: can every train still reach a refuge?

A refuge is a cell of plain track that no train's lane takes the other way. Trains in refuges are in
nobody's way but that of their followers. The test moves every other train along its lane to its next
refuge, first moving on whichever trains it finds in its way. It fails where that leads round in a circle.
Nothing here has a time or a speed, and no verdict depends on an earlier step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.lanes import cheapest_next
from railsim.envs.world import Scene, World, target_table, widened
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline, macro
from railsim.sim.breakdowns import scramble, to_unit_interval
from railsim.sim.state import NO_TRAIN, Record

_MOST_ORDERS = 6
_PIECE = np.dtype(
    [
        ("home", np.int32),  # its node between trials, or NO_NODE
        ("node", np.int32),  # where the trial has moved it
        ("table", np.int32),
        ("bound_for", np.int32),  # while a step's actions are settled
        ("waits_for", np.int32),  # the train that keeps it from going on, or NO_TRAIN
        ("in_chain", np.bool_),
        ("is_stuck", np.bool_),  # as things stand, so that no move is refused for its sake
    ],
    align=True,
)
_PLACE = np.dtype(
    [
        ("holder", np.int32),
        ("first_user", np.int32),  # the first train to come here while the slot as it stands was cleared
    ],
    align=True,
)
_TALLY = np.dtype(
    [
        ("present", np.int32),
        ("displaced", np.int32),
        ("has_episode", np.bool_),  # the claims are those of this episode's trains, at their homes
        ("is_current", np.bool_),  # so are the homes, and the first users hold
        ("is_recording", np.bool_),
    ],
    align=True,
)


class Model(NamedTuple):
    """A copy of the trains on which moves are tried. `model_of` takes one slot's rows."""

    pieces: NDArray[np.void]  # (slots, trains)
    present: NDArray[np.int32]  # (slots, trains): those on the map
    displaced: NDArray[np.int32]  # (slots, trains): those that the trial has moved from their homes
    chain: NDArray[np.int32]  # (slots, trains): each waits for the next to move on
    places: NDArray[np.void]  # (slots, resources)
    claims: NDArray[np.int32]  # (slots, nodes): how many trains have yet to pass
    tally: Record  # (slots,)


def models_for(world: World, needed: bool) -> Model:
    slots, trains, resources = *world.live.trains.shape, world.live.resources.shape[1]
    return Model(
        np.zeros((slots, trains * needed), _PIECE),
        np.zeros((slots, trains * needed), np.int32),
        np.zeros((slots, trains * needed), np.int32),
        np.zeros((slots, trains * needed), np.int32),
        np.zeros((slots, resources * needed), _PLACE),
        np.zeros((slots, world.atlas.sites.shape[1] * needed), np.int32),
        np.zeros(slots, _TALLY),
    )


@macro
def model_of(models: Model, index: int) -> Model:
    return Model(
        models.pieces[index],
        models.present[index],
        models.displaced[index],
        models.chain[index],
        models.places[index],
        models.claims[index],
        models.tally[index],
    )


@inline
def is_refuge(scene: Scene, claims: NDArray, node: int) -> bool:
    site = scene.sites[np.uint32(node)]
    return site.is_through and (site.twin == NO_NODE or claims[np.uint32(site.twin)] == 0)


@inline
def resource_at(scene: Scene, node: int) -> np.uint32:
    return np.uint32(scene.sites[np.uint32(node)].resource)


@inline
def _follows(scene: Scene, costs: NDArray, node: int, ahead: int) -> bool:
    """Whether a lane leads from `node` straight to `ahead`."""
    if node == NO_NODE or not 0 < costs[node] < UNREACHABLE:
        return False
    return cheapest_next(scene.sites[node], costs) == ahead


@inline
def _claim(scene: Scene, model: Model, costs: NDArray, node: int, change: int) -> None:
    if node != NO_NODE and costs[node] != UNREACHABLE:
        model.claims[node] += change
        while costs[np.uint32(node)] != 0:
            node = cheapest_next(scene.sites[np.uint32(node)], costs)
            model.claims[np.uint32(node)] += change


@helper
def _rehome(scene: Scene, model: Model, number: int, node: int) -> None:
    piece = model.pieces[number]
    old, costs = widened(piece.home), scene.lanes[piece.table]
    if _follows(scene, costs, old, node):
        model.claims[old] -= 1
    elif _follows(scene, costs, node, old):
        model.claims[node] += 1
    else:
        _claim(scene, model, costs, old, widened(-1))
        _claim(scene, model, costs, node, widened(1))
    piece.home = node


@inline
def _put(scene: Scene, model: Model, number: int, node: int) -> None:
    piece = model.pieces[number]
    if piece.node != NO_NODE:
        model.places[resource_at(scene, piece.node)].holder = NO_TRAIN
    if node != NO_NODE:
        model.places[resource_at(scene, node)].holder = number
    piece.node = node


@inline
def _run_to_refuge(scene: Scene, model: Model, number: int) -> int:
    """Move a train to its next refuge or off the map, or else return the first train in its way."""
    piece = model.pieces[number]
    costs, end, cells = scene.lanes[piece.table], piece.node, 0
    if costs[end] == UNREACHABLE:
        return number
    while costs[np.uint32(end)] != 0 and not (cells and is_refuge(scene, model.claims, end)):
        end, cells = cheapest_next(scene.sites[np.uint32(end)], costs), cells + 1
        holder = model.places[resource_at(scene, end)].holder
        if holder != NO_TRAIN and holder != number:
            return holder
    node = piece.node
    while model.tally.is_recording and node != end:
        node = cheapest_next(scene.sites[np.uint32(node)], costs)
        if model.places[resource_at(scene, node)].first_user == NO_TRAIN:
            model.places[resource_at(scene, node)].first_user = number
    if piece.node == piece.home:
        model.displaced[model.tally.displaced] = number
        model.tally.displaced += 1
    _put(scene, model, number, NO_NODE if costs[end] == 0 else end)
    return NO_TRAIN


@helper
def _move_on(scene: Scene, model: Model, first: int) -> int:
    """Bring a train to its next refuge, and before it all in its way.

    Returns NO_TRAIN, or where that leads round in a circle the train that keeps the first waiting.
    """
    model.chain[0], length = first, 1
    while length:
        number = model.chain[length - 1]
        model.pieces[number].in_chain = True
        blocker = _run_to_refuge(scene, model, number)
        if blocker == NO_TRAIN:
            model.pieces[number].in_chain = False
            length -= 1
        elif model.pieces[blocker].in_chain:
            for number in model.chain[:length]:
                model.pieces[number].in_chain = False
            return model.chain[1] if length > 1 else blocker
        else:
            model.chain[length] = blocker
            length += 1
    return NO_TRAIN


@inline
def _is_exposed(scene: Scene, model: Model, number: int) -> bool:
    node = model.pieces[number].node
    return node != NO_NODE and not is_refuge(scene, model.claims, node)


@helper
def _line_up(scene: Scene, model: Model) -> None:
    """Put every train back at its home."""
    displaced, model.tally.displaced = model.displaced[: model.tally.displaced], 0
    for number in displaced:
        _put(scene, model, number, NO_NODE)
    for number in displaced:
        _put(scene, model, number, model.pieces[number].home)


@inline
def _clear_all(scene: Scene, model: Model) -> bool:
    cleared = True
    for number in model.present[: model.tally.present]:
        is_stuck = _is_exposed(scene, model, number) and _move_on(scene, model, widened(number)) != NO_TRAIN
        model.pieces[number].is_stuck = is_stuck
        cleared &= not is_stuck
    return cleared


@inline
def _shuffle(model: Model, seed: int) -> None:
    present, state = model.present[: model.tally.present], np.uint64(seed)
    for last in range(len(present) - 1, 0, -1):
        state = scramble(state)
        other = int(to_unit_interval(state) * (last + 1))
        present[last], present[other] = present[other], present[last]


@inline
def _copy_trains(scene: Scene, model: Model) -> None:
    tally = model.tally
    if not tally.has_episode:
        for node in range(len(model.claims)):
            model.claims[node] = 0
    for place in model.places:
        place.holder = NO_TRAIN
    tally.present = 0
    for number in range(scene.slot.episode.train_count):
        train, piece = scene.slot.trains[number], model.pieces[number]
        if not tally.has_episode:
            piece.home, piece.table = NO_NODE, target_table(scene, train)
        piece.node, piece.waits_for, piece.is_stuck = NO_NODE, NO_TRAIN, False
        if piece.home != train.node:
            _rehome(scene, model, widened(number), widened(train.node))
        if train.node != NO_NODE:
            model.present[tally.present] = number
            tally.present += 1
            _put(scene, model, number, train.node)


@helper
def set_up(scene: Scene, model: Model) -> None:
    """Copy the slot's trains, and find a way to clear them. The order can matter, so several are tried."""
    tally = model.tally
    _copy_trains(scene, model)
    tally.is_recording = True
    for order in range(_MOST_ORDERS):
        for place in model.places:
            place.first_user = NO_TRAIN
        cleared = _clear_all(scene, model)
        _line_up(scene, model)
        if cleared:
            break
        _shuffle(model, scene.slot.episode.now * _MOST_ORDERS + order)
    tally.has_episode, tally.is_current, tally.is_recording = True, True, False


@inline
def is_cleared_already(scene: Scene, model: Model, number: int, node: int) -> bool:
    """Whether the way to clear the trains that `set_up` found can begin with this move."""
    piece, first = model.pieces[number], model.places[resource_at(scene, node)].first_user
    if not model.tally.is_current or not _follows(scene, scene.lanes[piece.table], piece.home, node):
        return False
    return first == number or (first == NO_TRAIN and is_refuge(scene, model.claims, node))


@inline
def _enter(scene: Scene, model: Model, number: int, node: int) -> None:
    if model.pieces[number].home == NO_NODE:
        model.present[model.tally.present] = number
        model.tally.present += 1
    _rehome(scene, model, widened(number), widened(node))
    _put(scene, model, number, node)


@inline
def _vacate(scene: Scene, model: Model, number: int, node: int) -> int:
    """Move on whichever trains hold `node`. Returns NO_TRAIN, or the one that cannot."""
    place = model.places[resource_at(scene, node)]
    model.pieces[number].in_chain = True
    while place.holder != NO_TRAIN and _move_on(scene, model, widened(place.holder)) == NO_TRAIN:
        pass
    model.pieces[number].in_chain = False
    return place.holder


@inline
def _first_left_exposed(scene: Scene, model: Model, mover: int) -> int:
    """Clear the train that has just moved, and then the others. Returns NO_TRAIN, or one that objects."""
    objector = _move_on(scene, model, mover) if _is_exposed(scene, model, mover) else NO_TRAIN
    if objector != NO_TRAIN:
        return objector
    for number in model.present[: model.tally.present]:
        must_clear = not model.pieces[number].is_stuck and _is_exposed(scene, model, number)
        if must_clear and _move_on(scene, model, widened(number)) != NO_TRAIN:
            return number
    return NO_TRAIN


@helper
def first_objector(scene: Scene, model: Model, number: int, node: int) -> int:
    """NO_TRAIN if all trains can be cleared after a move to `node`; else one that is in the way.

    A train that holds `node` is moved on first.
    """
    piece = model.pieces[number]
    if scene.lanes[piece.table, node] == UNREACHABLE:
        return number
    if is_cleared_already(scene, model, number, node):
        return NO_TRAIN
    home, objector = widened(piece.home), _vacate(scene, model, number, node)
    if objector == NO_TRAIN:
        _enter(scene, model, number, node)
        objector = _first_left_exposed(scene, model, number)
    if piece.home != home:
        _put(scene, model, number, NO_NODE)
        _rehome(scene, model, number, home)
        model.tally.present -= home == NO_NODE
    _line_up(scene, model)
    _put(scene, model, number, home)
    return objector


@inline
def commit(scene: Scene, model: Model, number: int, node: int) -> None:
    """Make a move to a free cell part of what later trials begin with."""
    model.tally.is_current = is_cleared_already(scene, model, number, node)
    _enter(scene, model, number, node)
