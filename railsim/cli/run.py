"""`railsim run`: one episode."""

import dataclasses
import pkgutil
from pathlib import Path

import click

from railsim import api
from railsim.agents import AGENTS, OPTIMISERS
from railsim.cli.options import PATH, check_outputs, rewards_named, rewards_option, seed_option
from railsim.cli.output import json_option, note, print_json, progress_bar
from railsim.episode import Episode
from railsim.errors import InputError
from railsim.loop import Agent

_DISPATCHERS = ("lns", "colgen")


@click.command("run")
@click.argument("scenario", default="ladder/02")
@click.option(
    "--agent",
    metavar="NAME",
    help=f"One of {', '.join(api.agent_names('routing'))}; module:name; or a saved policy. For planning: "
    "random, rule, frozen, ppo, or the optimiser.  [default: lns, ddbd, branch-and-price or blocking]",
)
@seed_option
@click.option(
    "--render",
    type=PATH,
    metavar="FILE",
    help="Draw the episode as .html, .gif or .mp4, or its busiest step as .png.",
)
@click.option("--save", type=PATH, metavar="FILE", help="Save the episode as .json or .json.gz.")
@rewards_option
@click.option("--budget", type=float, metavar="X", help="For optimisers: search X times as much.")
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
    agent: str | None,
    seed: int,
    render: Path | None,
    save: Path | None,
    rewards: str | None,
    budget: float | None,
    run_all: bool,
    hindsight: float | None,
    as_json: bool,
) -> None:
    """Play one episode of SCENARIO (default ladder/02).

    SCENARIO is a scenario or planning file, or a preset: ladder/00 to ladder/14, freight, corridor, yards.
    """
    kind = api.kind_of(scenario)
    if kind != "routing" and (rewards or hindsight is not None):
        raise InputError(f"--rewards and --hindsight do not apply to {kind}")
    agent = agent or OPTIMISERS[kind]
    player = _agent(agent, kind, budget, run_all)
    check_outputs([render, save], [Path(scenario)])
    keep_plans = bool(save)
    if render:
        from railsim.render import pictures

        pictures.check_picture_path(render)
        keep_plans |= pictures.shows_plans(render)
    source = api.load(scenario, seed).replace(rewards=rewards_named(rewards)) if rewards else scenario
    with progress_bar("Steps") as progress:
        played = api.run(source, player, seed, keep_plans=keep_plans, progress=progress)
    episode = dataclasses.replace(played, agent=agent)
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


def _agent(name: str, kind: str, budget: float | None, run_all: bool) -> Agent:
    if run_all and name not in _DISPATCHERS:
        raise InputError("--run-all applies only to --agent lns and colgen")
    if budget is not None and name not in (*_DISPATCHERS, OPTIMISERS[kind]):
        raise InputError(f"--budget applies only to optimisers, such as --agent {OPTIMISERS[kind]}")
    if name not in AGENTS[kind] or (budget is None and not run_all):
        return api.as_agent(name, kind)
    settings = {"budget": 1.0 if budget is None else budget} | ({"run_all": True} if run_all else {})
    return pkgutil.resolve_name(AGENTS[kind][name])(**settings)


def _hindsight_bound(episode: Episode, seconds: float) -> float:
    from railsim.solvers.routing import hindsight_bound

    return hindsight_bound(episode, time_limit=seconds)


def _report(episode: Episode, bound: float | None) -> str:
    rows = _planning_rows(episode) if episode.planning else _routing_rows(episode, bound)
    rows |= {"replans": episode.replans, "agent's time": f"{episode.seconds:.1f} s"}
    length = f"{episode.steps} of {episode.scenario.horizon} steps"
    title = f"{episode.scenario.name}, agent {episode.agent}, seed {episode.seed}: {length}"
    return "\n".join([title, *(f"  {name:<14}{value}" for name, value in rows.items())])


def _planning_rows(episode: Episode) -> dict[str, object]:
    terms = (f"{term.replace('_', ' ')} {total:,.1f}" for term, total in episode.summary()["rewards"].items())
    return {
        "score": f"{episode.score:,.1f}",
        "of which": ", ".join(terms),
        "delivered": f"{episode.arrived:.1%}, by {len(episode.scenario.trains)} trains",
        "disruptions": episode.breakdowns,
    }


def _routing_rows(episode: Episode, bound: float | None) -> dict[str, object]:
    trains = len(episode.scenario.trains)
    penalties = [
        f"{term.replace('_', ' ')} {-total:,.0f}"
        for term, total in episode.summary()["rewards"].items()
        if total
    ]
    arrivals = f"{episode.arrived * trains:.0f} of {trains}, {episode.on_time * trains:.0f} on time"
    return {
        "score": f"{episode.score:.4f}" + ("" if bound is None else f", of at most {bound:.4f} in hindsight"),
        "arrived": f"{arrivals}; {episode.cancelled} cancelled, {episode.deadlocked} deadlocked",
        "penalties": ", ".join(penalties) or "none",
        "breakdowns": episode.breakdowns,
        **({"closures": len(episode.closures)} if episode.closures else {}),
    }
