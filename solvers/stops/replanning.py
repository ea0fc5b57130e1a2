"""Changing a problem once its trains are under way."""

import dataclasses
from collections.abc import Collection, Mapping

from railsim.errors import InputError
from railsim.solvers.stops.problem import Problem, Train, unknown
from railsim.solvers.stops.result import Result


def under_way(
    problem: Problem,
    earlier: Result | None = None,
    *,
    reached: str | Mapping[str, str] | None = None,
    lost: Collection[str] = (),
) -> Problem:
    """The problem without the `lost` trains, and with the stops already made held fixed.

    `reached` is the last station that a train has reached: one for all trains, or one for each train that
    has left. Up to and including it, the train stops where it did in `earlier`, and nowhere else.
    """
    names = [train.name for train in problem.trains]
    lost = (lost,) if isinstance(lost, str) else lost
    reached = dict.fromkeys(names, reached) if isinstance(reached, str) else reached or {}
    for name in (*lost, *reached):
        if name not in names:
            raise InputError(unknown("train", name, names))
    for station in reached.values():
        if station not in problem.stations:
            raise InputError(unknown("station", station, problem.stations))
    if reached and (earlier is None or earlier.plan is None):
        raise InputError("holding stops fixed needs an earlier result that has a plan")
    trains = [train for train in problem.trains if train.name not in lost]
    if not trains:
        raise InputError("every train is lost")
    if earlier is not None:
        trains = [
            _held(problem, train, earlier, reached[train.name]) if train.name in reached else train
            for train in trains
        ]
    return dataclasses.replace(problem, trains=tuple(trains))


def _held(problem: Problem, train: Train, earlier: Result, reached: str) -> Train:
    behind, made = problem.stations[: problem.stations.index(reached) + 1], earlier.stops_of(train.name)
    return dataclasses.replace(
        train,
        must_stop=tuple(dict.fromkeys([*train.must_stop, *(name for name in behind if name in made)])),
        must_pass=tuple(dict.fromkeys([*train.must_pass, *(name for name in behind if name not in made)])),
    )
