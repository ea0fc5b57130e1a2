"""PPO from scratch and from a copy of the optimiser's decisions, by the score on unseen episodes."""

import statistics
import tempfile
from pathlib import Path

import click

from railsim.envs.learning import record, train


@click.command()
@click.argument("preset", default="ladder/03")
@click.option("--episodes", default=20, help="To imitate, and in each test.")
@click.option("--decisions", default=40_000)
@click.option("--seeds", default=3)
def main(preset, episodes, decisions, seeds):
    with tempfile.TemporaryDirectory() as folder:
        shown, path = record(preset, episodes=episodes), Path(folder, "lns.npz")
        shown.save(path)
        print(f"{len(shown):,} decisions recorded")
        for name, teacher in (("from scratch", None), ("after imitation", path)):
            options = {"decisions": decisions, "episodes": episodes, "imitate": teacher}
            curves = [train(preset, seed=seed, **options).curve for seed in range(seeds)]
            tests = [
                [point.test_score for point in curve if point.test_score is not None] for curve in curves
            ]
            print(
                name, *(f"{statistics.fmean(scores):.3f}" for scores in zip(*tests, strict=True)), flush=True
            )


if __name__ == "__main__":
    main()
