"""A train and its timetable."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from railsim.errors import InputError
from railsim.model.limits import MAX_STOPS, MAX_TIME
from railsim.model.places import Place, PlaceLike, PlacesLike, as_place, as_places
from railsim.model.values import FractionLike, exact_fraction, store, time_or_none, whole_number

_FULL_SPEED = Fraction(1)


@dataclass(frozen=True, init=False)
class Stop:
    """A call on the way. It is served if the train stands still at any one of its platforms."""

    platforms: tuple[Place, ...]
    latest_arrival: int | None
    earliest_departure: int | None

    def __init__(
        self,
        platforms: PlacesLike,
        *,
        latest_arrival: int | None = None,
        earliest_departure: int | None = None,
    ) -> None:
        store(
            self,
            platforms=as_places(platforms, "a platform"),
            latest_arrival=time_or_none(latest_arrival, "latest_arrival"),
            earliest_departure=time_or_none(earliest_departure, "earliest_departure"),
        )


@dataclass(frozen=True, init=False)
class Train:
    """`start` is (row, column, heading). `target` is a cell, a cell and heading, or several of those.

    `speed` is the top speed in cells for each step. The train enters the map at `entry_speed`,
    by default its top speed. With no `latest_arrival` it is due by the horizon.
    """

    start: Place
    target: tuple[Place, ...]
    speed: Fraction
    earliest_departure: int
    latest_arrival: int | None
    stops: tuple[Stop, ...]
    entry_speed: Fraction | None
    name: str

    def __init__(
        self,
        start: PlaceLike,
        target: PlacesLike,
        *,
        speed: FractionLike = _FULL_SPEED,
        earliest_departure: int = 0,
        latest_arrival: int | None = None,
        stops: Iterable[Stop] = (),
        entry_speed: FractionLike | None = None,
        name: str = "",
    ) -> None:
        top_speed = _top_speed(speed)
        store(
            self,
            start=as_place(start, "the start"),
            target=as_places(target, "the target"),
            speed=top_speed,
            earliest_departure=whole_number(earliest_departure, "earliest_departure", -MAX_TIME, MAX_TIME),
            latest_arrival=time_or_none(latest_arrival, "latest_arrival"),
            stops=tuple(stops),
            entry_speed=None if entry_speed is None else _entry_speed(entry_speed, top_speed),
            name=str(name),
        )
        if self.start.heading is None:
            raise InputError(f"the start {self.start} needs a heading: N, E, S or W")
        if len(self.stops) > MAX_STOPS:
            raise InputError(f"has {len(self.stops):,} stops; the limit is {MAX_STOPS:,}")
        if not all(isinstance(stop, Stop) for stop in self.stops):
            raise InputError("each of the stops must be a railsim.Stop")


def _top_speed(value: FractionLike) -> Fraction:
    speed = exact_fraction(value, "the speed")
    if not 0 < speed.numerator <= speed.denominator <= speed.numerator * MAX_TIME:
        raise InputError(f"the speed must be from 1/{MAX_TIME} to 1, not {value!s:.60}")
    return speed


def _entry_speed(value: FractionLike, top_speed: Fraction) -> Fraction | None:
    speed = exact_fraction(value, "entry_speed")
    if not 0 <= speed <= top_speed:
        raise InputError(f"entry_speed must be from 0 to the top speed of {top_speed}, not {value!s:.60}")
    return None if speed == top_speed else speed
