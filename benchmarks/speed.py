"""Stepping and generation on one core, as ratios to flatland-rl in the same run."""

import statistics
import time
import warnings

import numpy as np

import railsim
from benchmarks.lockstep import flatland_map
from benchmarks.traffic import rush_hour
from railsim.flatland import to_rail_env

SLOTS = 64
# The rung, the steps timed, the distinct maps in the batch, and the maps that Flatland generates.
CASES = [(4, 200, 16, 8), (14, 400, 4, 1)]


def seconds(function, *arguments):
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def play(simulator, actions):
    for row in actions:
        simulator.step(row)


def measure(rung, steps, maps, flatland_maps):
    preset = f"ladder/{rung:02}"
    scenarios, actions, moving = zip(
        *(rush_hour(railsim.load(preset, seed), steps) for seed in range(maps)), strict=True
    )
    trains = len(scenarios[0].trains)
    flatland = (
        seconds(play, to_rail_env(scenarios[0]), [dict(enumerate(row)) for row in actions[0].tolist()])
        / steps
    )
    single = (
        statistics.median(seconds(play, railsim.Simulator(scenarios[0]), actions[0]) for _ in range(9))
        / steps
    )
    stacked = np.stack([actions[slot % maps] for slot in range(SLOTS)], axis=1)
    slots = [scenarios[slot % maps] for slot in range(SLOTS)]
    batch = statistics.median(seconds(play, railsim.Batch(slots), stacked) for _ in range(5)) / steps / SLOTS
    their_maps = statistics.mean(seconds(flatland_map, rung, seed) for seed in range(1, flatland_maps + 1))
    our_maps = statistics.mean(
        seconds(lambda seed: railsim.Simulator(railsim.load(preset, seed)), seed) for seed in range(100, 120)
    )
    print(
        f"{trains} trains, {statistics.mean(moving):.0%} of them moving; Flatland {1 / flatland:,.0f} steps/s"
    )
    print(f"  Simulator.step {1 / single:>12,.0f} steps/s  {flatland / single:>6,.0f} x")
    print(f"  Batch of {SLOTS}    {1 / batch:>12,.0f} steps/s  {flatland / batch:>6,.0f} x")
    print(f"  generation     {our_maps * 1000:>12.1f} ms       {their_maps / our_maps:>6,.0f} x", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case in CASES:
        measure(*case)
