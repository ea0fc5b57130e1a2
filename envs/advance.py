"""The kernels that begin episodes, step them, and report on them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import fixed_types, own_zeros
from railsim.envs.clearing import Model, model_of
from railsim.envs.lane_shield import charge_blame
from railsim.envs.masks import ASK, Rules, settle_actions, write_masks
from railsim.envs.shield import Search, search_for
from railsim.envs.world import Scene, World, earliest_arrival, scene_of, steps_to_go
from railsim.jit import inline, kernel
from railsim.model.codes import ACTION_COUNT, DONE
from railsim.sim.breakdowns import draw_future
from railsim.sim.step import Scratch, scratch_for, step


class Books(NamedTuple):
    """What an environment remembers beside the simulator's state."""

    seeds: NDArray[np.uint64]  # (slots,)
    fresh: NDArray[np.bool_]  # (slots,): the episode is yet to be set up from its template
    scores: NDArray[np.float64]  # (slots,)
    totals: NDArray[np.float64]  # (slots, trains): the simulator's rewards so far
    potentials: NDArray[np.float64]  # (slots, trains): of the dense reward
    automatic: NDArray[np.int8]  # (slots, trains): the coming action, or ASK


class Report(NamedTuple):
    reward: NDArray[np.float64]  # (slots,)
    terminated: NDArray[np.bool_]  # (slots,)
    # The rest are the keys of the info.
    action_mask: NDArray[np.int8]  # (slots, trains, actions)
    has_choice: NDArray[np.bool_]  # (slots, trains)
    finished: NDArray[np.bool_]  # (slots, trains)
    rewards: NDArray[np.float64]  # (slots, trains)
    score: NDArray[np.float64]  # (slots,)
    arrived: NDArray[np.float64]  # (slots,)
    time: NDArray[np.int64]  # (slots,)


INFO_KEYS = Report._fields[Report._fields.index("action_mask") :]


class Desk(NamedTuple):
    """One thread's working memory."""

    scratch: Scratch
    search: Search
    models: Model  # shared by all threads, with a row for each slot
    actions: NDArray[np.int64]  # (trains,)
    rewards: NDArray[np.float64]  # (trains,)
    booked: NDArray[np.int32]  # (trains,)


def new_books(slots: int, trains: int) -> Books:
    return Books(
        np.zeros(slots, np.uint64),
        np.zeros(slots, np.bool_),
        np.ones(slots),
        np.zeros((slots, trains)),
        np.zeros((slots, trains)),
        np.full((slots, trains), ASK, np.int8),
    )


def empty_report(slots: int, trains: int) -> Report:
    return Report(
        np.empty(slots),
        np.empty(slots, np.bool_),
        np.empty((slots, trains, ACTION_COUNT), np.int8),
        np.empty((slots, trains), np.bool_),
        np.empty((slots, trains), np.bool_),
        np.empty((slots, trains)),
        np.empty(slots),
        np.empty(slots),
        np.empty(slots, np.int64),
    )


def desk_for(world: World, models: Model) -> Desk:
    trains = world.live.trains.shape[1]
    return Desk(
        scratch_for(world.templates),
        search_for(world),
        models,
        own_zeros(trains, np.int64),
        own_zeros(trains, np.float64),
        own_zeros(trains, np.int32),
    )


@inline
def _copy_rows(source: NDArray, target: NDArray, count: int) -> None:
    for row in range(count):
        target[row] = source[row]


@inline
def _begin(world: World, books: Books, index: int) -> None:
    live, templates, entry = world.live, world.templates, world.entries[index]
    live.episodes[index] = templates.episodes[entry]
    trains = live.episodes[index].train_count
    _copy_rows(templates.trains[entry], live.trains[index], trains)
    _copy_rows(templates.ledgers[entry], live.ledgers[index], trains)
    _copy_rows(templates.platforms[entry], live.platforms[index], live.platforms.shape[1])
    _copy_rows(templates.resources[entry], live.resources[index], live.resources.shape[1])
    draw_future(live, index, books.seeds[index])
    books.fresh[index], books.scores[index] = False, 1.0
    for number in range(trains):
        books.totals[index, number] = 0.0


