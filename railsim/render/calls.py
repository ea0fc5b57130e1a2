"""A train's timetable beside what was planned and what happened."""

from collections.abc import Sequence
from typing import NamedTuple

from railsim.model.places import Cell, Place
from railsim.model.train import Stop
from railsim.model.values import or_default
from railsim.render.journeys import NEVER, Journey
from railsim.render.stations import Stations
from railsim.render.ways import indices_at


class Call(NamedTuple):
    """The start, a stop or the target. All times are steps, or None where there is none."""

    role: str
    station: str
    cell: Cell
    distance: int | None
    """Along the train's line, if that passes here."""
    due: int | None
    leave: int | None
    planned: int | None
    arrived: int | None
    left: int | None
    served: bool


def calls_of(journey: Journey, stops: Sequence[Stop], stations: Stations, horizon: int) -> list[Call]:
    train, line, plan, halts = journey.train, journey.line, journey.planned, journey.halts()

    def entered(distance: int | None) -> int | None:
        reached = distance is not None and distance < len(line.times) and line.times[distance] < NEVER
        return int(line.times[distance]) if reached else None

    def call(role: str, platforms: Sequence[Place], due: int | None, leave: int | None) -> Call:
        passes, planned = indices_at(line.places, platforms), indices_at(plan.places, platforms)
        distance = next((at for at in passes if at in halts), passes[0] if passes else None)
        place = platforms[0] if distance is None else Place(*line.places[distance].tolist())
        return Call(
            role=role,
            station=stations.nearest(place).name,
            cell=(place.row, place.column),
            distance=distance,
            due=due,
            leave=leave,
            planned=int(plan.times[planned[0]]) if planned else None,
            arrived=entered(distance),
            left=None if distance is None else entered(distance + 1),
            served=distance in halts,
        )

    start = call("start", [train.start], None, train.earliest_departure)
    target = call("target", train.target, or_default(train.latest_arrival, horizon), None)
    return [
        start._replace(distance=0, arrived=None, left=entered(0), served=entered(0) is not None),
        *(call("stop", stop.platforms, stop.latest_arrival, stop.earliest_departure) for stop in stops),
        target._replace(arrived=journey.arrival, left=None, served=journey.arrival is not None),
    ]
