"""The names that users give to agents and scenarios."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from railsim.errors import InputError

_LONGEST_SLUG = 40


def named(given: Any, what: str) -> list[tuple[str | None, Any]]:
    """Read one thing, several, or a mapping from names to them."""
    if isinstance(given, Mapping):
        if not all(isinstance(name, str) and name for name in given):
            raise InputError(f"the names of {what} must be text, and not empty")
        return list(given.items())
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [(None, item) for item in (given if several else [given])]


def check_distinct(names: Iterable[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} {what} are called {name!r:.80}; give each once, under its own name")


def encodable(text: str) -> str:
    """A file's name may hold bytes that are not text."""
    return text.encode(errors="backslashreplace").decode()


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def slug(number: int, name: str) -> str:
    """Safe in a file's name and in a link. The number keeps similar names apart."""
    return "-".join([str(number), *re.findall("[a-z0-9]+", name.lower()[-_LONGEST_SLUG:])])
