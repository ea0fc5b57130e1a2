"""Masks, choices and the shield, against searches through the simulator itself."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Action, Scenario, Simulator, Track, Train, TrainState
from railsim.envs import Observer
from tests.envs.small import EASTBOUND, LOOP, MEETING, WESTBOUND, allowed_actions, make, rollout, town

NOTHING, LEFT, FORWARD, RIGHT, STOP = Action


def after(simulator, actions):
    other = simulator.copy()
    other.step(actions)
    return other


def only(simulator, train, action):
    """Every other train holds."""
    actions = np.where(simulator.positions[:, 0] >= 0, STOP, NOTHING)
    actions[train] = action
    return actions


def test_masks_keep_every_place_that_an_action_can_reach():
    simulator, observer = Simulator(town(1).replace(breakdowns=None, horizon=120)), Observer("none")
    random, turns = np.random.default_rng(0), 0
    while not simulator.done:
        if simulator.time % 9 == 0:
            simulator.break_down(simulator.time % 6, 3)
        masks = observer.observe(simulator)[1]["action_mask"]
        for train, mask in enumerate(masks):
            ends = [tuple(after(simulator, only(simulator, train, a)).positions[train]) for a in Action]
            assert {ends[action] for action in np.flatnonzero(mask)} == set(ends)
            turns += mask[LEFT] + mask[RIGHT]
        simulator.step(allowed_actions(masks, random))
    assert turns


def test_a_train_is_asked_only_at_its_start_and_at_or_before_switches():
    env, asked = make(MEETING.replace(trains=[EASTBOUND]), decisions_only=True), []
    info, over = env.reset(seed=0)[1], False
    assert not info["has_choice"][0]
    while not over:
        _, _, over, _, info = env.step([FORWARD])
        if info["has_choice"][0]:
            asked.append(int(env.view().positions[0, 1]))
    assert asked == [-1, 3, 4, 7]
    assert (info["arrived"], info["time"]) == (1, 12)


def test_a_train_is_asked_at_its_stop():
    calling = Train((1, 1, "E"), (1, 11), speed="1/3", stops=[railsim.Stop((1, 6))])
    env, columns = make(MEETING.replace(trains=[calling]), decisions_only=True), []
    env.reset(seed=0)
    while not env.step([FORWARD])[2]:
        columns.append(int(env.view().positions[0, 1]))
    assert columns == [-1, 3, 4, 6, 7]


@pytest.mark.parametrize("shield", [False, True])
def test_an_observer_gives_a_plain_agent_the_environments_episode(shield):
    scenario, options = town(5, stops=1).replace(horizon=150), {"shield": shield, "decisions_only": True}
    env, observer, simulator = make(scenario, **options), Observer(**options), Simulator(scenario, 3)
    random, over, steps = np.random.default_rng(0), False, 0
    observation, info = env.reset(seed=3)
    while not over:
        seen, told = observer.observe(simulator.view())
        np.testing.assert_array_equal(seen, observation)
        assert all((told[key] == info[key]).all() for key in told)
        assert (info["action_mask"].sum(axis=1) > 1).tolist() == info["has_choice"].tolist()
        actions = random.integers(5, size=6)
        observation, reward, over, _, info = env.step(actions)
        earned, steps = simulator.step(observer.settle(actions)).sum(), steps + 1
        while simulator.time < info["time"]:
            assert not observer.observe(simulator)[1]["has_choice"].any()
            earned += simulator.step(observer.settle(actions)).sum()
        assert reward == pytest.approx(earned)
    assert steps < simulator.time


def test_the_shield_holds_one_of_two_trains_that_enter_a_single_line_together():
    line = Scenario(
        Track.from_lines([(0, 0), (0, 9)]), [Train((0, 1, "E"), (0, 8)), Train((0, 8, "W"), (0, 1))]
    )
    for shield, arrived in ((False, 0), (True, 1)):
        assert railsim.envs.play(make(line, shield=shield), "greedy", 0)["arrived"] == arrived


def test_the_shield_sends_a_train_round_the_one_in_the_loop():
    env = make(shield=True)
    env.reset(seed=0)
    for _ in range(7):
        info = env.step([FORWARD if env.view().positions[0, 1] < 4 else STOP, FORWARD])[4]
    assert env.view().positions[:, 1].tolist() == [4, 6]
    assert np.flatnonzero(info["action_mask"][0]).tolist() == [LEFT, STOP]


def test_the_shield_keeps_the_last_track_of_a_loop_free_for_an_oncoming_train():
    trains = [Train((0, 6, "E"), (1, 11)), Train((1, 4, "E"), (1, 11)), Train((1, 10, "W"), (1, 1))]
    env = make(Scenario(LOOP, trains), shield=True)
    env.reset(seed=0)
    env.step([NOTHING] * 3)
    info = env.step([FORWARD] * 3)[4]
    assert np.flatnonzero(info["action_mask"][1]).tolist() == [LEFT, STOP]


def can_clear_the_map(simulator):
    """By trying everything: can all trains that are on the map arrive?"""
    observer, pending, seen = Observer("none"), [simulator], set()
    while pending:
        current = pending.pop()
        on_map = current.positions[:, 0] >= 0
        if not on_map.any():
            return True
        masks = observer.observe(current)[1]["action_mask"]
        choices = [
            np.flatnonzero(mask) if there else [NOTHING] for mask, there in zip(masks, on_map, strict=True)
        ]
        for actions in itertools.product(*choices):
            following = after(current, actions)
            if (key := following.positions.tobytes()) not in seen:
                seen.add(key)
                pending.append(following)
    return False


PLACES = st.sampled_from([(1, 1), (1, 2), (1, 6), (0, 6), (1, 10), (1, 11)])
TRAINS = st.builds(lambda start, way, end: Train((*start, way), end), PLACES, st.sampled_from("EW"), PLACES)


@settings(max_examples=25)
@given(st.lists(TRAINS, min_size=1, max_size=2), st.integers(0, 99))
def test_the_shield_masks_only_moves_that_are_beyond_repair(others, seed):
    simulator = Simulator(Scenario(LOOP, [EASTBOUND, *others], horizon=10**5))
    plain, shielded, random = Observer("none"), Observer("none", shield=True), np.random.default_rng(seed)
    judged = set()
    for _ in range(16):
        possible, safe = (each.observe(simulator)[1]["action_mask"] for each in (plain, shielded))
        for train, action in np.argwhere(possible > safe):
            moved = after(simulator, only(simulator, train, action))
            key = moved.positions.tobytes()
            if key != simulator.positions.tobytes() and key not in judged:
                judged.add(key)
                assert not can_clear_the_map(moved)
        simulator.step(shielded.settle(allowed_actions(safe, random)))
        if simulator.done:
            break


@pytest.mark.boundscheck
def test_two_shielded_trains_never_meet_head_on_whatever_they_are_told():
    slow = Train(WESTBOUND.start, WESTBOUND.target, speed="1/2")
    scenario = Scenario(LOOP, [EASTBOUND, slow], horizon=300, breakdowns=railsim.Breakdowns(0.05, 1, 4))
    arrivals = {}
    for shield in (False, True):
        env, random = make(scenario, shield=shield, observation="none"), np.random.default_rng(0)
        arrivals[shield] = 0
        for seed in range(20):
            env.reset(seed=seed)
            while not env.step(random.integers(5, size=2))[2]:
                pass
            arrivals[shield] += (env.view().states == TrainState.DONE).all()
    assert arrivals[False] < 15
    assert arrivals[True] == 20


def test_every_train_always_has_an_action():
    for _, info in rollout(make(town(7, trains=20), shield=True, max_trains=22), seed=0):
        assert info["action_mask"].dtype == np.int8
        assert info["action_mask"].any(axis=1).all()
