"""How commands speak: results on standard output, everything else on standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
from numba.core import event

INTERRUPTED = 130  # the exit status after Ctrl-C
_SECONDS_BETWEEN_LOG_LINES = 5.0

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    click.echo(json.dumps(result, allow_nan=False))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    shown = False

    def on_start(self, _: event.Event) -> None:
        if not self.shown:
            self.shown = True
            note("Compiling for this machine; later runs start at once.")

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announce_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileNotice()):
        yield


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Give a callback for (done, total): a bar on a terminal, and else a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last_line = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            note(f"{title}: {done} of {total}")

    yield log
