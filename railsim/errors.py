"""What railsim raises and warns of when its input is at fault."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, an argument or an action is wrong. The message names the place and the cause."""


class InputWarning(UserWarning):
    """The input can be used, but is probably not what was meant."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a row, a train) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
