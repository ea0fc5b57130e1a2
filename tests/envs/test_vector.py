import gc
import sys
import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import railsim
from railsim import InputError
from railsim.api import as_agent
from railsim.envs import Grid
from railsim.loop import agent_seed
from tests.envs.small import MEETING, allowed_actions, make_vec, town

POOL = [town(1), MEETING, town(2, trains=9, width=40, cities=4, stops=1), town]


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = ([each[key] for key in theirs] for each in (ours, theirs))
    if isinstance(theirs, tuple | list) or theirs.dtype == object:
        for one, other in zip(ours, theirs, strict=True):
            assert_same(*(np.array(0) if each is None else each for each in (one, other)))
    else:
        assert data_equivalence(ours, theirs, exact=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("threads", "options"),
    [
        (1, {"observation": "none"}),
        (2, {"observation": "tree", "reward": "dense"}),
        (3, {"observation": "features", "shield": True, "decisions_only": True}),
        (9, {"observation": Grid(radius=2), "shield": True}),
    ],
)
def test_a_batch_gives_the_episodes_of_single_environments(mode, threads, options):
    ours = make_vec(5, POOL, threads=threads, autoreset_mode=mode, **options)
    theirs = make_vec(5, POOL, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=11), theirs.reset(seed=11))
    random, endings = np.random.default_rng(0), 0
    for _ in range(170):
        actions = allowed_actions(ours.action_masks(), random)
        assert_same(result := ours.step(actions), theirs.step(actions))
        endings += result[2].sum()
        if mode is AutoresetMode.DISABLED and result[2].any():
            assert_same(*(env.reset(options={"reset_mask": result[2]}) for env in (ours, theirs)))
    assert endings >= 10
    ours.close()


def test_environments_that_all_end_at_once_keep_their_final_infos():
    env = make_vec(2, MEETING.replace(horizon=1), autoreset_mode="same_step")
    env.reset(seed=0)
    info = env.step(np.zeros((2, 2), int))[4]
    assert (info["time"].tolist(), info["final_info"]["time"].tolist()) == ([0, 0], [1, 1])


def test_results_are_not_overwritten_or_read_back():
    env = make_vec(2, MEETING.replace(horizon=2))
    env.reset(seed=0)
    actions = np.zeros((2, 2), int)
    first = env.step(actions)
    kept = first[0].copy()
    env.step(actions)[2][:] = False
    assert env.step(actions)[4]["time"].tolist() == [0, 0]
    np.testing.assert_array_equal(first[0], kept)


def test_gymnasiums_statistics_wrapper_sums_the_rewards():
    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(make_vec(3))
    env.reset(seed=0)
    for _ in range(MEETING.horizon):
        *_, info = env.step(np.zeros((3, 2), int))
    assert info["episode"]["r"].tolist() == [railsim.run(MEETING, "idle").score * 120 - 120] * 3


def test_an_optimiser_plays_one_environment_while_others_change_maps():
    brief, larger = MEETING.replace(horizon=3), town(2, trains=9, width=60, height=60, cities=8)
    env, agent = make_vec(2, brief, max_trains=9), as_agent("lns")
    env.reset(seed=5)
    env.reset(seed=5, options={"scenario": town(1), "reset_mask": np.array([False, True])})
    env.set_scenario(larger)
    agent.reset(view := env.view(1), agent_seed(env.episode_seeds[1]))
    actions = np.zeros((2, 9), int)
    while not view.done:
        actions[1, :6] = agent.act(view)
        info = env.step(actions)[4]
    assert env.view(0).scenario is larger
    assert info["score"][1] == pytest.approx(railsim.run(town(1), "lns", 6).score)


@pytest.mark.parametrize("scenario", [[town(1), town(2)], lambda seed: MEETING.replace(horizon=3)])
def test_resets_hold_on_to_no_memory(scenario):
    env = make_vec(4, scenario, observation="tree")

    def memory_after_resets():
        for _ in range(40):
            env.reset()
            env.step(np.ones(env.action_space.shape, int))
        sys._clear_type_cache()  # It keeps a bounded number of the names that numba looks up.
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    memory_after_resets()
    tracemalloc.start()
    try:
        first, second = memory_after_resets(), memory_after_resets()
    finally:
        tracemalloc.stop()
    assert second - first < 20_000


def test_bad_use():
    with pytest.raises(InputError, match=r"no option 'thread'.*threads"):
        make_vec(2, thread=2)
    with pytest.raises(InputError, match="'same_step'"):
        make_vec(2, autoreset_mode="always")
    env = make_vec(2, MEETING.replace(horizon=1), autoreset_mode="disabled")
    actions = np.zeros((2, 2), int)
    for early in (
        lambda: env.step(actions),
        lambda: env.reset(options={"reset_mask": np.array([True, False])}),
    ):
        with pytest.raises(InputError, match="call reset"):
            early()
    with pytest.raises(InputError, match="each of 2 environments"):
        env.reset(seed=[1])
    env.reset(seed=[1, None])
    with pytest.raises(InputError, match=r"shape \(2, 2\)"):
        env.step(actions[0])
    with pytest.raises(InputError, match="slot 1, train 0: action 7"):
        env.step([[0, 0], [7, 0]])
    env.step(actions)
    with pytest.raises(InputError, match=r"environment 0 has ended.*reset_mask"):
        env.step(actions)
