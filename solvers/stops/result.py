"""A plan in the problem's own names: the stops, who rides which train, and how full the trains are."""

from dataclasses import dataclass
from itertools import pairwise

import msgspec
import numpy as np

from railsim.files import PathLike
from railsim.solvers import result, saving
from railsim.solvers.stops.line import Floats, Line
from railsim.solvers.stops.problem import PROBLEM_NAME, Problem
from railsim.solvers.stops.standing import Standing

_DECIMALS = 9


class Ride(msgspec.Struct, frozen=True):
    train: str
    origin: str = msgspec.field(name="from")
    destination: str = msgspec.field(name="to")
    travel_class: str = msgspec.field(name="class")
    passengers: float


class Load(msgspec.Struct, frozen=True):
    """Those on board between two neighbouring stations."""

    train: str
    origin: str = msgspec.field(name="from")
    destination: str = msgspec.field(name="to")
    travel_class: str = msgspec.field(name="class")
    passengers: float
    seats: float


@dataclass(frozen=True, kw_only=True)
class Result(result.Result[tuple[tuple[str, str], ...]]):
    """`plan` has a (train, station) for each stop."""

    rides: tuple[Ride, ...] = ()
    loads: tuple[Load, ...] = ()

    def stops_of(self, train: str) -> tuple[str, ...]:
        """In order along the line."""
        return tuple(station for name, station in self.plan or () if name == train)

    def save(self, path: PathLike) -> None:
        saving.save_result(self, path, problem=PROBLEM_NAME)

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        return saving.load_result(path, cls, problem=PROBLEM_NAME)


def named_result(problem: Problem, standing: Standing, seconds: float) -> Result:
    stops = np.argwhere(standing.plan)
    return Result(
        status="optimal" if standing.proven else "feasible",
        objective=standing.cost,
        bound=standing.bound,
        plan=tuple((problem.trains[train].name, problem.stations[station]) for train, station in stops),
        seconds=seconds,
        rides=_rides(problem, standing.line, standing.carried),
        loads=_loads(problem, standing.line, standing.carried),
    )


def _rides(problem: Problem, line: Line, carried: Floats) -> tuple[Ride, ...]:
    stations, classes, trips = problem.stations, problem.classes, line.trips
    riders = carried.T.round(_DECIMALS)
    return tuple(
        Ride(
            problem.trains[train].name,
            stations[trips.origin[trip]],
            stations[trips.destination[trip]],
            classes[trips.travel_class[trip]],
            float(riders[train, trip]),
        )
        for train, trip in np.argwhere(riders > 0).tolist()
    )


def _loads(problem: Problem, line: Line, carried: Floats) -> tuple[Load, ...]:
    change = np.zeros((len(line.demand), line.station_count, line.train_count))
    np.add.at(change, (line.trips.travel_class, line.trips.origin), carried)
    np.subtract.at(change, (line.trips.travel_class, line.trips.destination), carried)
    aboard = np.abs(change.cumsum(axis=1).round(_DECIMALS - 2))
    return tuple(
        Load(train.name, start, end, name, float(aboard[cabin, segment, number]), train.capacity[name])
        for number, train in enumerate(problem.trains)
        for cabin, name in enumerate(problem.classes)
        if train.capacity.get(name)
        for segment, (start, end) in enumerate(pairwise(problem.stations))
    )
