"""The blocking problem as users state it, its checks, and its JSON file."""

import dataclasses
import difflib
import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from railsim.errors import InputError, InputWarning, located
from railsim.files import PathLike, check_version, decode_json, read_bytes, write_bytes

NAME = "blocking"
MAX_ROUTINGS = 1000
_VERSION = 1
_LARGEST = 1e12
ENDS = {"origin": "from", "destination": "to"}

Block = tuple[str, str]
Place = Callable[[str, int], str]
"""Where a row stands, from the name of its table and its index."""


class Yard(msgspec.Struct, frozen=True, omit_defaults=True):
    """A limit of None is no limit. `x` and `y` serve only the picture."""

    name: str
    max_blocks: int | None
    max_cars: float | None
    """On all cars put into blocks here, the yard's own too."""
    handling_cost: float
    """For each car that is sorted again here."""
    x: float | None = None
    y: float | None = None


class Link(msgspec.Struct, frozen=True, rename=ENDS):
    """Track that is used both ways."""

    origin: str
    destination: str
    distance: float


class Commodity(msgspec.Struct, frozen=True, rename=ENDS):
    origin: str
    destination: str
    cars: float
    max_handlings: int | None
    """At yards on the way; None is no limit."""


@dataclass(frozen=True)
class Problem:
    """Which blocks should each yard build, so that the cars travel and are sorted at least cost?"""

    yards: Sequence[Yard]
    links: Sequence[Link]
    commodities: Sequence[Commodity]
    routings: int = 3
    """A commodity may follow this many shortest simple paths, and any that tie with the last."""
    distance_cost: float = 1.0
    """For each car and unit of distance."""
    unserved_cost: float | None = None
    """If given, cars may stay behind at this cost for each unit of their shortest distance."""
    whole: bool = False
    """Whether all cars of a commodity must take one blocking path."""

    def __post_init__(self) -> None:
        for table in ("yards", "links", "commodities"):
            object.__setattr__(self, table, tuple(getattr(self, table)))
        _check_number("routings", self.routings, whole=True)
        if not 1 <= self.routings <= MAX_ROUTINGS:
            raise InputError(f"routings must be from 1 to {MAX_ROUTINGS}, not {self.routings}")
        _check_number("distance_cost", self.distance_cost)
        _check_number("unserved_cost", self.unserved_cost, optional=True)
        check_rows(self.yards, self.links, self.commodities, lambda table, index: f"{table}[{index}]")

    def without(self, *, yards: Iterable[str] = (), links: Iterable[Block] = ()) -> "Problem":
        """The problem after a loss. Trains still pass a lost yard, but it builds no blocks.

        Commodities that start or end at a lost yard, or have no route left, are dropped with a warning.
        """
        closed = {yards} if isinstance(yards, str) else set(yards)
        if unknown := closed - {yard.name for yard in self.yards}:
            raise InputError(f"there is no yard {min(unknown, key=str)!r} to lose")
        present, cut = {_ends(link) for link in self.links}, set()
        for ends in links:
            if frozenset(ends) not in present:
                raise InputError(f"there is no link {ends!r} to lose")
            cut.add(frozenset(ends))
        track = [link for link in self.links if _ends(link) not in cut]
        part = _connected_parts(self.yards, track)
        traffic = [
            commodity
            for commodity in self.commodities
            if part[commodity.origin] == part[commodity.destination] and closed.isdisjoint(_ends(commodity))
        ]
        if dropped := len(self.commodities) - len(traffic):
            cars = sum(each.cars for each in self.commodities) - sum(each.cars for each in traffic)
            message = f"the loss cuts off {dropped} of the commodities ({cars:g} cars), which are left out"
            warnings.warn(message, InputWarning, stacklevel=2)
        left = [msgspec.structs.replace(y, max_blocks=0) if y.name in closed else y for y in self.yards]
        return dataclasses.replace(self, yards=left, links=track, commodities=traffic)

    def save(self, path: PathLike) -> None:
        fields = {name: value for name, value in vars(self).items() if value is not None}
        content = {"problem": NAME, "version": _VERSION, **fields}
        write_bytes(path, msgspec.json.encode(content, enc_hook=lambda number: number.item()) + b"\n")


class _File(msgspec.Struct):
    yards: list[Yard]
    links: list[Link]
    commodities: list[Commodity]
    routings: int
    distance_cost: float
    unserved_cost: float | None = None
    whole: bool = False
    version: int = _VERSION


