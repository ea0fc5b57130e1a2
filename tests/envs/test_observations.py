import numba
import numpy as np
import pytest

import railsim
from railsim import InputError, Simulator, Train
from railsim.envs import Custom, Features, Grid, Observer, Tree
from tests.envs.small import EASTBOUND, LOOP, MEETING, OBSERVATIONS, make, make_vec, rollout, town


def features_of(simulator, train):
    return dict(zip(Features.names, Observer().observe(simulator)[0][train].tolist(), strict=True))


def driven(scenario, *steps):
    simulator = Simulator(scenario)
    for actions in steps:
        simulator.step(actions)
    return simulator


@pytest.mark.boundscheck
@pytest.mark.parametrize(
    "observation", [*OBSERVATIONS, Tree(0), Tree(3, 63, True), Grid(3), Features(2)], ids=str
)
def test_every_train_in_every_state_lies_in_the_space_and_sees_the_time(observation):
    scenario = town(3, trains=9, stops=1)
    arriving = Train(scenario.trains[0].start, scenario.trains[0].start)
    scenario = scenario.replace(
        trains=[arriving, *scenario.trains], horizon=130, acceleration="1/2", braking="1/4"
    )
    env, states = make(scenario, observation=observation, max_trains=11, shield=True), set()
    for seen, info in rollout(env, seed=1):
        assert seen in env.observation_space
        clock = seen[..., 0 if observation in ("features", Features(2)) else -1]
        np.testing.assert_allclose(clock, 1 - info["time"] / 130, atol=1e-6)
        states.update(env.view().states.tolist())
    assert states == set(railsim.TrainState)


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_a_train_that_cannot_arrive_has_finite_observations_and_rewards(observation):
    track = railsim.Track.from_lines([(0, 0), (0, 5)], [(2, 0), (2, 5)])
    scenario = railsim.Scenario(track, [Train((0, 1, "E"), (2, 3))], horizon=10)
    env = make(scenario, observation=observation, reward="dense")
    for seen, info in rollout(env, seed=0):
        assert seen in env.observation_space
        assert np.isfinite(info["rewards"]).all()


def test_features_describe_both_ways_at_a_loop():
    simulator = driven(MEETING, *[[2, 2]] * 5, [4, 2], [4, 2])
    simulator.break_down(1, 20)
    assert simulator.positions[:, 1].tolist() == [4, 6]
    seen = features_of(simulator, 0)
    expected = {
        "on_map": 1,
        "moving": 0,
        "at_switch": 1,
        "trapped": 0,
        "running_time": 7 / 60,
        "slack": 46 / 66,
        "in_the_way": 1 / 3,
        "forward.shortest": 1,
        "forward.deadlock": 1,
        "forward.oncoming": 1 / 3,
        "forward.oncoming_near": 10 / 11,
        "forward.refuge": 0,
        "forward.broken_for": 0.5,
        "left.open": 1,
        "left.shortest": 0,
        "left.detour": 2 / 12,
        "left.deadlock": 0,
        "left.oncoming": 0,
        "left.refuge": 1,
        "right.open": 0,
    }
    assert {name: seen[name] for name in expected} == pytest.approx(expected)


def test_features_show_the_train_in_front():
    trains = [EASTBOUND, Train((1, 2, "E"), (1, 11), speed="1/4")]
    seen = features_of(driven(MEETING.replace(trains=trains), [2, 2], [2, 2]), 0)
    names = ("blocked", "leader_near", "leader_speed", "oncoming", "opposed")
    assert [seen[f"forward.{name}"] for name in names] == [1, 1, 0.25, 0, 0]


def test_features_lead_to_the_next_stop():
    calling = Train((1, 4, "E"), (1, 11), stops=[railsim.Stop((0, 5), earliest_departure=25)])
    scenario = railsim.Scenario(LOOP, [calling])
    seen = features_of(driven(scenario, [2], [2]), 0)
    assert seen["left.stop_detour"] == 0 < seen["forward.stop_detour"]
    assert seen["stop_near"] == pytest.approx(10 / 12)
    seen = features_of(driven(scenario, [2], [2], [1], [2]), 0)
    assert (seen["at_stop"], seen["stop_wait"]) == (1, 0.5)
    seen = features_of(driven(scenario, [2], [2], [1], [2], [4]), 0)
    assert (seen["at_stop"], seen["stop_near"]) == (0, 0)


def test_the_tree_shows_a_conflict_ahead():
    trains = [Train((1, 9, "E"), (1, 12)), Train((1, 12, "E"), (1, 1))]
    forward_conflict = 6 * 2 + 3

    def conflict(trains, **settings):
        simulator = Simulator(MEETING.replace(trains=trains))
        return Observer(Tree(depth=1, **settings)).observe(simulator)[0][0, forward_conflict]

    assert conflict(trains) == 1
    assert conflict(trains, prediction=0) == conflict(trains[:1]) == 10_000
    assert conflict([Train((1, 10, "E"), (1, 1))]) == 10_000, "a train that turns round does not meet itself"


def test_a_window_is_a_cut_of_the_whole_grid():
    env, window = make(town(2), observation="grid"), Observer(Grid(radius=20))
    for whole, info in rollout(env, seed=0):
        if info["time"] % 20 == 0:
            for grid, seen in zip(whole, window.observe(env.view())[0], strict=True):
                ((row, column),) = np.argwhere(grid[..., 16] >= 0)
                inside = np.pad(np.ones((30, 30), bool), 20)[row : row + 41, column : column + 41]
                cut = grid[max(row - 20, 0) : row + 21, max(column - 20, 0) : column + 21]
                np.testing.assert_array_equal(seen[inside].reshape(cut.shape), cut)
                assert not seen[~inside][:, :16].any()


def cells_to_go(moment, out):
    for number in range(len(moment.trains)):
        train = moment.trains[number]
        out[number, 0] = moment.distances[train["table"], train["node"]]
        out[number, 1] = moment.nodes[train["node"]]["column"]
        out[number, 2] = moment.horizon - moment.time
        out[number, 3] = moment.grid[train["row"], train["column"]]


@pytest.mark.parametrize("compile_it", [lambda function: function, numba.njit], ids=["python", "numba"])
def test_a_custom_observation(compile_it):
    own = Custom(compile_it(cells_to_go), (4,), low=0, high=2**16, dtype=np.int32)
    env = make_vec(2, observation=own, threads=2, max_trains=3)
    env.reset(seed=0)
    for _ in range(4):
        seen = env.step([[2, 0, 0], [0, 2, 0]])[0]
    assert seen in env.observation_space
    assert seen[..., :3].tolist() == [[[8, 3, 56], [10, 11, 56], [0] * 3], [[10, 1, 56], [8, 9, 56], [0] * 3]]
    assert seen[0, 0, 3] == LOOP.grid[1, 3]


def test_a_custom_observation_cannot_change_the_map():
    def scribble(moment, out):
        moment.distances[0, 0] = 1

    with pytest.raises(ValueError, match="read-only"):
        make(observation=Custom(scribble, (1,))).reset()
    with pytest.raises(InputError, match="function"):
        Custom("tree", (1,))
