"""Steps railsim beside flatland-rl for at least a million train-steps, and stops at the first difference."""

import argparse
import itertools
import warnings
from collections import Counter
from pathlib import Path

import railsim
from benchmarks.lockstep import DRIVERS, REWARDS, compare, flatland_file, flatland_map, gradual
from railsim.flatland import to_rail_env

SPEED_CHANGES = [(1, 1), ("1/2", "1/2"), (1, 1), ("1/5", "1/3"), ("1/10", 1)]


def generated_cases(seed):
    """Flatland's maps and ours by turns. Ours add departure delays, dead ends and carried distance."""
    for number, (driver, rewards) in enumerate(itertools.cycle(itertools.product(DRIVERS, REWARDS))):
        seed += 1
        if number % 3:
            stops = {"line_length": 3, "p_level_free": 0.5} if number % 3 == 1 else {}
            env = flatland_map(number % 7, seed, rewards, malfunction_interval=300, **stops)
        else:
            scenario = railsim.generate(
                trains=30,
                cities=2 + number % 5,
                stops=min(number % 5, 2),
                speeds=["1", "4/5", "3/5", "1/3"],
                level_free=0.5,
                breakdowns=railsim.Breakdowns(0.005, 0, 15),
                departure_delays=railsim.Breakdowns(0.1, 2, 5),
                rewards=railsim.Rewards() if rewards == "default" else railsim.Rewards.ecml2026(),
                seed=seed,
            )
            env = to_rail_env(scenario)
        yield (
            f"seed {seed}, {rewards}",
            gradual(env, *SPEED_CHANGES[number % len(SPEED_CHANGES)]),
            driver,
            None,
        )


def file_cases(folder):
    """Flatland reads each file that it can; the rest reach it through our reader."""
    for path in sorted(folder.iterdir()):
        for driver, rewards in (("planned", "ecml2026"), ("forward", "default")):
            weights = railsim.Rewards() if rewards == "default" else railsim.Rewards.ecml2026()
            scenario = railsim.load(path).replace(rewards=weights)
            timetabled = path.suffix == ".pkl" and scenario.trains[0].latest_arrival is not None
            env = flatland_file(path, rewards) if timetabled else to_rail_env(scenario)
            yield f"{path.name}, {rewards}", env, driver, scenario


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train-steps", type=int, default=1_000_000, help="on generated maps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--files", type=Path, help="a folder of trusted Flatland files to play as well")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seen = Counter()
    unfinished = itertools.takewhile(
        lambda _: seen["train_steps"] < arguments.train_steps, generated_cases(arguments.seed)
    )
    for name, env, driver, scenario in itertools.chain(
        unfinished, file_cases(arguments.files) if arguments.files else ()
    ):
        seen.update(compare(env, driver, arguments.seed + seen["episodes"], scenario), episodes=1)
        print(f"{name}, {driver}: equal; {seen['train_steps']:,} train-steps so far", flush=True)
    print("No difference.", ", ".join(f"{name} {count:,}" for name, count in seen.items()))


if __name__ == "__main__":
    main()
