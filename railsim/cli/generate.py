"""`railsim generate`: a random scenario or, through a subcommand, a planning problem."""

from pathlib import Path
from typing import Any

import click

from railsim.cli.options import PATH, check_outputs, rewards_named, rewards_option, seed_option
from railsim.cli.output import json_option, print_json
from railsim.cli.planners import all_planners
from railsim.model.rules import Breakdowns, Closures
from railsim.scenarios import generate
from railsim.scenarios.presets import preset as generate_preset

_PROBLEMS = {name: planner.generator for name, planner in all_planners().items() if planner.generator}


class _ScenarioOrProblem(click.Command):
    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        if args and args[0] in _PROBLEMS:
            return _PROBLEMS[args[0]].make_context(f"{info_name} {args[0]}", args[1:], parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


@click.command(
    "generate",
    cls=_ScenarioOrProblem,
    epilog=f"For a planning problem, see: railsim generate {{{','.join(_PROBLEMS)}}} --help",
)
@click.argument("preset", required=False)
@click.option(
    "--out", "-o", type=PATH, required=True, metavar="FILE", help="Where to save it, as .json or .json.gz."
)
@seed_option
@click.option("--trains", type=int, metavar="N")
@click.option("--width", type=int, metavar="N")
@click.option("--height", type=int, metavar="N")
@click.option("--cities", type=int, metavar="N")
@click.option("--stops", type=int, metavar="N", help="Calls on each train's way.")
@click.option("--speeds", metavar="LIST", help="Such as 1,1/2,1/3.")
@click.option("--level-free", type=float, metavar="SHARE", help="The share of crossings that are bridges.")
@click.option("--breakdown-rate", type=float, metavar="RATE", help="For each train and step; 0 for none.")
@click.option("--closure-rate", type=float, metavar="RATE", help="Cells closed in a step, on the whole map.")
@rewards_option
@json_option
def command(
    preset: str | None,
    out: Path,
    seed: int,
    speeds: str | None,
    breakdown_rate: float | None,
    closure_rate: float | None,
    rewards: str | None,
    as_json: bool,
    **sizes: Any,
) -> None:
    """Make a random scenario. The options change PRESET, from ladder/00 to ladder/14, if one is given."""
    check_outputs([out], [])
    settings = {name: value for name, value in sizes.items() if value is not None}
    if speeds is not None:
        settings["speeds"] = speeds.split(",")
    if breakdown_rate is not None:
        settings["breakdowns"] = Breakdowns(breakdown_rate)
    if closure_rate is not None:
        settings["closures"] = Closures(closure_rate)
    if rewards:
        settings["rewards"] = rewards_named(rewards)
    scenario = generate_preset(preset, seed, **settings) if preset else generate(seed=seed, **settings)
    scenario.save(out)
    facts = {
        "trains": len(scenario.trains),
        "width": scenario.track.width,
        "height": scenario.track.height,
        "horizon": scenario.horizon,
    }
    if as_json:
        print_json({"file": str(out), **facts})
    else:
        click.echo(f"Wrote {out}: {', '.join(f'{name} {value}' for name, value in facts.items())}")
