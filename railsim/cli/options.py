"""Options and checks that several commands share."""

from collections.abc import Iterable
from pathlib import Path

import click

from railsim.errors import InputError
from railsim.files import check_writable
from railsim.model.rules import Rewards

# Our own readers and writers say what is wrong with a path.
PATH = click.Path(path_type=Path, readable=False)

seed_option = click.option("--seed", type=int, default=0, metavar="N", help="Fixes every random draw.")
rewards_option = click.option(
    "--rewards", type=click.Choice(["default", "ecml2026"]), help="Use these weights, not the scenario's own."
)


def rewards_named(name: str) -> Rewards:
    return Rewards.ecml2026() if name == "ecml2026" else Rewards()


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Before any work: each output can be written, and is no other file of the command."""
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: would overwrite another file of this command")
        taken.add(path.resolve())
