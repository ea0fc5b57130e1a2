"""Steps a second through the environments, beside flatland-rl on the same maps, with random actions.

All sides take turns in short rounds, so that a busy moment of the machine slows them alike.

python -m benchmarks.envs 0 4 14
"""

import itertools
import math
import time

import click
import gymnasium
import numpy as np
from flatland.envs.observations import TreeObsForRailEnv
from flatland.envs.predictions import ShortestPathPredictorForRailEnv

import railsim
from railsim.envs import parallel_env
from railsim.flatland import to_rail_env

POOL, ROUNDS, ACTION_SETS = 4, 20, 61
TRAINS_IN_A_BATCH = {"none": 40_000, "tree": 6_000, "features": 1_700}


def random_actions(*shape):
    """Drawn beforehand, so that no side pays for them."""
    return np.random.default_rng(0).integers(5, size=(ACTION_SETS, *shape))


class Side:
    """`step` takes `size` steps. It is called at least `least_calls` times, to span whole episodes."""

    def __init__(self, step, size=1, least_calls=1, prepare=None):
        self.step, self.size, self.prepare = step, size, prepare
        self.calls_in_a_round, self.calls, self.spent = math.ceil(least_calls / ROUNDS), 0, 0.0
        step()  # The first compiles, or finds distances.

    def take_turn(self, seconds):
        calls, spent = self.calls + self.calls_in_a_round, self.spent + seconds
        while self.calls < calls or self.spent < spent:
            if self.prepare:
                self.prepare()
            began = time.perf_counter()
            self.step()
            self.calls, self.spent = self.calls + 1, self.spent + time.perf_counter() - began

    @property
    def rate(self):
        return self.calls * self.size / self.spent


def flatland_side(scenario, observation):
    """Flatland's resets are left off its clock. It starts a fifth of the way in, once trains are about."""
    env = to_rail_env(scenario)
    actions = itertools.cycle([dict(enumerate(row)) for row in random_actions(len(scenario.trains)).tolist()])
    for _ in range(scenario.horizon // 5):
        env.step(next(actions))
    if observation == "tree":
        env.obs_builder = TreeObsForRailEnv(2, ShortestPathPredictorForRailEnv(30))
        env.obs_builder.reset(env)
    return Side(lambda: env.step(next(actions)), prepare=lambda: env.dones["__all__"] and env.reset())


def vector_side(pool, observation, scale, threads=1):
    count = scale * TRAINS_IN_A_BATCH[observation] // len(pool[0].trains) // 2 * 2
    env = gymnasium.make_vec(
        "railsim/Rail-v0", count, scenario=pool, observation=observation, threads=threads
    )
    actions = itertools.cycle(random_actions(*env.action_space.shape))
    env.reset(seed=0)
    return Side(lambda: env.step(next(actions)), count, max(each.horizon for each in pool) + 1)


def pettingzoo_side(pool):
    env = parallel_env(scenario=pool, observation="tree")
    rows = random_actions(len(env.possible_agents)).tolist()
    actions = itertools.cycle([dict(zip(env.possible_agents, row, strict=True)) for row in rows])
    env.reset(seed=0)
    return Side(
        lambda: env.step(next(actions)) if env.agents else env.reset(),
        least_calls=max(each.horizon for each in pool) + 1,
    )


@click.command()
@click.argument("rungs", nargs=-1, type=int, required=True)
@click.option("--seconds", default=1.5, help="The least time for each figure.")
@click.option("--scale", default=1, help="Multiplies the size of every batch.")
def main(rungs, seconds, scale):
    for rung in rungs:
        pool = [railsim.load(f"ladder/{rung:02}", seed) for seed in range(POOL)]
        peers = {name: flatland_side(pool[0], name) for name in ("none", "tree")}
        ones = {name: vector_side(pool, name, scale) for name in TRAINS_IN_A_BATCH}
        twos = {name: vector_side(pool, name, scale, threads=2) for name in peers}
        zoo = pettingzoo_side(pool)
        for _, side in itertools.product(
            range(ROUNDS), [*peers.values(), zoo, *ones.values(), *twos.values()]
        ):
            side.take_turn(seconds / ROUNDS)
        print(f"ladder/{rung:02}, {len(pool[0].trains)} trains, steps a second")
        for name, peer in peers.items():
            one, two = ones[name], twos[name]
            print(f"  {name}: flatland-rl {peer.rate:,.1f}; vector of {one.size} {one.rate:,.0f}", end=" ")
            print(f"({one.rate / peer.rate:,.0f} x); two threads {two.rate / one.rate:.2f} x one")
        print(f"  features: vector of {ones['features'].size} {ones['features'].rate:,.0f}")
        print(f"  PettingZoo with trees: {zoo.rate:,.0f} ({zoo.rate / peers['tree'].rate:,.0f} x)")


if __name__ == "__main__":
    main()
