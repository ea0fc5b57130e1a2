"""Replanning all trains, only the affected, and none, on the same breakdowns of Flatland's own maps."""

import argparse

import numpy as np

import railsim
from benchmarks.lockstep import flatland_map
from railsim.flatland import to_scenario
from railsim.solvers.routing import ColumnGenerationAgent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rungs", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--seeds", type=int, default=2)
    settings = parser.parse_args()
    cases = [(rung, seed) for rung in settings.rungs for seed in range(1, settings.seeds + 1)]
    scenarios = [(to_scenario(flatland_map(rung, seed)), seed) for rung, seed in cases]
    railsim.run("ladder/01", "colgen")  # Loads the kernels.
    print("| Replanning | Score | Arrived | Agent's time for an episode |\n|---|---|---|---|")
    for replan in ("all", "affected", "none"):
        episodes = [
            railsim.run(scenario, ColumnGenerationAgent(replan=replan), seed) for scenario, seed in scenarios
        ]
        score, arrived, seconds = np.mean(
            [(each.score, each.arrived, each.seconds) for each in episodes], axis=0
        )
        print(f"| {replan} | {score:.4f} | {arrived:.1%} | {seconds:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
