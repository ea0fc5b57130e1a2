"""Routing a scenario's trains on the command line."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from railsim.cli.planners import Options, Planner

if TYPE_CHECKING:
    from railsim.model.scenario import Scenario
    from railsim.solvers.routing import Result

_FLATLAND_SUFFIXES = (".pkl", ".mpk")


class _Routing(Planner["Scenario", "Result"]):
    name = "routing"
    methods = ("colgen", "mip", "lns")
    options = (
        click.Option(
            ["--objective"],
            type=click.Choice(["penalty", "travel-time"]),
            default="penalty",
            help="Scenarios: what to minimise.",
        ),
        click.Option(
            ["--seed"], type=int, default=0, metavar="N", help="Scenarios: fixes a preset and the search."
        ),
    )

    def claims(self, path: Path, options: Options) -> bool:
        from railsim.scenarios.presets import is_preset_name
        from railsim.scenarios.reading import looks_like_scenario

        return (
            is_preset_name(path.as_posix())
            or path.suffix.lower() in _FLATLAND_SUFFIXES
            or looks_like_scenario(path)
        )

    def load(self, path: Path, options: Options) -> "Scenario":
        from railsim import api

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no route leads")  # The solver tells of these.
            return api.load(path.as_posix(), options["seed"])

    def solve(self, problem: "Scenario", options: Options, **settings: Any) -> "Result":
        from railsim.solvers import routing

        return routing.solve(problem, **options, **settings)

    def load_result(self, path: Path) -> "Result":
        from railsim.solvers import routing

        return routing.Result.load(path)

    def save_result(self, result: "Result", path: Path) -> None:
        result.save(path)

    def describe(self, problem: "Scenario", result: "Result") -> Iterator[str]:
        plan = result.plan or ()
        arrive, cancelled = sum(train.arrives for train in plan), sum(not train.times for train in plan)
        yield f"{arrive} of {len(plan)} trains arrive, and {cancelled} are cancelled."
        yield f"If each ran alone, they would cost at least {result.alone:.12g}."

    def check_picture(self, path: Path) -> None:
        from railsim.render import pictures

        pictures.check_picture_path(path)

    def render(self, problem: "Scenario", result: "Result", path: Path) -> None:
        from railsim.render import pictures

        pictures.save(result.episode(problem), path)

    def export(self, problem: "Scenario", result: "Result", path: Path) -> None:
        from railsim.solvers.tables import write_csv

        visits = [
            (number, time, row, column, "NESW"[heading])
            for number, train in enumerate(result.plan or ())
            for time, (row, column, heading) in zip(train.times, train.places, strict=True)
        ]
        write_csv(path, [("train", "step", "row", "column", "heading"), *visits])


planner = _Routing()
