"""The scenario format."""

from dataclasses import asdict, fields
from typing import Any

import msgspec

from railsim.errors import InputError, located
from railsim.files import PathLike
from railsim.formats import document
from railsim.formats.document import Entry
from railsim.model.places import HEADING_LETTERS, Place
from railsim.model.rules import Breakdowns, Closures, Rewards
from railsim.model.scenario import Scenario, check_train_count
from railsim.model.track import Track
from railsim.model.train import Stop, Train

FORMAT, VERSION = "railsim-scenario", 1

PlaceEntry = list[int | str]
PlacesEntry = list[int | str | PlaceEntry]
FractionEntry = str | float


class StopEntry(Entry):
    platforms: PlacesEntry
    latest_arrival: int | None = None
    earliest_departure: int | None = None


class TrainEntry(Entry):
    start: PlaceEntry
    target: PlacesEntry
    speed: FractionEntry = "1"
    earliest_departure: int = 0
    latest_arrival: int | None = None
    stops: list[StopEntry] = msgspec.field(default_factory=list)
    entry_speed: FractionEntry | None = None
    name: str = ""


class TrackEntry(Entry):
    grid: list[list[int]]
    level_free: list[tuple[int, int]] = msgspec.field(default_factory=list)
    open_ends: list[tuple[int, int]] = msgspec.field(default_factory=list)


class BreakdownsEntry(Entry):
    rate: float
    min_duration: int
    max_duration: int
    first_step: int = 0


class ClosuresEntry(Entry):
    rate: float
    min_duration: int
    max_duration: int
    announced: bool = True


class ScenarioEntry(Entry, kw_only=True):
    name: str = ""
    horizon: int | None = None
    acceleration: FractionEntry = "1"
    braking: FractionEntry = "1"
    breakdowns: BreakdownsEntry | None = None
    departure_delays: BreakdownsEntry | None = None
    closures: ClosuresEntry | None = None
    rewards: dict[str, float] = msgspec.field(default_factory=dict)
    trains: list[TrainEntry]
    track: TrackEntry


class _ScenarioFile(ScenarioEntry, kw_only=True):
    format: str
    version: int


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    document.write(path, FORMAT, VERSION, to_entry(scenario))


def decode_scenario(data: bytes) -> Scenario:
    return from_entry(document.decode(data, _ScenarioFile, FORMAT, VERSION))


def place_entry(place: Place) -> PlaceEntry:
    return [place.row, place.column, *([] if place.heading is None else [HEADING_LETTERS[place.heading]])]


def stop_entry(stop: Stop) -> StopEntry:
    platforms: PlacesEntry = [place_entry(place) for place in stop.platforms]
    return StopEntry(platforms, stop.latest_arrival, stop.earliest_departure)


def stop_from(entry: StopEntry) -> Stop:
    return Stop(**msgspec.structs.asdict(entry))


def to_entry(scenario: Scenario) -> ScenarioEntry:
    track = scenario.track
    return ScenarioEntry(
        name=scenario.name,
        horizon=scenario.horizon,
        acceleration=str(scenario.acceleration),
        braking=str(scenario.braking),
        breakdowns=_breakdowns_entry(scenario.breakdowns),
        departure_delays=_breakdowns_entry(scenario.departure_delays),
        closures=ClosuresEntry(**asdict(scenario.closures)) if scenario.closures else None,
        rewards=asdict(scenario.rewards),
        trains=[_train_entry(train) for train in scenario.trains],
        track=TrackEntry(track.grid.tolist(), sorted(track.level_free), sorted(track.open_ends)),
    )


def from_entry(entry: ScenarioEntry) -> Scenario:
    check_train_count(len(entry.trains))
    return Scenario(
        Track(entry.track.grid, entry.track.level_free, entry.track.open_ends),
        [_train(number, train) for number, train in enumerate(entry.trains)],
        horizon=entry.horizon,
        breakdowns=_breakdowns(entry.breakdowns, "breakdowns"),
        departure_delays=_breakdowns(entry.departure_delays, "departure_delays"),
        closures=_closures(entry.closures),
        rewards=_rewards(entry.rewards),
        acceleration=entry.acceleration,
        braking=entry.braking,
        name=entry.name,
    )


def _train_entry(train: Train) -> TrainEntry:
    return TrainEntry(
        start=place_entry(train.start),
        target=[place_entry(place) for place in train.target],
        speed=str(train.speed),
        earliest_departure=train.earliest_departure,
        latest_arrival=train.latest_arrival,
        stops=[stop_entry(stop) for stop in train.stops],
        entry_speed=None if train.entry_speed is None else str(train.entry_speed),
        name=train.name,
    )


def _train(number: int, entry: TrainEntry) -> Train:
    with located(f"train {number}"):
        stops = [stop_from(stop) for stop in entry.stops]
        values: dict[str, Any] = msgspec.structs.asdict(entry) | {"stops": stops}
        return Train(**values)


def _breakdowns_entry(breakdowns: Breakdowns | None) -> BreakdownsEntry | None:
    return None if breakdowns is None else BreakdownsEntry(**asdict(breakdowns))


def _breakdowns(entry: BreakdownsEntry | None, name: str) -> Breakdowns | None:
    with located(name):
        return None if entry is None else Breakdowns(**msgspec.structs.asdict(entry))


def _closures(entry: ClosuresEntry | None) -> Closures | None:
    with located("closures"):
        return None if entry is None else Closures(**msgspec.structs.asdict(entry))


def _rewards(weights: dict[str, float]) -> Rewards:
    known = [field.name for field in fields(Rewards)]
    with located("rewards"):
        if unknown := [name for name in weights if name not in known]:
            raise InputError(f"there is no weight {unknown[0]!r:.60}; the weights are {', '.join(known)}")
        return Rewards(**weights)
