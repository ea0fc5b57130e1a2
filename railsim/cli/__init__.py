"""The `railsim` command. Each subcommand is the `command` of the module that bears its name."""

import importlib
import warnings
from typing import Any

import click

from railsim import __version__
from railsim.cli.output import announce_compilation, note
from railsim.errors import InputError

__all__ = ["main"]

_COMMANDS = ("run", "compare", "train", "generate", "render", "solve")
_BAD_INPUT = 2


class _Commands(click.Group):
    """Imports only the command that is asked for, and turns bad input into a message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"railsim.cli.{cmd_name}").command if cmd_name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), announce_compilation():
                warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
                return super().invoke(ctx)
        except InputError as error:
            note(f"Error: {error}")
            ctx.exit(_BAD_INPUT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="railsim")
def main() -> None:
    """Simulate railways, dispatch trains through breakdowns, and plan their traffic."""