@inline
def _collect(scene: Scene, books: Books, index: int, earned: NDArray, rewards: NDArray) -> None:
    """Add one step's rewards to the report and to the score."""
    episode, totals = scene.slot.episode, books.totals[index]
    anything = False
    for number in range(episode.train_count):
        anything |= earned[number] != 0
    if anything:
        clipped = 0.0
        for number in range(episode.train_count):
            rewards[number] += earned[number]
            totals[number] += earned[number]
            clipped += max(totals[number], -episode.horizon)
        books.scores[index] = 1 + clipped / episode.horizon / episode.train_count


@inline
def _shape_rewards(scene: Scene, potentials: NDArray, rewards: NDArray, pays: bool) -> None:
    """Pay the rise of a potential that ends at zero, which changes the sum only by a constant."""
    episode = scene.slot.episode
    for number in range(episode.train_count):
        train, potential = scene.slot.trains[number], 0.0
        if train.state != DONE and not episode.done:
            lateness = max(earliest_arrival(scene, train) - train.latest_arrival, 0.0)
            potential = -steps_to_go(scene, train) - lateness
        if pays:
            rewards[number] += potential - potentials[number]
        potentials[number] = potential


@inline
def _summarise(scene: Scene, books: Books, index: int, report: Report) -> None:
    episode, reward = scene.slot.episode, 0.0
    for number in range(report.finished.shape[1]):
        over = episode.done or number >= episode.train_count
        report.finished[index, number] = over or scene.slot.trains[number].state == DONE
        reward += report.rewards[index, number]
    report.reward[index], report.terminated[index] = reward, episode.done
    report.score[index], report.time[index] = books.scores[index], episode.now
    report.arrived[index] = (episode.train_count - episode.unfinished) / episode.train_count


@fixed_types
@kernel
def advance(
    world: World, books: Books, rules: Rules, slots: NDArray, given: NDArray, report: Report, desk: Desk
) -> None:
    """Begin the fresh ones of `slots`, step the others if any actions are `given`, and report on all."""
    for index in slots:
        stepping, model = len(given) > 0 and not books.fresh[index], model_of(desk.models, index)
        if books.fresh[index]:
            _begin(world, books, index)
            model.tally.has_episode = False
        scene, rewards, automatic = scene_of(world, index), report.rewards[index], books.automatic[index]
        masks, choices = report.action_mask[index], report.has_choice[index]
        for number in range(len(rewards)):
            rewards[number] = 0.0
        while True:
            if stepping:
                settle_actions(
                    scene, rules, desk.search, model, given[index], automatic, desk.actions, desk.booked
                )
                step(scene.slot, desk.actions, desk.rewards, desk.scratch)
                _collect(scene, books, index, desk.rewards, rewards)
            anyone_chooses = write_masks(scene, rules, desk.search, model, masks, choices, automatic)
            if stepping and rules.blame:
                charge_blame(scene, model, rules.blame, rewards)
            if anyone_chooses or scene.slot.episode.done or not (stepping and rules.decisions_only):
                break
        _copy_rows(choices, world.choices[index], len(choices))
        if rules.dense:
            _shape_rewards(scene, books.potentials[index], rewards, stepping)
        _summarise(scene, books, index, report)


@kernel
def preview_actions(world: World, books: Books, rules: Rules, given: NDArray, desk: Desk) -> None:
    """Leave on the desk what `advance` would tell the trains of the first slot."""
    model = model_of(desk.models, 0)
    settle_actions(
        scene_of(world, 0),
        rules,
        desk.search,
        model,
        given,
        books.automatic[0],
        desk.actions,
        desk.booked,
    )


@kernel
def all_known(actions: NDArray) -> bool:
    largest = np.uint64(0)
    for index in range(len(actions)):
        largest = max(largest, np.uint64(actions[index]))  # Negative numbers wrap to huge ones.
    return largest < ACTION_COUNT  # type: ignore[return-value]
