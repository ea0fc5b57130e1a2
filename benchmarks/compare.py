"""Two workers against one. Each time is the whole command's: start-up, episodes, replays and report."""

import argparse
import subprocess
import sys
import tempfile
import time

from railsim.compare import Comparison


def timed(arguments, workers):
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "railsim",
            "compare",
            *arguments,
            f"--workers={workers}",
            f"--out={folder}",
        ]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began, Comparison.load(folder).rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="ladder/02")
    parser.add_argument("--episodes", type=int, default=300)
    options = parser.parse_args()
    agents = ["--agent=lns", "--agent=greedy"]
    timed(["ladder/00", *agents, "--episodes=1"], 1)  # Compiles the kernels, if need be.
    arguments = [options.scenario, *agents, f"--episodes={options.episodes}"]
    (one, rows), (two, same_rows) = timed(arguments, 1), timed(arguments, 2)
    assert rows == same_rows
    assert not any(row.failure for row in rows)
    for workers, seconds in ((1, one), (2, two)):
        print(
            f"workers {workers}: {len(rows)} episodes in {seconds:.1f} s, {len(rows) / seconds:.2f} a second"
        )
    print(f"two against one: {one / two:.2f}")
