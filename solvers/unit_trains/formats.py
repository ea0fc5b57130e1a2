"""Problem files: our JSON, and the text format of another public solver."""

import json
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from railsim.errors import InputError, InputWarning, located
from railsim.files import PathLike, check_version, decode_json, decode_text, read_bytes, write_bytes
from railsim.solvers.tables import fold
from railsim.solvers.unit_trains.problem import Arc, Demand, PerScenario, Problem, Supply

T = TypeVar("T")

NAME = "unit-trains"
VERSION = 1

_ARC_KEYS = ("from", "to", "capacity", "reward")
_SUPPLY_KEYS = ("node", "amount", "reward")
_DEMAND_KEYS = ("node", "shortage_cost", "amounts")
_KEYS = ("arcs", "supply", "demand", "no_split")
_OPTIONAL_KEYS = ("problem", "version", "probabilities", "terminals")
_COUNTS = re.compile(r"\s*\d+\s+\d+\s+\d+\s")


def load(path: PathLike) -> Problem:
    """Read a problem from JSON or from the text format, whichever the file holds."""
    with located(path):
        data = read_bytes(path)
        if is_text_format(data):
            return _from_text(decode_text(data))
        return _from_json(decode_json(data, dict[str, Any]))


def save(problem: Problem, path: PathLike) -> None:
    """Write a problem as JSON, an entry to a line."""
    lists = {
        "arcs": [
            dict(zip(_ARC_KEYS, (arc.tail, arc.head, arc.capacity, arc.reward), strict=True))
            | ({"minimum": arc.minimum} if arc.minimum else {})
            for arc in problem.arcs
        ],
        "supply": [vars(supply) for supply in problem.supply],
        "demand": [vars(demand) for demand in problem.demand],
    }
    parts = {"problem": json.dumps(NAME), "version": str(VERSION)}
    for key, entries in lists.items():
        parts[key] = "[" + ",".join(f"\n  {json.dumps(entry)}" for entry in entries) + "\n ]"
    for key in ("no_split", "probabilities", "terminals"):
        if getattr(problem, key) or key in _KEYS:
            parts[key] = json.dumps(getattr(problem, key))
    write_bytes(
        path, ("{" + ",".join(f'\n "{key}": {text}' for key, text in parts.items()) + "\n}\n").encode()
    )


def is_text_format(data: bytes) -> bool:
    return bool(_COUNTS.match(decode_text(data)))


def _from_json(content: dict[str, Any]) -> Problem:
    if content.get("problem", NAME) != NAME:
        raise InputError(f"`problem` is {content['problem']!r}, not {NAME!r}")
    if type(version := content.get("version", 1)) is not int:
        raise InputError(f"`version` must be a whole number, not {version!r}")
    check_version(version, VERSION)
    unknown = _unknown_keys(content, _KEYS, _OPTIONAL_KEYS)

    def entries(key: str, make: Callable[..., T], keys: tuple[str, ...], *optional: str) -> tuple[T, ...]:
        if not isinstance(content[key], list):
            raise InputError(f"`{key}` must be a list")
        made = []
        for index, entry in enumerate(content[key]):
            with located(f"{key}[{index}]{_describe(entry)}"):
                unknown.update(_unknown_keys(entry, keys, optional))
                made.append(make(*(entry[name] for name in (*keys, *optional) if name in entry)))
        return tuple(made)

    problem = Problem(
        arcs=entries("arcs", Arc, _ARC_KEYS, "minimum"),
        supply=entries("supply", Supply, _SUPPLY_KEYS),
        demand=entries("demand", Demand, _DEMAND_KEYS),
        no_split=content["no_split"],
        probabilities=content.get("probabilities") or None,
        terminals=content.get("terminals", ()),
    )
    if unknown:
        warnings.warn(f"unknown keys are ignored: {', '.join(sorted(unknown))}", InputWarning, stacklevel=3)
    warn_of_lookalikes(problem)
    return problem


def warn_of_lookalikes(problem: Problem) -> None:
    """Arcs define the nodes, so a name typed in two ways would silently cut the network."""
    first_spelling: dict[str, str] = {}
    for node in problem.nodes:
        if (first := first_spelling.setdefault(fold(node).rstrip(".,;"), node)) != node:
            warnings.warn(f"{first!a} and {node!a} are two different nodes", InputWarning, stacklevel=4)


def _describe(entry: object) -> str:
    names = [entry.get(key) for key in ("node", "from", "to")] if isinstance(entry, dict) else []
    return f" ({named})" if (named := " -> ".join(name for name in names if isinstance(name, str))) else ""


def _unknown_keys(entry: object, keys: tuple[str, ...], optional: tuple[str, ...]) -> set[str]:
    if not isinstance(entry, dict):
        raise InputError(f"must be an object with the keys {', '.join(keys)}")
    if missing := [key for key in keys if key not in entry]:
        raise InputError(f"the key `{missing[0]}` is missing")
    return entry.keys() - {*keys, *optional}


class _Words:
    """The words of a text, and the line of the last one taken."""

    def __init__(self, text: str) -> None:
        lines = enumerate(text.rstrip("\x1a").splitlines(), 1)
        self._words = ((number, word) for number, line in lines for word in line.split())
        self.line = 1

    def __iter__(self) -> Iterator[str]:
        for line, word in self._words:
            self.line = line
            yield word

    def number(self, what: str) -> float:
        word = next(iter(self), None)
        if word is None:
            raise InputError(f"the file ends before {what}")
        if not _is_number(word):
            raise InputError(f"expected {what}, but found {word[:40]!r}")
        return float(word)


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word))


def _from_text(text: str) -> Problem:
    """Supply and demand are arcs here, so a node without arcs in, or without arcs out, is a terminal."""
    words = _Words(text)
    try:
        nodes, count, scenarios = (int(words.number("the counts")) for _ in range(3))
        if not scenarios:
            raise InputError("there are no scenarios")
        arcs = [_read_arc(words, f"arc {index + 1} of {count}", nodes, scenarios) for index in range(count)]
        if (label := next(iter(words), None)) is None:
            raise InputError("the file ends before the label and the no-split nodes")
        if _is_number(label):
            raise InputError(f"expected a label after the {count} arcs, but found the number {label}")
        no_split = [_node(float(word) if _is_number(word) else word, nodes) for word in words]
    except InputError:
        with located(f"line {words.line}"):
            raise
    tails, heads = {arc.tail for arc in arcs}, {arc.head for arc in arcs}
    no_split = [node for node in dict.fromkeys(no_split) if node in tails | heads]
    terminals = sorted((tails ^ heads) - set(no_split), key=int)
    return Problem(tuple(arcs), (), (), tuple(no_split), (1 / scenarios,) * scenarios, tuple(terminals))


def _read_arc(words: _Words, name: str, nodes: int, scenarios: int) -> Arc:
    tail, head = (_node(words.number(f"the {end} of {name}"), nodes) for end in ("tail", "head"))
    what = f"the limits and rewards of {name}"
    numbers = [words.number(what) for _ in range(3 * scenarios)]
    minimum, capacity, reward = (_compact(numbers[offset::3]) for offset in range(3))
    return Arc(tail, head, capacity, reward, minimum)


def _node(number: float | str, nodes: int) -> str:
    if isinstance(number, str) or not (0 <= number < nodes and number == int(number)):
        shown = number[:40] if isinstance(number, str) else f"{number:g}"
        raise InputError(f"unknown node {shown}; the nodes are 0 to {nodes - 1}")
    return str(int(number))


def _compact(values: list[float]) -> PerScenario:
    return values[0] if len(set(values)) == 1 else tuple(values)
