"""A track, and the cities and one-way lines that it joins."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from railsim.model.places import Cell, Place
from railsim.model.track import Track

Ends = tuple[str, str]


@dataclass(frozen=True)
class City:
    centre: Cell
    platforms: tuple[Place, ...]
    radius: int = 1
    """The cells that it covers on each side of the centre."""


@dataclass(frozen=True)
class Line:
    way: tuple[Place, ...]
    """Its cells, as a train enters them."""
    starts: tuple[Place, ...]
    """The platforms from which a train can set out on it."""
    steps: int
    """The longest time from one of those to a platform of the next city."""
    is_quickest: bool = True
    """False if a train could as soon get there by other lines."""
    crossings: frozenset[Place] = frozenset()
    """The cells of its way in which other lines cross it."""

    @cached_property
    def gate(self) -> Place:
        """Where it is closed, and where trains are counted.

        Before it, trains can wait in nobody's way. It is no crossing, as a closure shuts both levels of one.
        """
        best = len(self.way) * 2 // 3
        return min(enumerate(self.way), key=lambda each: (each[1] in self.crossings, abs(each[0] - best)))[1]


@dataclass(frozen=True)
class RailMap:
    track: Track
    cities: Mapping[str, City]
    lines: Mapping[Ends, Line]
