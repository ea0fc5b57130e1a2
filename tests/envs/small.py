"""Small scenarios and drivers that the environments' tests share."""

import gymnasium
import numpy as np

import railsim.envs
from railsim import Breakdowns, Scenario, Track, Train

OBSERVATIONS = ("features", "tree", "grid", "none")

# A single line with a passing loop from column 4 to column 8.
LOOP = Track.from_lines([(1, 0), (1, 12)], [(1, 3), (1, 4), (0, 4), (0, 8), (1, 8), (1, 9)])
EASTBOUND, WESTBOUND = Train((1, 1, "E"), (1, 11)), Train((1, 11, "W"), (1, 1))
MEETING = Scenario(LOOP, [EASTBOUND, WESTBOUND], horizon=60)


def town(seed, **changes):
    """Busy, with breakdowns, and short."""
    settings = {"trains": 6, "width": 30, "height": 30, "cities": 3, "breakdowns": Breakdowns(0.02, 2, 6)}
    scenario = railsim.generate(**settings | changes, seed=seed)
    return scenario.replace(horizon=60 + seed % 20)


def make(scenario=MEETING, **options):
    return gymnasium.make("railsim/Rail-v0", scenario=scenario, **options).unwrapped


def make_vec(count, scenario=MEETING, **options):
    return gymnasium.make_vec("railsim/Rail-v0", count, scenario=scenario, **options)


def allowed_actions(masks, random):
    """One of the allowed actions for each train, with a taste for moving."""
    return (random.random(masks.shape) * np.array([0.6, 1, 1, 1, 0.6]) * masks).argmax(axis=-1)


def rollout(env, seed):
    """Yields (observation, info) from the reset to the end, under random allowed actions."""
    random, over = np.random.default_rng(seed), False
    observation, info = env.reset(seed=seed)
    yield observation, info
    while not over:
        observation, _, over, _, info = env.step(allowed_actions(info["action_mask"], random))
        yield observation, info
