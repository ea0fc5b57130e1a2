"""Resident memory over a million steps of one environment, and over ten thousand new maps.

python -m benchmarks.envs_memory
"""

import itertools
import resource

import gymnasium
import numpy as np

import railsim.envs

STEPS, RESETS, READINGS = 1_000_000, 10_000, 5


def report(title, action, times):
    peaks = []
    for _ in range(READINGS):
        for _ in range(times // READINGS):
            action()
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)  # Linux counts in KiB.
    print(f"{times:,} {title}, peak MiB after each fifth: {', '.join(f'{peak:.1f}' for peak in peaks)}")


def main():
    pool = [railsim.load("ladder/00", seed) for seed in range(4)]
    env = gymnasium.make("railsim/Rail-v0", scenario=pool, observation="tree", shield=True).unwrapped
    actions = itertools.cycle(np.random.default_rng(0).integers(5, size=(61, *env.action_space.shape)))
    env.reset(seed=0)
    report("steps", lambda: env.step(next(actions))[2] and env.reset(), STEPS)
    env.set_scenario("ladder/00")
    report("resets, each on a new map", env.reset, RESETS)


if __name__ == "__main__":
    main()
