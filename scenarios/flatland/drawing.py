"""The JSON that Flatland's drawing tool exports."""

from typing import Any

import msgspec

from railsim.errors import InputError
from railsim.files import decode_json
from railsim.model.places import Cell
from railsim.model.scenario import Scenario
from railsim.scenarios.flatland.translate import FlatlandTrain, build_scenario


class _Line(msgspec.Struct):
    # For each train and waypoint, the alternatives; early exports hold a single one.
    agent_positions: list[list[list[int | Cell]]]
    agent_directions: list[list[int | list[int | None] | None]]
    agent_targets: list[Cell]
    agent_speeds: list[float]


class _Timetable(msgspec.Struct):
    earliest_departures: list[list[float | None]]
    latest_arrivals: list[list[float | None]]
    max_episode_steps: int


class _Drawing(msgspec.Struct, rename="camel"):
    grid: list[list[int]]
    flatland_line: _Line
    flatland_timetable: _Timetable
    overpasses: list[Cell] = msgspec.field(default_factory=list)
    timetables: list[dict[str, Any]] = msgspec.field(default_factory=list)


def read_drawing(data: bytes) -> Scenario:
    drawing = decode_json(data, _Drawing)
    line, timetable = drawing.flatland_line, drawing.flatland_timetable
    count = len(line.agent_positions)
    for name, values in {**msgspec.structs.asdict(line), **msgspec.structs.asdict(timetable)}.items():
        if isinstance(values, list) and len(values) != count:
            raise InputError(f"{name} has {len(values)} entries for {count} trains")
    trains = [_train(drawing, number) for number in range(count)]
    return build_scenario(drawing.grid, drawing.overpasses, trains, horizon=timetable.max_episode_steps)


def _train(drawing: _Drawing, number: int) -> FlatlandTrain:
    line, timetable = drawing.flatland_line, drawing.flatland_timetable
    departures = timetable.earliest_departures[number]
    waypoints: list[list[Any]] = []
    # The positions may end with the target, which has no direction and a list of its own.
    for cells, directions in zip(
        line.agent_positions[number][: len(departures) - 1], line.agent_directions[number], strict=False
    ):
        alternatives = ([cells], [directions]) if not isinstance(directions, list) else (cells, directions)
        if len(alternatives[0]) != len(alternatives[1]) or not alternatives[0]:
            raise InputError(
                f"train {number}: waypoint {len(waypoints)} needs a direction for each of its cells"
            )
        waypoints.append(list(zip(*alternatives, strict=True)))
    if not waypoints:
        raise InputError(f"train {number}: has no start")
    named = len(drawing.timetables) == len(line.agent_positions)
    return FlatlandTrain(
        start=waypoints[0][0],
        stops=waypoints[1:],
        target=[(line.agent_targets[number], None)],
        earliest_departures=departures,
        latest_arrivals=timetable.latest_arrivals[number],
        speed=line.agent_speeds[number],
        name=str(drawing.timetables[number].get("name", "")) if named else "",
    )
