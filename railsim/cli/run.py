"""`railsim run`: one episode."""

import pkgutil
from pathlib import Path

import click

from railsim import api
from railsim.agents import AGENTS
from railsim.cli.options import PATH, check_outputs, rewards_named, rewards_option, seed_option
from railsim.cli.output import json_option, note, print_json, progress_bar
from railsim.episode import Episode
from railsim.errors import InputError
from railsim.loop import Agent, play


@click.command("run")
@click.argument("scenario", default="ladder/02")
@click.option(
    "--agent", default="lns", metavar="NAME", help=f"One of {', '.join(api.agent_names('routing'))}."
)
@seed_option
@click.option(
    "--render", type=PATH, metavar="FILE", help="Draw the episode as a .gif, or its busiest step as a .png."
)
@click.option("--save", type=PATH, metavar="FILE", help="Save the episode as .json or .json.gz.")
@rewards_option
@click.option("--budget", type=float, metavar="X", help="For lns, colgen: search X times as much.")
@click.option("--run-all", is_flag=True, help="For lns, colgen: cancel no train that can arrive.")
@click.option(
    "--hindsight",
    type=click.FloatRange(min=0),
    is_flag=False,
    flag_value=10.0,
    metavar="[S]",
    help="Spend S seconds (10) on a score that no agent could beat, even knowing the breakdowns.",
)
@json_option
def command(
    scenario: str,
    agent: str,
    seed: int,
    render: Path | None,
    save: Path | None,
    rewards: str | None,
    budget: float | None,
    run_all: bool,
    hindsight: float | None,
    as_json: bool,
) -> None:
    """Play one episode of SCENARIO: a file, or a preset from ladder/00 to ladder/14 (default ladder/02)."""
    player = _agent(agent, budget, run_all)
    check_outputs([render, save], [Path(scenario)])
    if render:
        from railsim.render import pictures

        pictures.check_picture_path(render)
    loaded = api.load(scenario, seed)
    if rewards:
        loaded = loaded.replace(rewards=rewards_named(rewards))
    with progress_bar("Steps") as progress:
        episode = play(loaded, player, seed, agent, save is not None, progress)
    if save:
        episode.save(save)
        note(f"Wrote {save}")
    bound = None if hindsight is None else _hindsight_bound(episode, hindsight)
    if as_json:
        print_json(episode.summary() | ({} if bound is None else {"hindsight_bound": bound}))
    else:
        click.echo(_report(episode, bound))
    if render:
        with progress_bar("Drawing") as progress:
            pictures.save(episode, render, progress=progress)
        note(f"Wrote {render}")


def _agent(name: str, budget: float | None, run_all: bool) -> Agent:
    if budget is None and not run_all:
        return api.as_agent(name)
    if name not in ("lns", "colgen"):
        raise InputError("--budget and --run-all apply only to --agent lns and colgen")
    return pkgutil.resolve_name(AGENTS["routing"][name])(
        budget=1.0 if budget is None else budget, run_all=run_all
    )


def _hindsight_bound(episode: Episode, seconds: float) -> float:
    from railsim.solvers.routing import hindsight_bound

    return hindsight_bound(episode, time_limit=seconds)


def _report(episode: Episode, bound: float | None) -> str:
    scenario, trains = episode.scenario, len(episode.scenario.trains)
    penalties = [
        f"{term.replace('_', ' ')} {-total:,.0f}"
        for term, total in episode.summary()["rewards"].items()
        if total
    ]
    arrivals = f"{episode.arrived * trains:.0f} of {trains}, {episode.on_time * trains:.0f} on time"
    rows = {
        "score": f"{episode.score:.4f}" + ("" if bound is None else f", of at most {bound:.4f} in hindsight"),
        "arrived": f"{arrivals}; {episode.cancelled} cancelled, {episode.deadlocked} deadlocked",
        "penalties": ", ".join(penalties) or "none",
        "breakdowns": episode.breakdowns,
        "replans": episode.replans,
        "agent's time": f"{episode.seconds:.1f} s",
    }
    length = f"{episode.steps} of {scenario.horizon} steps"
    title = f"{scenario.name}, agent {episode.agent}, seed {episode.seed}: {length}"
    return "\n".join([title, *(f"  {name:<14}{value}" for name, value in rows.items())])
