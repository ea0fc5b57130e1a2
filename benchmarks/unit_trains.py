"""Solves one unit-train problem, and prints a row of the manual's table.

    python -m benchmarks.unit_trains FILE [--method NAME] [--time-limit S] [--save RESULT]
    python -m benchmarks.unit_trains FILE --judge JUDGE [--peer-limit S]

JUDGE is a script whose `mip FILE --time-limit S` solves the compact model on HiGHS: the peer.
"""

import argparse
import json
import resource
import subprocess
import sys
from pathlib import Path

from railsim.solvers import unit_trains


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", type=Path)
    parser.add_argument("--method", default="ddbd")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--judge", type=Path)
    parser.add_argument("--peer-limit", type=float, default=60)
    arguments = parser.parse_args()

    problem = unit_trains.load(arguments.file)
    result = unit_trains.solve(problem, method=arguments.method, time_limit=arguments.time_limit)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (
        2**20 if sys.platform == "darwin" else 2**10
    )
    gain = "none" if result.gain is None else f"{result.gain:.2f}{'' if result.mean_demand_proven else '*'}"
    cells = [arguments.file.stem, f"{result.objective:.2f}", _gap(result.status, result.gap)]
    cells += [f"{result.seconds:.1f}", str(result.subproblems), gain, str(megabytes)]
    if arguments.save:
        result.save(arguments.save)
    if arguments.judge:
        command = [
            sys.executable,
            arguments.judge,
            "mip",
            arguments.file,
            "--time-limit",
            str(arguments.peer_limit),
        ]
        peer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        gap = abs(peer["bound"] / peer["objective"] - 1) if "objective" in peer else None
        at_least = "" if peer["status"] == "optimal" else "over "
        cells += [
            _gap(peer["status"], gap),
            f"{peer['seconds']:.1f}",
            f"{at_least}{peer['seconds'] / result.seconds:.0f}",
        ]
    print("|", " | ".join(cells), "|")


def _gap(status: str, gap: float | None) -> str:
    return "proven" if status == "optimal" else "no plan" if gap is None else f"{gap:.2%}"


if __name__ == "__main__":
    main()
