"""Steps a second through the environments, beside flatland-rl on the same maps, with random actions.

python -m benchmarks.envs 0 4 14
"""

import itertools
import time

import click
import gymnasium
import numpy as np
from flatland.envs.observations import TreeObsForRailEnv
from flatland.envs.predictions import ShortestPathPredictorForRailEnv

import railsim
from railsim.envs import parallel_env
from railsim.flatland import to_rail_env

POOL = 4
TRAINS_IN_A_BATCH = {"none": 60_000, "tree": 6_000, "features": 12_000}
ACTION_SETS = 61


def random_actions(*shape):
    """Drawn beforehand, so that neither side pays for them."""
    return np.random.default_rng(0).integers(5, size=(ACTION_SETS, *shape))


def flatland_rate(scenario, observation, seconds):
    """Flatland's resets are left off its clock. It starts a fifth of the way in, once trains are about."""
    env = to_rail_env(scenario)
    actions = itertools.cycle([dict(enumerate(row)) for row in random_actions(len(scenario.trains)).tolist()])
    for _ in range(scenario.horizon // 5):
        env.step(next(actions))
    if observation == "tree":
        env.obs_builder = TreeObsForRailEnv(2, ShortestPathPredictorForRailEnv(30))
        env.obs_builder.reset(env)
        env.step(next(actions))  # It finds its distances on first use.
    steps, spent = 0, 0.0
    while spent < seconds:
        began = time.perf_counter()
        env.step(next(actions))
        steps, spent = steps + 1, spent + time.perf_counter() - began
        if env.dones["__all__"]:
            env.reset(regenerate_rail=False, regenerate_schedule=False)
    return steps / spent


def timed(step, least_steps, seconds):
    """Calls a second, over a whole number of the pool's longest horizons."""
    steps, began = 0, time.perf_counter()
    while time.perf_counter() - began < seconds:
        for _ in range(least_steps):
            step()
        steps += least_steps
    return steps / (time.perf_counter() - began)


def vector_rate(pool, observation, seconds, threads=1):
    count = TRAINS_IN_A_BATCH[observation] // len(pool[0].trains) // 2 * 2
    env = gymnasium.make_vec(
        "railsim/Rail-v0", count, scenario=pool, observation=observation, threads=threads
    )
    actions = itertools.cycle(random_actions(*env.action_space.shape))
    env.reset(seed=0)
    env.step(next(actions))
    rate = timed(lambda: env.step(next(actions)), max(each.horizon for each in pool) + 1, seconds)
    env.close()
    return rate * count, count


def pettingzoo_rate(pool, seconds):
    env = parallel_env(scenario=pool, observation="tree")
    rows = random_actions(len(env.possible_agents)).tolist()
    actions = itertools.cycle([dict(zip(env.possible_agents, row, strict=True)) for row in rows])
    env.reset(seed=0)
    env.step(next(actions))
    return timed(
        lambda: env.step(next(actions)) if env.agents else env.reset(),
        max(each.horizon for each in pool) + 1,
        seconds,
    )


@click.command()
@click.argument("rungs", nargs=-1, type=int, required=True)
@click.option("--seconds", default=1.5, help="The least time for each figure.")
def main(rungs, seconds):
    for rung in rungs:
        pool = [railsim.load(f"ladder/{rung:02}", seed) for seed in range(POOL)]
        print(f"ladder/{rung:02}, {len(pool[0].trains)} trains")
        peer = {name: flatland_rate(pool[0], name, seconds) for name in ("none", "tree")}
        for name, rate in peer.items():
            print(f"  flatland-rl, {name}: {rate:,.1f} steps/s")
        for name in TRAINS_IN_A_BATCH:
            (one, count), (two, _) = (vector_rate(pool, name, seconds, threads) for threads in (1, 2))
            ratio = f" = {one / peer[name]:,.0f} x flatland-rl" if name in peer else ""
            print(
                f"  vector of {count}, {name}: {one:,.0f} steps/s{ratio}; two threads {two / one:.2f} x one"
            )
        rate = pettingzoo_rate(pool, seconds)
        print(f"  PettingZoo, tree: {rate:,.0f} steps/s = {rate / peer['tree']:,.0f} x flatland-rl")


if __name__ == "__main__":
    main()
