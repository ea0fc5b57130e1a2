"""What railsim raises and warns of when its input is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, an argument or an action is wrong. The message names the place and the cause."""


class EpisodeOver(InputError, RuntimeError):
    """A step was asked of an episode that has ended."""


class MissingExtra(InputError, ImportError):
    """A feature needs a library that is not installed."""

    def __init__(self, library: str, extra: str) -> None:
        super().__init__(library, extra)
        self._text = f'this needs {library}; in railsim\'s folder, run: pip install ".[{extra}]"'

    def __str__(self) -> str:
        return self._text


class InputWarning(UserWarning):
    """The input can be used, but is probably not what was meant."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a row, a train) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
