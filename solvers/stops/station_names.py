"""Finding a line's stations in a table, which may hold a whole network."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from railsim.errors import InputError
from railsim.solvers.tables import Cell, fold

_CODE = re.compile(r"0*(\d+)([.,]0)?")
_TYPING_LIKENESS = 0.75


class Entry(NamedTuple):
    """A count in a table, between two stations of the line."""

    origin: int
    destination: int
    travel_class: str
    passengers: float
    cell: Cell


def station_key(name: str) -> str:
    """Letter case does not matter, nor does what a spreadsheet makes of a code such as 007."""
    folded = fold(name)
    return code[1] if (code := _CODE.fullmatch(folded)) else folded


class Stations:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._places: dict[str, int] = {}
        for place, name in enumerate(names):
            if self._places.setdefault(station_key(name), place) != place:
                raise InputError(f"--stations: {name!r} is repeated")

    def find(self, cell: Cell) -> int | None:
        return self._places.get(station_key(cell.text))

    def has(self, cell: Cell) -> bool:
        return self.find(cell) is not None

    def missing_from(self, cells: Iterable[Cell]) -> list[str]:
        found = set(map(self.find, cells))
        return [name for place, name in enumerate(self.names) if place not in found]

    def strangers(self, cells: Sequence[Cell]) -> list[Cell]:
        """The first cell of each station that is not on the line.

        A network names its stations many times. A name that stands only once, and is like one of the line's
        or is the only stranger, is a mistake.
        """
        unknown = [(station_key(cell.text), cell) for cell in cells if not self.has(cell)]
        times = Counter(key for key, _ in unknown)
        first: dict[str, Cell] = {}
        for key, cell in unknown:
            first.setdefault(key, cell)
            if times[key] == 1:
                close = difflib.get_close_matches(key, self._places, 1, _TYPING_LIKENESS)
                if close or len(times) == 1:
                    meant = f"did you mean {self.names[self._places[close[0]]]!r}?" if close else None
                    raise cell.error(f"unknown station {cell.text!r}; {meant or 'it is not in --stations'}")
        return list(first.values())
