"""Railroad blocking beside the MIP with all paths on HiGHS.

    python -m benchmarks.blocking FILE... --time-limit 60 --judge JUDGE.py --peer
    python -m benchmarks.blocking 400x10000        # a generated problem: yards x commodities

Each problem runs in a process of its own, so that the peak memory is its own. With --judge, that
outside program checks the result and is the peer; without, the peer is the method "mip".
"""

import argparse
import json
import multiprocessing
import re
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from railsim.errors import InputError
from railsim.solvers import Progress, blocking
from railsim.solvers.saving import result_to_json


def measure(path: Path, method: str, time_limit: float) -> dict[str, Any]:
    blocking.solve(blocking.generate(40), work_limit=1500)  # Compiles or loads every kernel.
    problem = blocking.load(path)
    reports: list[Progress] = []
    began = time.perf_counter()
    result = blocking.solve(problem, method=method, time_limit=time_limit, progress=reports.append)
    return {
        **result_to_json(result),
        "seconds": time.perf_counter() - began,
        "within_one_percent": next((each.seconds for each in reports if (each.gap or 1) <= 0.01), None),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def in_own_process(path: Path, method: str, time_limit: float) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, path, method, time_limit).result()


def ask_judge(judge: Path, *arguments: object) -> str:
    command = [sys.executable, judge, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def figures(found: dict[str, Any]) -> str:
    if found.get("objective") is None:
        return f"{found['status']} after {found['seconds']:.2f} s"
    objective, bound = found["objective"], found["bound"]
    proof = f"bound {bound:.2f}, gap {1 - bound / objective:.3%}"
    return f"{found['status']}, objective {objective:.2f}, {proof}, {found['seconds']:.2f} s"


def compare(path: Path, arguments: argparse.Namespace, folder: Path) -> None:
    ours = in_own_process(path, "branch-and-price", arguments.time_limit)
    print(f"{path.stem}: {figures(ours)}, {ours['megabytes']:.0f} MB")
    if ours["plan"] is not None:
        print(f"  gap on the avoidable cost: {ours['avoidable_gap']:.2%}")
    if ours["within_one_percent"] is not None:
        print(f"  proven within 1% after {ours['within_one_percent']:.2f} s")
    if arguments.judge:
        (saved := folder / "result.json").write_text(json.dumps(ours))
        print(f"  judge: {ask_judge(arguments.judge, 'check', path, saved)}")
    if not arguments.peer:
        return
    try:
        if arguments.judge:
            peer = json.loads(ask_judge(arguments.judge, "mip", path, "--time-limit", arguments.time_limit))
        else:
            peer = in_own_process(path, "mip", arguments.time_limit)
    except InputError as error:
        print(f"  peer: {error}")
    else:
        print(f"  peer: {figures(peer)}, which is {peer['seconds'] / ours['seconds']:.1f} times ours")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="+")
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--seed", type=int, default=0, help="of generated problems")
    parser.add_argument("--judge", type=Path)
    parser.add_argument("--peer", action="store_true", help="run the MIP too")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.problems:
            path = Path(name)
            if size := re.fullmatch(r"(\d+)x(\d+)", name):
                path = Path(folder, f"{name}.json")
                blocking.generate(int(size[1]), int(size[2]), seed=arguments.seed).save(path)
            compare(path, arguments, Path(folder))


if __name__ == "__main__":
    main()
