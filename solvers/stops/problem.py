"""A line, its trains and its passengers, validated once."""

import dataclasses
import difflib
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec

from railsim.errors import InputError, InputWarning, located
from railsim.files import PathLike, check_version, decode_json, read_bytes, write_bytes

PROBLEM_NAME = "stops"
DEFAULT_CLASS = "standard"
_VERSION = 1
_LARGEST_AMOUNT = 1e9


class Trip(msgspec.Struct, frozen=True):
    """The passengers of one class who travel from one station to a later one."""

    origin: str = msgspec.field(name="from")
    destination: str = msgspec.field(name="to")
    passengers: float
    travel_class: str = msgspec.field(name="class", default=DEFAULT_CLASS)


@dataclass(frozen=True)
class Train:
    name: str
    capacity: Mapping[str, float]
    """Seats in each class. A class that is left out has none."""
    must_stop: tuple[str, ...] = ()
    must_pass: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        with located(f"train {self.name!r}"):
            if not isinstance(self.capacity, Mapping):
                raise InputError(
                    f"capacity must map each class to its seats, as in {{{DEFAULT_CLASS!r}: 400}}"
                )
            seats = {name: _amount(f"the seats in {name!r}", count) for name, count in self.capacity.items()}
            object.__setattr__(self, "capacity", seats)
            _freeze(self, "must_stop", "must_pass")


@dataclass(frozen=True)
class Problem:
    """Choose the cheapest stops with which every passenger has a seat on a direct train."""

    stations: tuple[str, ...]
    """In order along the line."""
    trains: tuple[Train, ...]
    demand: tuple[Trip, ...]
    force_terminals: bool = False
    """Whether every train stops at the first and the last station."""
    required_stops: tuple[str, ...] = ()
    """Stations at which every train stops."""
    stop_costs: Mapping[str, float] = field(default_factory=dict)
    """The cost of one stop at a station; 1 where it is left out."""

    def __post_init__(self) -> None:
        _freeze(self, "stations", "trains", "demand", "required_stops")
        _check_names("stations", self.stations, at_least=2)
        _check_names("trains", [train.name for train in self.trains], at_least=1)
        self._check_stations("required_stops", self.required_stops)
        self._check_stations("stop_costs", self.stop_costs)
        costs = {
            name: _amount(f"the cost of a stop at {name!r}", cost) for name, cost in self.stop_costs.items()
        }
        object.__setattr__(self, "stop_costs", costs)
        for train in self.trains:
            self._check_stations(f"train {train.name!r}", (*train.must_stop, *train.must_pass))
            if both := [name for name in train.must_pass if name in self.required_of(train)]:
                raise InputError(f"train {train.name!r} must both stop at and pass {both[0]!r}")
        place = {name: index for index, name in enumerate(self.stations)}
        object.__setattr__(
            self, "demand", tuple(_checked_trip(*entry, place) for entry in enumerate(self.demand))
        )

    @property
    def classes(self) -> tuple[str, ...]:
        offered = [name for train in self.trains for name in train.capacity]
        return tuple(dict.fromkeys([*offered, *(trip.travel_class for trip in self.demand)]))

    def required_of(self, train: Train) -> set[str]:
        """Every station at which this train has to stop."""
        terminals = (self.stations[0], self.stations[-1]) if self.force_terminals else ()
        return {*terminals, *self.required_stops, *train.must_stop}

    def save(self, path: PathLike) -> None:
        content = {"problem": PROBLEM_NAME, "version": _VERSION, **msgspec.to_builtins(self)}
        write_bytes(path, msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n")

    def _check_stations(self, place: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.stations:
                raise InputError(f"{place}: {unknown('station', name, self.stations)}")


class _Header(msgspec.Struct):
    version: int = 1


def load(path: PathLike) -> Problem:
    """Read a problem from JSON."""
    with located(path):
        content = decode_json(read_bytes(path), dict[str, Any])
        if (found := content.get("problem")) != PROBLEM_NAME:
            raise InputError(f"`problem` must be {PROBLEM_NAME!r}, not {found!r}")
        try:
            check_version(msgspec.convert(content, _Header).version, _VERSION)
            problem = msgspec.convert(content, Problem)
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None
    content = {key: value for key, value in content.items() if key not in ("problem", "version")}
    for shape, entries in ((Problem, [content]), (Train, content["trains"])):
        known = [entry.name for entry in dataclasses.fields(shape)]
        for key in sorted({key for entry in entries for key in entry}.difference(known)):
            warnings.warn(f"{path}: ignoring the {unknown('key', key, known)}", InputWarning, stacklevel=2)
    return problem


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """Say that a name is unknown, and what may have been meant."""
    close = difflib.get_close_matches(str(name), list(known), n=1)
    return f"unknown {kind} {name!r}" + (f"; did you mean {close[0]!r}?" if close else "")


def _freeze(owner: object, *names: str) -> None:
    for name in names:
        if isinstance(items := getattr(owner, name), str):
            raise InputError(f"{name} must be a list, not the text {items!r}")
        object.__setattr__(owner, name, tuple(items))


def _amount(what: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise InputError(f"{what} must be a number, not {value!r}")
    if not 0 <= float(value) <= _LARGEST_AMOUNT:
        raise InputError(f"{what} must lie between 0 and {_LARGEST_AMOUNT:,.0f}, not {float(value):g}")
    return float(value)


def _check_names(key: str, names: Collection[str], at_least: int) -> None:
    if len(names) < at_least:
        raise InputError(f"{key}: there must be at least {at_least}")
    seen = set()
    for index, name in enumerate(names):
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{key}[{index}]: a name must be text, not {name!r}")
        if name in seen:
            raise InputError(f"{key}[{index}]: {name!r} is repeated")
        seen.add(name)


def _checked_trip(index: int, trip: Trip, place: Mapping[str, int]) -> Trip:
    with located(f"demand[{index}]"):
        for name in (trip.origin, trip.destination):
            if name not in place:
                raise InputError(unknown("station", name, place))
        if trip.origin == trip.destination:
            raise InputError(f"the trip starts and ends at {trip.origin!r}")
        if place[trip.origin] > place[trip.destination]:
            raise InputError(f"{trip.origin!r} to {trip.destination!r} runs against the line's direction")
        return msgspec.structs.replace(trip, passengers=_amount("passengers", trip.passengers))
