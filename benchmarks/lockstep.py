"""Steps a RailEnv and a Simulator side by side, with the same actions and breakdowns, and compares them."""

from collections import Counter
from fractions import Fraction

import numpy as np
from flatland.core.effects_generator import EffectsGenerator
from flatland.core.env_observation_builder import DummyObservationBuilder
from flatland.env_generation.env_generator import env_generator
from flatland.envs.persistence import RailEnvPersister
from flatland.envs.rail_env import RailEnv
from flatland.envs.rewards import BaseDefaultRewards, DefaultRewards, ECML2026Rewards

import railsim
from railsim.api import as_agent
from railsim.flatland import to_scenario
from railsim.flatland.from_env import REWARD_WEIGHTS
from railsim.scenarios import PRESETS

REWARDS = {"default": DefaultRewards, "ecml2026": ECML2026Rewards}
DRIVERS = ("random", "forward", "planned", "disturbed")
_FLATLAND_TERMS = {
    "forced_stop": "COLLISION",
    "late": "TARGET_LATE_ARRIVAL",
    "cancellation": "CANCELLATION",
    "not_reached": "TARGET_NOT_REACHED",
    "stop_not_served": "INTERMEDIATE_NOT_SERVED",
    "stop_late": "INTERMEDIATE_LATE_ARRIVAL",
    "stop_early": "INTERMEDIATE_EARLY_DEPARTURE",
}


def flatland_map(rung, seed, rewards="default", **changes) -> RailEnv:
    """A rung of the ladder from Flatland's own generator, which fails on some seeds."""
    size = PRESETS[f"ladder/{rung:02}"]
    settings = {
        "n_agents": size["trains"],
        "x_dim": size["width"],
        "y_dim": size["height"],
        "n_cities": size["cities"],
        "max_rail_pairs_in_city": 2,
        "malfunction_interval": round(1 / size["breakdowns"].rate),
        "obs_builder_object": DummyObservationBuilder(),
        "rewards": REWARDS[rewards](),
    }
    try:
        return env_generator(seed=seed, **settings | changes)[0]
    except IndexError:
        return flatland_map(rung, seed + 1_000_000, rewards, **changes)


def flatland_file(path, rewards="default") -> RailEnv:
    """Flatland's loader runs whatever a pickle holds, so the file must be trusted."""
    env, _ = RailEnvPersister.load_new(str(path), rewards=REWARDS[rewards]())
    crossings = env.resource_map
    env.reset(regenerate_rail=False, regenerate_schedule=False)
    env.resource_map = crossings
    return env


def gradual(env, acceleration, braking) -> RailEnv:
    env.acceleration_delta, env.braking_delta = Fraction(acceleration), -Fraction(braking)
    return env


class _Witness(EffectsGenerator):
    """Lets Flatland draw its faults, and passes each to the simulator."""

    def __init__(self, faults, simulator):
        super().__init__()
        self.faults, self.simulator = faults, simulator

    def on_episode_step_start(self, env, *args, **kwargs):
        self.faults.on_episode_step_start(env)
        for agent in env.agents:
            if steps := agent.malfunction_handler.malfunction_down_counter:
                self.simulator.break_down(agent.handle, steps)
        return env


def _driver(name, view, seed):
    random, count = np.random.default_rng(seed), len(view.scenario.trains)
    if name in ("random", "forward"):
        odds = None if name == "random" else [0.04, 0.12, 0.66, 0.12, 0.06]
        return lambda: random.choice(5, count, p=odds)
    agent = as_agent("greedy") if name == "greedy" else railsim.solvers.routing.Dispatcher(budget=0.01)
    agent.reset(view, seed)
    mistakes = 0.02 if name == "disturbed" else 0
    return lambda: np.where(random.random(count) < mistakes, random.integers(5, size=count), agent.act(view))


def _flatland_trains(env):
    return [
        (
            int(agent.state),
            [*agent.current_configuration[0], agent.current_configuration[1]]
            if agent.current_configuration
            else [-1] * 3,
            float(agent.speed_counter.speed),
            float(agent.speed_counter.distance),
        )
        for agent in env.agents
    ]


def compare(env: RailEnv, driver: str, seed: int, scenario=None) -> Counter:
    """Play to the end, and raise AssertionError at the first difference. Counts what was covered."""
    scenario = (scenario or to_scenario(env)).replace(breakdowns=None, departure_delays=None)
    simulator = railsim.Simulator(scenario)
    weights = {theirs: getattr(env.rewards._proxy, theirs) for theirs in REWARD_WEIGHTS.values()}
    env.rewards = BaseDefaultRewards(**weights)  # The same rewards, with each term apart.
    env.effects_generator, env.np_random = (
        _Witness(env.effects_generator, simulator),
        np.random.RandomState(seed),
    )
    choose, seen = _driver(driver, simulator.view(), seed), Counter()
    totals = {term: np.zeros(len(env.agents)) for term in _FLATLAND_TERMS}
    while not env.dones["__all__"]:
        actions = choose()
        _, expected, _, _ = env.step(dict(enumerate(actions.tolist())))
        rewards = simulator.step(actions)
        ours = (simulator.states, simulator.positions, simulator.speeds, simulator.progress)
        trains = zip(
            _flatland_trains(env), zip(*(column.tolist() for column in ours), strict=True), strict=True
        )
        for number, (their_train, our_train) in enumerate(trains):
            where = f"step {simulator.time}, train {number}, action {actions[number]}"
            assert their_train == our_train, f"{where}: Flatland {their_train}, railsim {our_train}"
            reward = float(sum(expected[number].values()))
            assert abs(reward - rewards[number]) < 1e-9, (
                f"{where}: reward {reward}, railsim {rewards[number]}"
            )
            for term, name in _FLATLAND_TERMS.items() if reward else ():
                totals[term][number] += float(expected[number][name])
                seen[term] += bool(expected[number][name])
        assert simulator.done == env.dones["__all__"]
        seen.update(train_steps=len(actions), on_map=int((simulator.positions[:, 0] >= 0).sum()))
    for term, rewards in simulator.reward_terms.items():
        np.testing.assert_allclose(rewards, totals[term], atol=1e-9, err_msg=term)
    seen["arrived"] = int((simulator.arrival_times >= 0).sum())
    return seen
