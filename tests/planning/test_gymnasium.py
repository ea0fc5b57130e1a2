"""The three environments as a training loop meets them."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from railsim import InputError
from railsim.envs.planning import Disruption, RandomAgent, RuleAgent, play
from railsim.envs.planning.env import OPERATIONS
from railsim.errors import EpisodeOver
from tests.planning.small import DIAMOND, EXAMPLES, JUNCTION, KINDS, SHORT_LINE, brief, make

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
@pytest.mark.filterwarnings("error")
def test_it_passes_gymnasium_s_check(kind):
    check_env(make(kind).unwrapped)


@every_kind
def test_one_seed_gives_one_episode_in_the_environment_and_in_play(kind):
    env, agent, rewards, over = make(kind, **brief(kind)), RuleAgent(), [], False
    env.reset(seed=5)
    while not over:
        observation, reward, over, _, info = env.step(agent.act(env.unwrapped.situation))
        assert observation in env.observation_space
        assert np.array_equal(info["action_mask"].ravel(), env.unwrapped.action_masks())
        assert not info["repaired"]
        rewards.append(reward)
    episode = play(kind, agent, 5, **brief(kind))
    assert rewards == [decision.reward for decision in episode.planning.decisions]
    assert sum(info["reward_terms"].values()) == pytest.approx(episode.score)
    assert episode == play(kind, agent, 5, **brief(kind)) != play(kind, agent, 6, **brief(kind))
    with pytest.raises(EpisodeOver):
        env.step(env.action_space.sample())


@every_kind
def test_every_instance_of_a_preset_fits_its_spaces(kind):
    env = make(kind)
    for seed in range(12):
        observation, info = env.reset(seed=seed)
        assert observation in env.observation_space
        assert info["action_mask"].shape == (*env.action_space.shape, env.action_space.nvec[0])
        assert info["action_mask"].any(axis=1).all()


@every_kind
def test_a_pickled_environment_goes_on_alike(kind):
    env = make(kind, scenario=EXAMPLES[kind], disruptions=20).unwrapped
    env.reset(seed=0)
    action = RuleAgent().act(env.situation)
    env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    assert twin.step(action)[1:][:3] == env.step(action)[1:][:3]
    assert np.array_equal(twin.situation.view.positions, env.situation.view.positions)


def test_a_vector_of_them_resets_itself():
    envs = gymnasium.make_vec("railsim.envs:railsim/Corridor-v0", num_envs=2, scenario=SHORT_LINE)
    envs.reset(seed=0)
    assert sum(envs.step(envs.action_space.sample())[2].sum() for _ in range(12)) >= 4


@every_kind
@pytest.mark.parametrize("value", [7, -1, 0.5, np.nan, np.inf])
def test_a_senseless_action_is_repaired_and_flagged(kind, value):
    env = make(kind, scenario=EXAMPLES[kind]).unwrapped
    env.reset(seed=0)
    *_, info = env.step(np.full(env.action_space.shape, value))
    assert info["repaired"]
    assert "masked" in info["repairs"]
    assert info["unplanned"] > 0 == info["counts"]["delivered"]


def test_a_line_that_is_matched_twice_stays_with_its_first_entry():
    env = make("freight", scenario=JUNCTION, disruptions=0)
    env.reset(seed=0)
    _, reward, *_, info = env.step([1, 1])
    assert info["repairs"] == "two lines into junction were to go on to plant"
    assert reward == 300 * 5 - 50 * 8 == env.step([1, 2])[1]


def test_a_yard_with_too_many_blocks_keeps_the_busiest():
    env = make("yards", scenario=DIAMOND, disruptions=0)
    env.reset(seed=0)
    plan = [("A", "B"), ("B", "C"), ("B", "D")]
    _, reward, *_, info = env.step(env.unwrapped.situation.action_for([*plan, ("A", "C"), ("A", "D")]))
    assert (reward, info["repairs"]) == (-305, "yard A had 3 blocks, and can build 1")


def test_a_train_cannot_pass_the_station_of_someone_on_board():
    env = make("corridor", scenario=SHORT_LINE, disruptions=[Disruption("breakdown", ("T2", "A"), steps=50)])
    env.reset(seed=0)
    env.step([1, 0, 1, 1, 0, 0, 0, 0])
    *_, info = env.step(np.zeros(8, int))
    assert info["repaired"]
    assert (info["counts"]["delivered"], info["reward_terms"]["stops"]) == (130, -3)


@every_kind
def test_the_random_agent_keeps_to_the_mask(kind):
    env, agent = make(kind).unwrapped, RandomAgent()
    _, info = env.reset(seed=0)
    agent.reset(env.situation, 0)
    actions = np.array([agent.act(env.situation) for _ in range(60)])
    drawn = (actions[..., None] == np.arange(env.action_space.nvec[0])).any(axis=0)
    assert np.array_equal(drawn, info["action_mask"])


@pytest.mark.parametrize(
    ("kind", "label"),
    [("freight", "north - junction - plant"), ("corridor", "T1 stops at B"), ("yards", "block A - B")],
)
def test_the_picture_and_the_text_show_the_plan(monkeypatch, kind, label):
    def rendered(mode):
        env = make(kind, scenario=EXAMPLES[kind], disruptions=0, render_mode=mode)
        env.reset(seed=0)
        env.step(RuleAgent().act(env.unwrapped.situation))
        return env.render()

    assert label in rendered("ansi").splitlines()
    marked = rendered("rgb_array")
    monkeypatch.setattr(OPERATIONS[kind], "marks", lambda _: ())
    assert (marked != rendered("rgb_array")).any(axis=2).sum() > 100


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("freight", {"scenario": "yards"}, "is for the yards environment"),
        ("corridor", {"scenario": "ladder/00"}, "takes a stops problem"),
        ("yards", {"scenario": JUNCTION}, "a blocking problem or its file"),
        ("yards", {"scenario": "missing.json"}, "missing.json"),
        ("corridor", {"periods": 3}, "there is no option 'periods'"),
        ("freight", {"platforms": 0}, "platforms must be from 1 to 9"),
        ("freight", {"period_steps": 10**6}, "exceed 1,000,000 steps"),
        ("freight", {"disruptions": -1}, "disruptions must be a number from 0"),
        ("freight", {"disruptions": "many"}, "their mean number or a list"),
        ("freight", {"disruptions": [Disruption("closure", ("A1", "Z9"), steps=5)]}, "no such place"),
        ("freight", {"disruptions": [Disruption("yard-failure", "A1", steps=5)]}, "no such place"),
    ],
)
def test_bad_options_are_refused(kind, options, message):
    with pytest.raises(InputError, match=message):
        make(kind, **options)


def test_an_action_of_the_wrong_size_is_a_mistake_and_not_a_plan():
    env = make("freight", scenario=JUNCTION).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="an action is 2 numbers"):
        env.step([1, 2, 0])
    assert env.situation.time == 0
