"""Flatland's way of describing track, trains and breakdowns, in railsim's terms."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from railsim.errors import InputError, InputWarning, located
from railsim.model.limits import MAX_TIME
from railsim.model.places import Place, as_place, joining_bits, opposite
from railsim.model.rules import Breakdowns
from railsim.model.scenario import Scenario, check_train_count
from railsim.model.track import Track, as_grid, cells_leading_off
from railsim.model.train import Stop, Train

_HARMLESS_EFFECTS = ("EffectsGenerator", "RecordStepsEffectsGenerator")


class FlatlandTrain(NamedTuple):
    """Places are ((row, column), direction or None). The two lists of times cover start, stops and target."""

    start: Any
    stops: Sequence[Sequence[Any]]
    target: Sequence[Any]
    earliest_departures: Sequence[Any]
    latest_arrivals: Sequence[Any]
    speed: Any
    entry_speed: Any = None
    name: str = ""


def build_scenario(grid: Any, level_free: Any, given: Sequence[FlatlandTrain], **settings: Any) -> Scenario:
    check_train_count(len(given))
    codes = as_grid(grid)
    edge_cells = set(cells_leading_off(codes))
    unchecked = Track(codes, open_ends=edge_cells)
    trains = []
    for number, train in enumerate(given):
        with located(f"train {number}"):
            trains.append(_train(train, unchecked))
    crossings = [as_place(cell, "a level-free crossing") for cell in level_free or ()]
    on_track = [(place.row, place.column) for place in crossings if unchecked.headings_at(place)]
    return Scenario(Track(codes, on_track, _portals(edge_cells, trains)), trains, **settings)


def _portals(edge_cells: set[tuple[int, int]], trains: list[Train]) -> set[tuple[int, int]]:
    """A map cut from a larger network has lines that leave it, at or beside where trains come and go."""
    if not edge_cells:
        return edge_cells
    used = {
        (place.row, place.column)
        for train in trains
        for place in (
            train.start,
            *train.target,
            *(place for stop in train.stops for place in stop.platforms),
        )
    }
    beside = ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1))
    return edge_cells & {(row + down, column + right) for row, column in used for down, right in beside}


def _train(train: FlatlandTrain, track: Track) -> Train:
    if not (train.earliest_departures and train.latest_arrivals):
        raise InputError("its timetable is empty")
    # Published files have lists of unequal length. As in Flatland, a stop counts if it has both times.
    windows = zip(train.stops, train.latest_arrivals[1:-1], train.earliest_departures[1:-1], strict=False)
    return Train(
        _start(_place(train.start), track),
        _target([_place(place) for place in train.target], track),
        speed=train.speed,
        entry_speed=train.entry_speed,
        earliest_departure=_time(train.earliest_departures[0]) or 0,
        latest_arrival=_time(train.latest_arrivals[-1]),
        stops=[
            Stop(
                [_place(place) for place in places],
                latest_arrival=_time(latest),
                earliest_departure=_time(earliest),
            )
            for places, latest, earliest in windows
        ],
        name=train.name,
    )


def _place(configuration: Any) -> Place:
    match configuration:
        case [[row, column], direction] | {"position": [row, column], "direction": direction}:
            return as_place((row, column, direction), "a waypoint")
    raise InputError(f"a waypoint must be ((row, column), direction), not {configuration!r:.60}")


def _start(place: Place, track: Track) -> Place:
    """Old files start a train at a dead end with the heading in which it leaves, not enters."""
    if place.heading is None or track.headings_at(place):
        return place
    turned = place._replace(heading=opposite(place.heading))
    dead_end = joining_bits(place.heading, place.heading)
    return turned if track.headings_at(turned) and track.grid[place.row, place.column] == dead_end else place


def _target(places: list[Place], track: Track) -> list[Place]:
    """Flatland lists a target cell once for each heading. One that takes them all needs none."""
    target: list[Place] = []
    for row, column in sorted({(place.row, place.column) for place in places}):
        here = [place for place in places if (place.row, place.column) == (row, column)]
        headings = sorted({heading for place in here for heading in track.headings_at(place)})
        if headings == track.headings_at(Place(row, column)):
            target.append(Place(row, column))
        else:
            target += [Place(row, column, heading) for heading in headings]
    return target or places


def _time(value: Any) -> Any:
    """None for a time that sets no limit. What is no whole number is left for Train to refuse."""
    if isinstance(value, float) and (math.isinf(value) or value.is_integer()):
        value = int(max(min(value, MAX_TIME), -MAX_TIME))
    return None if isinstance(value, int) and abs(value) >= MAX_TIME else value


def breakdowns_of(parameters: dict[str, Any]) -> Breakdowns | None:
    if not parameters.get("malfunction_rate"):
        return None
    with located("the breakdown parameters"):
        return Breakdowns(
            parameters["malfunction_rate"],
            _time(parameters.get("min_duration")),
            _time(parameters.get("max_duration")),
            parameters.get("earliest_malfunction") or 0,
        )


def fault_settings(effects: Any) -> dict[str, Breakdowns | None]:
    """`breakdowns` and `departure_delays`, from the saved state of an effects generator."""
    settings: dict[str, Breakdowns | None] = {"breakdowns": None, "departure_delays": None}
    for name, parameters in _effects([effects]):
        kind = _kind_of_fault(name, parameters)
        faults = breakdowns_of(parameters.get("param_malfunction_gen", parameters)) if kind else None
        if kind and faults and settings[kind] is None:
            settings[kind] = faults
        elif faults or not (kind or name in _HARMLESS_EFFECTS):
            warnings.warn(
                f"Flatland's {name:.80} has no counterpart and is left out", InputWarning, stacklevel=2
            )
    return settings


def _effects(states: Iterable[Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for state in states:
        name, specs = state["cls"].rpartition(".")[2], state.get("specs", {})
        if name.startswith("MultiEffectsGenerator"):
            yield from _effects(specs.get("args", ()))
        else:
            yield name, specs.get("kwargs", {})


def _kind_of_fault(name: str, parameters: dict[str, Any]) -> str | None:
    if name == "IntermediateStopMalfunctionEffectsGenerator":
        return "departure_delays"
    unconditional = parameters.get("condition_cls") is None and parameters.get("max_num_malfunctions") is None
    plain = name in ("MalfunctionEffectsGenerator", "ConditionalMalfunctionEffectsGenerator")
    return "breakdowns" if plain and unconditional else None
