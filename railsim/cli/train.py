"""`railsim train`: learn a policy."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from railsim.cli.options import PATH, seed_option
from railsim.cli.output import INTERRUPTED, json_option, note, print_json, progress_bar

_LADDER = tuple(f"ladder/{rung:02}" for rung in range(9))


@click.command("train")
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option(
    "--out",
    type=PATH,
    default="training",
    metavar="DIR",
    help="For the policy, its checkpoint and its curve.",
)
@click.option("--decisions", type=int, default=1_000_000, metavar="N", help="To learn from, in all.")
@seed_option
@click.option("--maps", type=int, default=32, metavar="N", help="To generate for each rung of the ladder.")
@click.option("--width", type=int, default=128, metavar="N", help="Of each of the two hidden layers.")
@click.option(
    "--imitate",
    metavar="AGENT|FILE",
    help="First copy an agent's decisions, saving them as DIR/demonstrations.npz; or those of such a file.",
)
@click.option(
    "--test",
    multiple=True,
    metavar="SCENARIO",
    help="Test on these.  [default: each SCENARIO, with new seeds]",
)
@click.option("--episodes", type=int, default=20, metavar="N", help="In each test, and to imitate.")
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in DIR.")
@click.option("--threads", type=int, default=1, metavar="N", help="For the updates of the networks.")
@json_option
def command(scenarios: tuple[str, ...], out: Path, as_json: bool, **options: Any) -> None:
    """Learn one policy for all trains, or for freight, corridor or yards, by masked PPO.

    Each SCENARIO is a stage of the curriculum: a preset, a file or a folder of files. The default is
    ladder/00 to ladder/08.
    """
    from railsim.envs.learning import checkpoint, train

    try:
        with _phases() as progress:
            training = train(scenarios or _LADDER, out=out, progress=progress, **options)
    except KeyboardInterrupt:
        training = None
    if training is None or training.interrupted:
        can_resume = (out / checkpoint.CHECKPOINT).exists()
        note("Interrupted." + (f" The same command with --resume goes on from {out}." if can_resume else ""))
        raise click.exceptions.Exit(INTERRUPTED)
    last, policy = training.curve[-1], out / checkpoint.POLICY
    scores = [point.test_score for point in training.curve if point.test_score is not None]
    if as_json:
        result = {
            "score": next(reversed(scores), None),
            "first_score": next(iter(scores), None),
            "decisions": last.decisions,
        }
        times = {"seconds": last.seconds, "environment_share": training.environment_share}
        print_json({**result, **times, "policy": str(policy)})
    else:
        share = f"{training.environment_share:.0%} of it in the environment"
        click.echo(f"{last.decisions:,} decisions in {last.seconds:.0f} s, {share}")
        click.echo("Score on unseen episodes: " + ", ".join(f"{score:.4g}" for score in scores))
    note(f"Wrote {policy} and {out / checkpoint.PICTURE}. Play it with --agent {policy}")


@contextmanager
def _phases() -> Iterator[Callable[[str, int, int], None]]:
    """A progress bar for each phase in turn."""
    bars: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as shown:

        def report(phase: str, done: int, total: int) -> None:
            if phase not in bars:
                shown.close()
                bars[phase] = shown.enter_context(progress_bar(phase))
            bars[phase](done, total)

        yield report
