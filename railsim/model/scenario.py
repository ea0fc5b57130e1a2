"""Everything that sets up an episode."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from railsim.errors import InputError
from railsim.files import PathLike
from railsim.model.limits import MAX_HORIZON, MAX_SPEED_DENOMINATOR, MAX_TRAINS
from railsim.model.rules import Breakdowns, Closures, Rewards
from railsim.model.track import Track
from railsim.model.train import Train
from railsim.model.values import FractionLike, exact_fraction, store, whole_number

_DEFAULT_REWARDS = Rewards()
_INSTANT = Fraction(1)


@dataclass(frozen=True, init=False, repr=False)
class Scenario:
    """Track, trains, and the rules that they run under.

    `track` may also be a plain grid. `departure_delays` strike only trains that stand at their start
    or at a stop. `acceleration` and `braking` are the change of speed in one step; 1 is instant.
    """

    track: Track
    trains: tuple[Train, ...]
    horizon: int
    breakdowns: Breakdowns | None
    departure_delays: Breakdowns | None
    closures: Closures | None
    rewards: Rewards
    acceleration: Fraction
    braking: Fraction
    name: str = field(compare=False)

    def __init__(
        self,
        track: Any,
        trains: Iterable[Train],
        *,
        horizon: int | None = None,
        breakdowns: Breakdowns | None = None,
        departure_delays: Breakdowns | None = None,
        closures: Closures | None = None,
        rewards: Rewards = _DEFAULT_REWARDS,
        acceleration: FractionLike = _INSTANT,
        braking: FractionLike = _INSTANT,
        name: str = "",
    ) -> None:
        store(self, track=track if isinstance(track, Track) else Track(track), trains=tuple(trains))
        _check_trains(self, 0)
        if horizon is None:
            horizon = min(MAX_HORIZON, 8 * (self.track.height + self.track.width) + 4 * len(self.trains))
        if not isinstance(rewards, Rewards):
            raise InputError(f"rewards must be railsim.Rewards, not {rewards!r:.60}")
        store(
            self,
            horizon=whole_number(horizon, "the horizon", 1, MAX_HORIZON),
            breakdowns=_random_faults(breakdowns, Breakdowns, "breakdowns"),
            departure_delays=_random_faults(departure_delays, Breakdowns, "departure_delays"),
            closures=_random_faults(closures, Closures, "closures"),
            rewards=rewards,
            acceleration=_speed_change(acceleration, "acceleration"),
            braking=_speed_change(braking, "braking"),
            name=str(name),
        )
        speed_denominator(self)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with other trains, rewards or anything else."""
        return replace(self, **changes)

    def save(self, path: PathLike) -> None:
        """Write railsim's JSON format, compressed if `path` ends in .gz."""
        from railsim.formats.scenario import save_scenario

        save_scenario(self, path)

    def __repr__(self) -> str:
        size = f"{self.track.height} x {self.track.width}"
        return f"<Scenario {self.name!r}: {len(self.trains)} trains on {size}, horizon {self.horizon}>"


def extended(scenario: Scenario, trains: Iterable[Train]) -> Scenario:
    """With more trains. Only those are checked, so that many additions stay quick."""
    longer = copy.copy(scenario)
    store(longer, trains=(*scenario.trains, *trains))
    _check_trains(longer, len(scenario.trains))
    speed_denominator(longer)
    return longer


def speed_denominator(scenario: Scenario) -> int:
    """The number of parts into which a cell is cut so that every speed and distance is whole."""
    denominators = {train.speed.denominator for train in scenario.trains}
    denominators.update(train.entry_speed.denominator for train in scenario.trains if train.entry_speed)
    common = math.lcm(scenario.acceleration.denominator, scenario.braking.denominator)
    for denominator in denominators:
        if (common := math.lcm(common, denominator)) > MAX_SPEED_DENOMINATOR:
            raise InputError("the speeds have no common denominator up to 2**61; round them")
    return common


def check_train_count(count: int) -> None:
    if not 1 <= count <= MAX_TRAINS:
        raise InputError(f"a scenario needs from 1 to {MAX_TRAINS:,} trains, not {count:,}")


def _check_trains(scenario: Scenario, first: int) -> None:
    check_train_count(len(scenario.trains))
    for number, train in enumerate(scenario.trains[first:], first):
        if fault := _fault_of(train, scenario.track):
            raise InputError(f"train {number}: {fault}")


def _fault_of(train: Train, track: Track) -> str | None:
    if not isinstance(train, Train):
        return f"must be a railsim.Train, not {train!r:.60}"
    if not track.headings_at(train.start):
        return f"starts off the track, at {train.start}"
    if not any(track.headings_at(place) for place in train.target):
        return f"its target {train.target[0]} is not on the track"
    for place in (*train.target, *(platform for stop in train.stops for platform in stop.platforms)):
        if place.row >= track.height or place.column >= track.width:
            return f"{place} is outside the map of {track.height} x {track.width}"
    return None


def _random_faults(value: Any, kind: type[Breakdowns | Closures], name: str) -> Breakdowns | Closures | None:
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{name} must be railsim.{kind.__name__} or None, not {value!r:.60}")
    return value if value and value.rate > 0 else None


def _speed_change(value: FractionLike, name: str) -> Fraction:
    change = exact_fraction(value, name)
    if change < 0:
        raise InputError(f"{name} must not be negative, but is {value!s:.60}")
    return min(change, _INSTANT)