def load(path: PathLike) -> Problem:
    """Read a problem from its JSON file."""
    with located(path):
        content = decode_json(read_bytes(path), dict[str, Any])
        if content.get("problem") != NAME:
            raise InputError(f"`problem` must be {NAME!r}, not {content.get('problem')!r}")
        if isinstance(version := content.get("version"), int):
            check_version(version, _VERSION)
        try:
            # Not strict, since programs write whole numbers as 3.0.
            fields = msgspec.structs.asdict(msgspec.convert(content, _File, strict=False))
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None
        for key in sorted(content.keys() - {"problem", *fields}):
            message = f"{path}: the key {key!r} is unknown and has no effect{_hint(key, fields)}"
            warnings.warn(message, InputWarning, stacklevel=2)
        del fields["version"]
        return Problem(**fields)


def check_rows(
    yards: Sequence[Yard], links: Sequence[Link], commodities: Sequence[Commodity], place: Place
) -> None:
    names: dict[str, int] = {}
    for index, yard in enumerate(yards):
        with located(place("yards", index)):
            _check_yard(yard)
            if names.setdefault(yard.name, index) != index:
                raise InputError(f"{yard.name!r} is already listed at {place('yards', names[yard.name])}")
    first_listed: dict[frozenset[str], int] = {}
    for index, link in enumerate(links):
        with located(place("links", index)):
            _check_ends(link, Link, names)
            _check_number("distance", link.distance)
            twin = first_listed.setdefault(_ends(link), index)
            if links[twin].distance != link.distance:
                raise InputError(f"links run both ways, and {place('links', twin)} gives another distance")
    part = _connected_parts(yards, links)
    for index, commodity in enumerate(commodities):
        with located(place("commodities", index)):
            _check_ends(commodity, Commodity, names)
            _check_number("cars", commodity.cars)
            _check_number("max_handlings", commodity.max_handlings, whole=True, optional=True)
            if part[commodity.origin] != part[commodity.destination]:
                raise InputError(f"no route leads from {commodity.origin!r} to {commodity.destination!r}")


def _check_yard(yard: Yard) -> None:
    if not isinstance(yard, Yard):
        raise InputError(f"expected a Yard, not {yard!r}")
    if not isinstance(yard.name, str) or not yard.name.strip():
        raise InputError(f"a yard's name must be text that is not blank, not {yard.name!r}")
    _check_number(f"max_blocks of {yard.name!r}", yard.max_blocks, whole=True, optional=True)
    _check_number(f"max_cars of {yard.name!r}", yard.max_cars, optional=True)
    _check_number(f"handling_cost of {yard.name!r}", yard.handling_cost)
    for axis, value in (("x", yard.x), ("y", yard.y)):
        _check_number(f"{axis} of {yard.name!r}", value, optional=True, least=-_LARGEST)


def _check_ends(row: Link | Commodity, kind: type, names: dict[str, int]) -> None:
    if not isinstance(row, kind):
        raise InputError(f"expected a {kind.__name__}, not {row!r}")
    for name in (row.origin, row.destination):
        if name not in names:
            raise InputError(f"unknown yard {name!r}{_hint(str(name), names)}")
    if row.origin == row.destination:
        raise InputError(f"starts and ends at {row.origin!r}")


def _check_number(
    name: str, value: Any, *, whole: bool = False, optional: bool = False, least: float = 0
) -> None:
    if value is None and optional:
        return
    fits = isinstance(value, numbers.Integral if whole else numbers.Real) and not isinstance(value, bool)
    if not fits:
        raise InputError(f"{name} must be a {'whole ' if whole else ''}number, not {value!r}")
    if least == 0 and value < 0:
        raise InputError(f"{name} is negative: {value}")
    if not least <= value <= _LARGEST:
        raise InputError(f"{name} must be from {least:g} to {_LARGEST:g}, not {value}")


def _hint(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.8)
    return f"; did you mean {close[0]!r}?" if close else ""


def _ends(row: Link | Commodity) -> frozenset[str]:
    return frozenset((row.origin, row.destination))


def _connected_parts(yards: Sequence[Yard], links: Sequence[Link]) -> dict[str, str]:
    """For each yard, one name that it shares with all the yards that it can reach."""
    from scipy.cluster.hierarchy import DisjointSet

    parts = DisjointSet(yard.name for yard in yards)
    for link in links:
        parts.merge(link.origin, link.destination)
    return {yard.name: parts[yard.name] for yard in yards}
