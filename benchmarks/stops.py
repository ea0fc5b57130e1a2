"""Stop scheduling: the default method beside the compact MIP on HiGHS, with the same time for each.

python -m benchmarks.stops ../shared/data/planning/stops-10x6-1.json
python -m benchmarks.stops 12x7 --time-limit 600 --no-peer
"""

import re
from pathlib import Path

import click

from railsim.solvers import stops


def _problem(instance: str) -> stops.Problem:
    size = re.fullmatch(r"(\d+)x(\d+)", instance)
    return stops.generate(int(size[1]), int(size[2])) if size else stops.load(instance)


def _figures(result: stops.Result) -> str:
    return f"{result.objective:g} / {result.bound:g} | {result.gap:.1%} | {result.seconds:.2f}"


@click.command()
@click.argument("instances", nargs=-1, required=True)
@click.option("--time-limit", default=60.0)
@click.option("--peer/--no-peer", default=True)
@click.option(
    "--save", type=click.Path(file_okay=False, exists=True, path_type=Path), help="A folder for results."
)
def main(instances: tuple[str, ...], time_limit: float, peer: bool, save: Path | None) -> None:
    """Each instance is a file, or STATIONSxTRAINS for a generated one."""
    stops.solve(stops.generate(12, 7), work_limit=1000)  # Compiles or loads every kernel.
    print("| Instance | Plan / bound | Gap | Seconds | MIP: plan / bound | Gap | Seconds | Ratio |")
    for instance in instances:
        problem, name = _problem(instance), Path(instance).stem
        ours = stops.solve(problem, time_limit=time_limit)
        if save:
            ours.save(save / f"{name}.json")
        row = f"| {name} | {_figures(ours)} |"
        if peer:
            theirs = stops.solve(problem, method="mip", time_limit=time_limit)
            if theirs.status == "optimal":
                ratio = f"time {ours.seconds / theirs.seconds:.3f}"
            else:
                ratio = f"gap {ours.gap / theirs.gap:.2f}"
            row += f" {_figures(theirs)} | {ratio} |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
