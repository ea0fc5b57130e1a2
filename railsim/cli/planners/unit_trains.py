"""Unit trains on the command line."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from railsim.cli.options import PATH
from railsim.cli.planners import Options, Planner
from railsim.errors import InputError

if TYPE_CHECKING:
    from railsim.solvers.unit_trains import Problem, Result

_TABLE_OPTIONS = {"supply": "--supply", "demand": "--demand", "no_split": "--no-split"}
_TRAINS_SHOWN = 12


class _NamesOrTable(click.ParamType):
    name = "nodes"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from railsim.solvers.tables import is_table

        return Path(value) if is_table(value) else [name.strip() for name in value.split(",") if name.strip()]


@click.command("unit-trains")
@click.option("--out", "-o", type=PATH, required=True, metavar="FILE", help="Where to save it, as JSON.")
@click.option("--nodes", default=40)
@click.option("--scenarios", default=50)
@click.option("--arcs-per-node", default=2.3)
@click.option("--seed", default=0)
def _generate(out: Path, **settings: Any) -> None:
    """A random unit-train problem, as JSON."""
    from railsim.solvers import unit_trains

    unit_trains.generate(**settings).save(out)


class _UnitTrains(Planner["Problem", "Result"]):
    name = "unit-trains"
    methods = ("ddbd", "benders", "mip")
    generator = _generate
    options = (
        click.Option(["--supply"], type=PATH, metavar="TABLE", help="Unit trains: FILE is a table of arcs."),
        click.Option(["--demand"], type=PATH, metavar="TABLE", help="Unit trains: the demand's scenarios."),
        click.Option(
            ["--no-split"], type=_NamesOrTable(), help="Unit trains: names with commas, or a table."
        ),
        click.Option(["--decimal"], type=click.Choice(["point", "comma"]), help="The tables' decimal mark."),
    )

    def claims(self, path: Path, options: Options) -> bool:
        from railsim.files import read_bytes
        from railsim.solvers.unit_trains.formats import is_text_format

        if any(options.get(name) is not None for name in _TABLE_OPTIONS):
            return True
        try:
            return path.suffix.lower() not in (".csv", ".tsv") and is_text_format(read_bytes(path))
        except InputError:
            return False

    def load(self, path: Path, options: Options) -> "Problem":
        from railsim.solvers import unit_trains

        missing = [flag for name, flag in _TABLE_OPTIONS.items() if options[name] is None]
        if len(missing) == len(_TABLE_OPTIONS):
            return unit_trains.load(path)
        if path.suffix.lower() == ".json":
            raise InputError(
                f"{path}: holds a whole problem; --supply, --demand and --no-split are for tables"
            )
        if missing:
            raise InputError(f"{path}: a table of arcs also needs {' and '.join(missing)}")
        return unit_trains.load_tables(path, **options)

    def solve(self, problem: "Problem", options: Options, **settings: Any) -> "Result":
        from railsim.solvers import unit_trains

        return unit_trains.solve(problem, **settings)

    def load_result(self, path: Path) -> "Result":
        from railsim.solvers import unit_trains

        return unit_trains.Result.load(path)

    def save_result(self, result: "Result", path: Path) -> None:
        result.save(path)

    def describe(self, problem: "Problem", result: "Result") -> Iterator[str]:
        if result.gain is None:
            yield "The gain is unknown: planning for mean demand gave no plan that serves every scenario."
        else:
            caveat = "" if result.mean_demand_proven else " (as far as that was solved)"
            yield f"Gain over planning for mean demand{caveat}: {result.gain:.2f}"
        if result.shortage is not None and problem.demand:
            wanted = sum(problem.weights @ demand.amounts for demand in problem.demand)
            yield f"Mean shortage: {problem.weights @ result.shortage.sum(axis=1):.1f} of {wanted:.1f}"
        yield f"{len(result.trains)} unit trains, by mean load:"
        for train in sorted(result.trains, key=lambda train: -train.mean_load)[:_TRAINS_SHOWN]:
            yield f"{train.mean_load:10.1f}  {' > '.join(train.route)}"
        if len(result.trains) > _TRAINS_SHOWN:
            yield f"and {len(result.trains) - _TRAINS_SHOWN} more; --export lists them all."

    def render(self, problem: "Problem", result: "Result", path: Path) -> None:
        from railsim.solvers import unit_trains

        unit_trains.draw(problem, result, path)

    def export(self, problem: "Problem", result: "Result", path: Path) -> None:
        from railsim.solvers import unit_trains

        unit_trains.export(problem, result, path)


planner = _UnitTrains()
