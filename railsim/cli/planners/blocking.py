"""Railroad blocking on the command line."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from railsim.cli.options import PATH
from railsim.cli.planners import Options, Planner
from railsim.errors import InputError, located
from railsim.files import read_bytes

if TYPE_CHECKING:
    from railsim.solvers.blocking import Problem, Result

_TABLE_OPTIONS = ("links", "commodities", "max_handlings", "decimal")
_SETTINGS = ("routings", "distance_cost", "unserved_cost")
_YARDS_SHOWN = 10
_WORKBOOK = b"PK\x03\x04"


@click.command("blocking")
@click.option("--out", "-o", type=PATH, required=True, metavar="FILE", help="Where to save it, as JSON.")
@click.option("--yards", default=40)
@click.option("--commodities", type=int, help="By default ten for each yard.")
@click.option("--routings", default=3)
@click.option("--spare-capacity", default=0.3, help="The share of room for cars above a simple plan's need.")
@click.option("--seed", default=0)
def _generate(out: Path, **settings: Any) -> None:
    """A random blocking problem, as JSON."""
    from railsim.solvers import blocking

    blocking.generate(**settings).save(out)


def _option(name: str, text: str, **settings: Any) -> click.Option:
    return click.Option([name], help=f"Blocking: {text}", **settings)


class _Blocking(Planner["Problem", "Result"]):
    name = "blocking"
    methods = ("branch-and-price", "mip")
    generator = _generate
    options = (
        _option("--links", "the track, if FILE is a table of yards.", type=PATH, metavar="TABLE"),
        _option("--commodities", "the traffic, if FILE is a table of yards.", type=PATH, metavar="TABLE"),
        _option("--max-handlings", "for commodities whose row gives none.", type=int, metavar="N"),
        _option("--routings", "how many shortest paths a commodity may follow.", type=int, metavar="K"),
        _option("--distance-cost", "for each car and unit of distance.", type=float, metavar="COST"),
        _option("--unserved-cost", "the same, for cars that stay behind.", type=float, metavar="COST"),
        _option("--whole", "all cars of a commodity take one path.", is_flag=True),
        _option("--lose-yard", "plan without this yard.", metavar="YARD", multiple=True),
        _option("--lose-link", "plan without this link.", metavar="YARD YARD", nargs=2, multiple=True),
        _option("--change-cost", "for each block that differs from --start.", default=0.0, metavar="COST"),
        click.Option(["--decimal"], type=click.Choice(["point", "comma"]), help="A table's decimal mark."),
    )

    def claims(self, path: Path, options: Options) -> bool:
        from railsim.solvers.tables import read_sheets

        if options["links"] or options["commodities"]:
            return True
        if path.suffix.lower() not in (".xlsx", ".xlsm"):
            return False
        from railsim.solvers.blocking.spreadsheets import lists_yards

        try:
            return any(lists_yards(sheet) for sheet in read_sheets(path))
        except InputError:
            return False

    def load(self, path: Path, options: Options) -> "Problem":
        from railsim.solvers import blocking

        with located(path):
            head = read_bytes(path)[:256]
        if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            if given := [name for name in _TABLE_OPTIONS if options[name] is not None]:
                raise InputError(f"--{given[0].replace('_', '-')} is for tables, and {path} is JSON")
            problem = blocking.load(path)
        else:
            for name in ("links", "commodities"):
                if options[name] is None and not head.startswith(_WORKBOOK):
                    raise InputError(f"{path}: a table of yards also needs --{name}")
            problem = blocking.load_tables(path, **{name: options[name] for name in _TABLE_OPTIONS})
        _check_export([path, options["links"], options["commodities"]])
        changes = {name: options[name] for name in _SETTINGS if options[name] is not None}
        if options["whole"]:
            changes["whole"] = True
        if changes:
            problem = dataclasses.replace(problem, **changes)
        if options["lose_yard"] or options["lose_link"]:
            problem = problem.without(yards=options["lose_yard"], links=options["lose_link"])
        return problem

    def solve(self, problem: "Problem", options: Options, **settings: Any) -> "Result":
        from railsim.solvers import blocking

        return blocking.solve(problem, change_cost=options["change_cost"], **settings)

    def load_result(self, path: Path) -> "Result":
        from railsim.solvers import blocking

        return blocking.Result.load(path)

    def save_result(self, result: "Result", path: Path) -> None:
        result.save(path)

    def describe(self, problem: "Problem", result: "Result") -> Iterator[str]:
        served = sum(flow.cars for flow in result.flows if flow.path)
        handlings = sum(flow.cars * (len(flow.path) - 2) for flow in result.flows if flow.path)
        each = handlings / (served or 1)
        yield f"{len(result.blocks)} blocks carry {served:,.0f} cars, with {each:.2f} handlings a car."
        if result.unserved_cars:
            yield f"{result.unserved_cars:,.6g} cars stay behind."
        unavoidable, gap = result.unavoidable_cost, result.avoidable_gap
        yield f"No plan avoids a cost of {unavoidable:,.2f}; the gap on the rest is {gap:.2%}."
        if result.added or result.dropped:
            yield f"Blocks added: {len(result.added)}; dropped: {len(result.dropped)}."
        busiest = sorted(result.yards, key=lambda yard: -yard.cars)[:_YARDS_SHOWN]
        width = max((len(yard.name) for yard in busiest), default=0) + 4
        yield f"\n{'Yard':{width}}{'Blocks':>10}{'Cars':>22}"
        for yard in busiest:
            blocks, cars = _of(yard.blocks, yard.max_blocks), _of(yard.cars, yard.max_cars)
            yield f"{yard.name:{width}}{blocks:>10}{cars:>22}"
        if len(result.yards) > len(busiest):
            yield f"and {len(result.yards) - len(busiest)} more; --export lists all yards, blocks and paths."

    def render(self, problem: "Problem", result: "Result", path: Path) -> None:
        from railsim.solvers import blocking

        blocking.draw(problem, result, path)

    def export(self, problem: "Problem", result: "Result", path: Path) -> None:
        from railsim.solvers import blocking

        blocking.export(problem, result, path)


def _check_export(inputs: list[Path | None]) -> None:
    """An export is three files, and the command has checked only the one that was named."""
    from railsim.solvers.blocking.spreadsheets import export_paths

    given = click.get_current_context().params
    taken = {path.resolve() for path in (*inputs, given.get("save"), given.get("start")) if path}
    for path in export_paths(given["export"]) if given.get("export") else ():
        if path.resolve() in taken:
            raise InputError(f"{path}: would overwrite another file of this command")


def _of(used: float, limit: float | None) -> str:
    return f"{used:,.0f}" + ("" if limit is None else f" of {limit:,.0f}")


planner = _Blocking()
