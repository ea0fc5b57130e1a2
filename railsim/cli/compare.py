"""`railsim compare`: many agents on many scenarios."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from railsim import api
from railsim.cli.options import PATH, rewards_option
from railsim.cli.output import INTERRUPTED, json_option, note, print_json, progress_bar


@click.command("compare")
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="NAME",
    help=f"Once for each agent: {', '.join(api.agent_names('routing'))}, a planning environment's agent, "
    "module:name or a saved policy.",
)
@click.option("--episodes", type=int, default=10, metavar="N", help="For each agent and scenario.")
@click.option(
    "--seed", type=int, default=0, metavar="N", help="The first episode's seed; the others count on."
)
@click.option(
    "--out", type=PATH, metavar="DIR", help="Save the episodes and a report here, or resume from here."
)
@click.option(
    "--time-limit",
    type=float,
    default=600.0,
    metavar="S",
    help="An agent that thinks longer in one episode fails it.",
)
@rewards_option
@click.option(
    "--hindsight",
    type=float,
    is_flag=False,
    flag_value=10.0,
    metavar="[S]",
    help="For each scenario and seed, spend about S seconds (10) on a score that no agent could beat.",
)
@click.option("--replays", type=int, default=2, metavar="N", help="Draw each agent's N largest losses.")
@click.option("--retry-failed", is_flag=True, help="Play the failed episodes in DIR again.")
@click.option("--workers", type=int, metavar="N", help="Episodes at a time.  [default: one for each core]")
@click.option("--ray", is_flag=True, help="Run on the Ray cluster at $RAY_ADDRESS, or else on a local one.")
@json_option
def command(
    scenarios: tuple[str, ...], agents: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> None:
    """Play every agent on the same maps and breakdowns. A SCENARIO is a file or a preset."""
    from railsim.compare import compare
    from railsim.compare.folder import REPORT

    try:
        with _notes(), progress_bar("Comparing") as progress:
            comparison = compare(scenarios, agents, out=out, progress=progress, **options)
    except KeyboardInterrupt:
        note("Interrupted." + (f" The same command resumes from {out}." if out else ""))
        raise click.exceptions.Exit(INTERRUPTED) from None
    if as_json:
        print_json(comparison.summary())
    else:
        click.echo(comparison)
    note(
        f"Wrote {out / REPORT}" if out else "With --out DIR you also get a report, plots, a CSV and replays."
    )


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def _notes() -> Iterator[None]:
    log, handler = logging.getLogger("railsim.compare"), _Notes()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
