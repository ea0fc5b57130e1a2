import gc
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import railsim
from railsim import Breakdowns, InputError
from tests.layouts import crossing, scenarios

lockstep = pytest.importorskip("benchmarks.lockstep", reason="flatland-rl is not installed")


def play(env, policy, steps=10**9):
    handles = list(env.get_agent_handles())
    while not env.dones["__all__"] and env._elapsed_steps < steps:
        env.step(policy.act_many(handles, [env] * len(handles)))
    return [agent.arrival_time for agent in env.agents]


@settings(max_examples=10)
@given(scenario=scenarios(gradual=True))
def test_a_scenario_survives_a_rail_env_and_flatlands_file(tmp_path_factory, scenario):
    env = railsim.flatland.to_rail_env(scenario)
    assert railsim.flatland.to_scenario(env) == scenario
    path = tmp_path_factory.getbasetemp() / "saved.pkl"
    lockstep.RailEnvPersister.save(env, path, save_distance_maps=True)
    assert railsim.load(path) == scenario.replace(rewards=railsim.Rewards(), acceleration=1, braking=1)


def test_a_file_saved_from_flatlands_generator_equals_its_env(tmp_path):
    env = lockstep.flatland_map(2, 3, line_length=3, p_level_free=1.0)
    lockstep.RailEnvPersister.save(env, tmp_path / "saved.pkl")
    assert railsim.load(tmp_path / "saved.pkl") == railsim.flatland.to_scenario(env)


def test_our_rail_env_keeps_its_bridges_through_a_reset():
    env = railsim.flatland.to_rail_env(railsim.Scenario(crossing(True), [railsim.Train((2, 1, "E"), (2, 4))]))
    env.reset(regenerate_rail=False, regenerate_schedule=False)
    assert env.resource_map.level_free_positions == {(2, 2)}


def test_an_env_that_was_never_reset_is_refused():
    with pytest.raises(InputError, match="reset"):
        railsim.flatland.to_scenario(lockstep.RailEnv(30, 30))


def test_the_policy_delivers_every_train_in_one_episode_after_another():
    policy = railsim.flatland.LnsPolicy(budget=0.05, run_all=True)
    env = railsim.flatland.to_rail_env(
        railsim.generate(trains=8, breakdowns=Breakdowns(0.005)).replace(horizon=900)
    )
    assert None not in play(env, policy)
    env.reset(random_seed=2)
    assert None not in play(env, policy)


def test_the_policy_only_reads_the_env():
    env = lockstep.flatland_map(0, 1)
    before = pickle.dumps(lockstep.RailEnvPersister.get_full_state(env))
    railsim.flatland.LnsPolicy(budget=0).act_many([0], [env])
    assert pickle.dumps(lockstep.RailEnvPersister.get_full_state(env)) == before


def test_the_policy_takes_over_in_mid_episode_and_recovers_when_overruled():
    env = railsim.flatland.to_rail_env(railsim.generate(trains=8, seed=1).replace(horizon=900))
    play(env, railsim.flatland.LnsPolicy(budget=0), steps=80)
    policy = railsim.flatland.LnsPolicy(budget=0.05, run_all=True)
    play(env, policy, steps=100)
    for _ in range(3):
        policy.act_many([0], [env])
        env.step(dict.fromkeys(range(8), 4))
    assert None not in play(env, policy)


def test_the_policy_says_which_observation_it_needs():
    with pytest.raises(InputError, match="FullEnvObservation"):
        railsim.flatland.LnsPolicy().act_many([0], [np.zeros(3)])


def test_an_agent_plays_the_same_through_both_bridges():
    scenario = railsim.generate(trains=6, breakdowns=Breakdowns(0.02, 0, 5))
    direct = railsim.run(scenario, "greedy", seed=1)
    assert railsim.run(scenario, railsim.flatland.AgentPolicy("greedy"), seed=1) == direct
    assert direct.events


def test_flatlands_baseline_plays_as_an_agent():
    episode = railsim.run("ladder/00", "dla")
    assert episode.arrived > 0.5
    assert episode.deadlocked == 0


@pytest.mark.parametrize("collecting", [True, False])
def test_no_garbage_is_collected_in_a_later_step_and_the_setting_is_kept(collecting):
    seen = []

    def agent(view):
        seen.append(gc.isenabled())
        return np.zeros(len(view.scenario.trains), int)

    env = railsim.flatland.to_rail_env(railsim.load("ladder/00"))
    (gc.enable if collecting else gc.disable)()
    try:
        play(env, railsim.flatland.AgentPolicy(agent), steps=3)
        assert (seen, gc.isenabled()) == ([collecting, False, False], collecting)
    finally:
        gc.enable()
