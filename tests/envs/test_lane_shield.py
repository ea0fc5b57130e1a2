"""The lane shield and the traffic observation, against what then happens in the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railsim import Action, InputError, Scenario, Simulator, Track, Train, TrainState
from railsim.envs import Features, Observer, Traffic
from railsim.envs.learning.agents import LaneKeeper
from tests.envs.small import EASTBOUND, LOOP, MEETING, WESTBOUND, allowed_actions, make, make_vec, town

NOTHING, LEFT, FORWARD, RIGHT, STOP = Action
SINGLE_LINE = Scenario(
    Track.from_lines([(0, 0), (0, 9)]),
    [Train((0, 1, "E"), (0, 8), latest_arrival=9), Train((0, 8, "W"), (0, 1), latest_arrival=9)],
    horizon=40,
)


def all_arrive_after_random_actions(scenario, seed, steps):
    simulator, observer = Simulator(scenario, seed), Observer("none", shield="lanes")
    random, keeper = np.random.default_rng(seed), LaneKeeper()
    while simulator.time < steps and not simulator.done:
        observer.observe(simulator)
        simulator.step(observer.settle(random.integers(5, size=len(scenario.trains))))
    while not simulator.done:
        simulator.step(keeper.act(simulator.view()))
    return (simulator.states == TrainState.DONE).all()


@pytest.mark.boundscheck
@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(2, 40))
def test_whatever_trains_are_told_all_can_still_arrive(seed, trains):
    assert all_arrive_after_random_actions(town(seed, trains=trains).replace(horizon=5000), seed, steps=200)


@pytest.mark.parametrize("seed", range(5))
def test_queues_from_both_ends_get_through_one_passing_loop(seed):
    assert all_arrive_after_random_actions(
        Scenario(LOOP, [EASTBOUND, WESTBOUND] * 6, horizon=600), seed, steps=60
    )


def test_it_prevents_a_jam_that_the_plain_shield_lets_through():
    scenario = town(3, trains=40).replace(horizon=4000)
    arrived = {}
    for shield in (True, "lanes"):
        env, random = make(scenario, shield=shield, observation="none"), np.random.default_rng(0)
        info, over = env.reset(seed=0)[1], False
        while not over:
            _, _, over, _, info = env.step(allowed_actions(info["action_mask"], random))
        arrived[shield] = (env.view().states == TrainState.DONE).sum()
    assert arrived[True] < 20
    assert arrived["lanes"] > 35  # A few may still be wandering.


def test_opposing_trains_get_different_tracks_of_a_loop():
    simulator, keeper, rows = Simulator(MEETING), LaneKeeper(), set()
    while not simulator.done:
        simulator.step(keeper.act(simulator.view()))
        rows |= {(train, row) for train, (row, column, _) in enumerate(simulator.positions) if column == 6}
    assert sorted(row for _, row in rows) == [0, 1]
    assert simulator.time < 20


def test_an_observer_gives_the_environments_episode():
    scenario = town(5, trains=12).replace(horizon=150)
    options = {"observation": "traffic", "shield": "lanes", "decisions_only": True, "patience": 3}
    env, observer, simulator = make(scenario, **options), Observer(**options), Simulator(scenario, 3)
    random, over = np.random.default_rng(0), False
    observation, info = env.reset(seed=3)
    while not over:
        seen, told = observer.observe(simulator)
        np.testing.assert_array_equal(seen, observation)
        np.testing.assert_array_equal(told["action_mask"], info["action_mask"])
        assert env.observation_space.contains(observation)
        actions = allowed_actions(info["action_mask"], random)
        observation, _, over, _, info = env.step(actions)
        simulator.step(observer.settle(actions))
        while simulator.time < info["time"]:
            observer.observe(simulator)
            simulator.step(observer.settle(actions))
    assert simulator.score == pytest.approx(info["score"])


def test_threads_and_resets_change_nothing():
    options = {"scenario": [town(1), town(2, trains=9)], "observation": "traffic", "shield": "lanes"}
    one, two = make_vec(4, **options), make_vec(4, threads=2, **options)
    random, infos = np.random.default_rng(0), one.reset(seed=0)[1]
    two.reset(seed=0)
    for _ in range(200):
        actions = allowed_actions(infos["action_mask"], random)
        observations, *_, infos = one.step(actions)
        np.testing.assert_array_equal(two.step(actions)[0], observations)


def test_patience_asks_a_waiting_train_less_often():
    env = make(MEETING.replace(trains=[EASTBOUND]), decisions_only=True, patience=4)
    env.reset(seed=0)
    assert [env.step([NOTHING])[4]["time"] for _ in range(3)] == [1, 5, 9]


def test_blame_falls_on_the_train_that_keeps_a_late_one_waiting():
    totals = {}
    for blame in (0.0, 1.0):
        env = make(SINGLE_LINE, shield="lanes", blame=blame)
        env.reset(seed=0)
        totals[blame] = sum(env.step([FORWARD, FORWARD])[4]["rewards"] for _ in range(6))
    assert totals[0.0].tolist() == [0, 0]
    assert totals[1.0][0] < -3
    assert totals[1.0][1] == 0


def test_the_observation_tells_of_an_oncoming_train():
    simulator, observer = Simulator(MEETING), Observer("traffic")
    meetings = Traffic.names.index("lane.meetings")
    simulator.step([NOTHING, NOTHING])
    assert observer.observe(simulator)[0][0, meetings] == 0
    for _ in range(7):
        simulator.step([NOTHING, FORWARD])
    row = dict(zip(Traffic.names, observer.observe(simulator)[0][0], strict=True))
    assert min(row["lane.meetings"], row["lane.exposure"], row["lane.trains_ahead"]) > 0


def test_closed_track_is_masked_seen_and_waited_for():
    simulator, keeper = Simulator(MEETING), LaneKeeper()
    simulator.close((1, 2), 20)
    for _ in range(2):
        simulator.step([FORWARD, NOTHING])
    rows, info = Observer("features", shield="lanes").observe(simulator)
    assert rows[0, Features.names.index("forward.blocked")] == 1
    assert np.flatnonzero(info["action_mask"][0]).tolist() == [STOP]
    while not simulator.done:
        simulator.step(keeper.act(simulator.view()))
    assert (simulator.arrival_times > 20).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shield": "lane"}, 'or "lanes"'),
        ({"patience": 2}, "needs decisions_only"),
        ({"patience": 0, "decisions_only": True}, "patience"),
        ({"blame": 1, "shield": True}, "blame needs"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make(**options)
