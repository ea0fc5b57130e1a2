import copy
import multiprocessing
import operator
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import railsim
from railsim import InputError
from railsim.envs import Features, Grid, Tree, play
from tests.envs.small import MEETING, OBSERVATIONS, allowed_actions, make, make_vec, rollout, town


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", [*OBSERVATIONS, Tree(3, normalise=True), Grid(radius=2)], ids=str)
def test_check_env(observation):
    check_env(make("ladder/00", observation=observation))


@pytest.mark.filterwarnings("error")
def test_check_env_with_every_option():
    check_env(make([town(1), MEETING], shield=True, decisions_only=True, reward="dense", max_trains=8))


def test_the_id_imports_the_module():
    env = gymnasium.make("railsim.envs:railsim/Rail-v0", scenario="ladder/04", observation="tree")
    assert env.reset(seed=0)[0].shape == (80, 253)


@pytest.mark.parametrize("agent", ["random", "greedy", "lns"])
def test_an_agent_meets_the_episode_of_run(agent):
    env = gymnasium.wrappers.RecordEpisodeStatistics(make("ladder/01", observation="none", max_trains=12))
    for seed in (3, None):
        info = play(env, agent, seed)
        episode = railsim.run("ladder/01", agent, env.unwrapped.episode_seed)
        assert info["score"] == pytest.approx(episode.score, abs=1e-12)
        assert (info["arrived"], info["time"]) == (episode.arrived, episode.steps)


def test_steps_are_the_simulators():
    scenario, random = town(2, stops=1, rewards=railsim.Rewards.ecml2026()), np.random.default_rng(0)
    env, simulator = make(scenario), railsim.Simulator(scenario, 7)
    env.reset(seed=7)
    while not simulator.done:
        actions = random.integers(5, size=6)
        _, reward, terminated, truncated, info = env.step(actions)
        np.testing.assert_array_equal(info["rewards"], simulator.step(actions))
        np.testing.assert_array_equal(env.view().positions, simulator.positions)
        np.testing.assert_array_equal(env.view().broken_for, simulator.broken_for)
        assert (terminated, truncated) == (simulator.done, False)
        assert (reward, info["score"]) == pytest.approx((info["rewards"].sum(), simulator.score))
    assert reward < 0


def test_dense_rewards_differ_from_the_true_ones_by_a_constant():
    scenario, gaps = town(4), []
    for seed in range(4):
        sparse, dense = ([i for _, i in rollout(make(scenario, reward=r), seed)] for r in ("sparse", "dense"))
        assert dense[-1]["score"] == sparse[-1]["score"]
        gaps.append(sum(info["rewards"] for info in dense) - sum(info["rewards"] for info in sparse))
    np.testing.assert_allclose(gaps[1:], [gaps[0]] * 3)


def test_dense_rewards_pay_for_progress():
    env = make(reward="dense")
    env.reset(seed=0)
    assert [env.step([2, 0])[4]["rewards"].tolist() for _ in range(4)][2:] == [[1, 0], [1, 0]]


def test_where_scenarios_come_from(tmp_path):
    def met(env, resets):
        return [env.reset(seed=None if turn else 0) and env.scenario for turn in range(resets)]

    assert len(set(met(make("ladder/00", observation="none"), 4))) == 4
    assert met(make(town), 1) == [town(0)]
    MEETING.save(tmp_path / "meeting.json")
    pool = [town(1), tmp_path / "meeting.json", town(2)]
    assert met(make(pool, shuffle=False), 4) == [town(1), MEETING, town(2), town(1)]
    env = make(pool)
    assert set(met(env, 20)) == {town(1), MEETING, town(2)}
    env.reset(options={"scenario": town(5)})
    assert env.scenario == town(5)
    env.set_scenario(town(6))
    assert env.scenario == town(5)
    assert met(env, 2) == [town(6)] * 2


@pytest.mark.boundscheck
@pytest.mark.parametrize("observation", OBSERVATIONS[:3])
def test_nothing_of_an_earlier_map_is_left(observation):
    options = {"observation": Grid(size=(40, 40)) if observation == "grid" else observation, "shield": True}
    sizes = [{"trains": 9, "width": 40, "cities": 4, "stops": 1}, {"trains": 2}, {"level_free": 1}]
    used = make(max_trains=9, **options)
    for seed, size in enumerate(sizes):
        used.set_scenario(town(seed, **size))
        new = make(town(seed, **size), max_trains=9, **options)
        for one, other in zip(rollout(used, seed), rollout(new, seed), strict=True):
            assert data_equivalence(one, other, exact=True)
            assert one[0] in used.observation_space


def finish(env):
    """The last step of the episode, under actions that rest only on the masks."""
    random, masks = np.random.default_rng(0), env.action_masks().reshape(*env.action_space.shape, 5)
    while True:
        result = env.step(allowed_actions(masks, random))
        if np.any(result[2]):
            return result
        masks = result[4]["action_mask"]


def under_way(env):
    env.reset(seed=1)
    for _ in range(20):
        env.step(np.full(env.action_space.shape, 2))
    return env


@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_copies_go_on_alike(observation):
    env = under_way(make([town(1), town(2)], observation=observation, shield=True, render_mode="rgb_array"))
    env.render()
    buffers = []
    beside = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    read_only = [bytes(buffer.raw()) for buffer in buffers]
    copies = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    copies += [pickle.loads(beside, buffers=read_only) for _ in range(2)]
    expected = finish(env), env.reset()
    for other in copies:
        assert data_equivalence((finish(other), other.reset()), expected, exact=True)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_batch_whose_threads_are_running_goes_on_after_a_fork():
    env, context = under_way(make_vec(4, town(1), threads=2)), multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=lambda: theirs.send(finish(env)), daemon=True)
    process.start()
    assert ours.poll(60)
    assert data_equivalence(ours.recv(), finish(env), exact=True)
    process.join()


def test_a_batch_goes_on_in_a_spawned_process():
    env, step = under_way(make_vec(4, town(1), threads=2)), operator.methodcaller("step", np.full((4, 6), 2))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert data_equivalence(pool.apply_async(step, (env,)).get(120), step(env), exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "trees"}, "no observation 'trees'.*features, traffic, tree, grid, none"),
        ({"observation": Tree}, "no observation"),
        ({"sheild": True}, "no option 'sheild'.*shield"),
        ({"shield": "no"}, "True or False"),
        ({"reward": "shaped"}, "'sparse', 'dense'"),
        ({"scenario": "ladder/99"}, "ladder/00 to ladder/14"),
        ({"scenario": "absent.json"}, "absent.json"),
        ({"scenario": []}, "empty"),
        ({"scenario": 4}, "a Scenario, a file, a preset"),
        ({"scenario": lambda seed: None}, "expected a Scenario"),
        ({"max_trains": 1}, "max_trains must be from 2"),
        ({"observation": Grid(size=(1, 1))}, "does not fit"),
        ({"observation": Tree(depth=12), "max_trains": 9}, "too much memory"),
    ],
)
def test_bad_options_name_what_is_accepted(options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


@pytest.mark.parametrize(
    "settings",
    [lambda: Tree(depth=-1), lambda: Tree(prediction=64), lambda: Grid(2, (3, 3)), lambda: Features(0)],
)
def test_bad_observation_settings(settings):
    with pytest.raises(InputError):
        settings()


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([2], r"shape \(2,\)"),
        (2, "a single int"),
        ({0: 2, 1: 2}, "a single dict"),
        ([2.0, 2.0], "integers"),
        ([2, 5], "train 1: action 5.*4 \\(stop\\)"),
        ([-1, 2], "train 0: action -1"),
    ],
)
def test_bad_actions_change_nothing(actions, message):
    env = make()
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert env.step(np.zeros(2, np.uint8))[4]["time"] == 1


def test_steps_outside_an_episode_are_refused():
    env = make()
    with pytest.raises(gymnasium.error.ResetNeeded, match="call reset"):
        env.step([0, 0])
    with pytest.raises(InputError, match="no reset option 'map'"):
        env.reset(options={"map": 1})
    with pytest.raises(InputError, match="larger max_trains"):
        env.reset(options={"scenario": town(0)})
    play(env, "idle")
    with pytest.raises(InputError, match="has ended"):
        env.step([0, 0])
    with pytest.raises(InputError, match="without decisions_only"):
        play(make(decisions_only=True), "idle")
