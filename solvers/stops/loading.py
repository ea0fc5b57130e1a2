"""Who rides which train once the stops are fixed: an exact linear programme."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from railsim.solvers.highs import Model
from railsim.solvers.stops.line import Bools, Floats, Ints, Line

FEW_RIDES = 3000
"""Up to this many possible rides, the simplex method takes no time to speak of."""
_TOLERANCE = 1e-8


class Rides(NamedTuple):
    """A variable for each trip on each train that can carry it, and the rows that bind those."""

    trip: Ints
    train: Ints
    by_trip: Any
    """Sparse: sums the rides of each trip."""
    by_segment: Any
    """Sparse: sums the rides in each train, class and segment."""
    seats: Floats
    """The limit on each row of `by_segment`."""


def possible_rides(line: Line, plan: Bools) -> Rides:
    from scipy import sparse

    trips, segments = line.trips, line.station_count - 1
    serves = plan[:, trips.origin] & plan[:, trips.destination] & (line.seats[:, trips.travel_class] > 0)
    train, trip = np.nonzero(serves)
    along = np.arange(segments)
    ride, segment = np.nonzero((trips.origin[trip, None] <= along) & (along < trips.destination[trip, None]))
    cabin = np.ravel_multi_index((train, trips.travel_class[trip]), line.seats.shape)
    seats = np.repeat(line.seats.ravel(), segments)

    def sums(rows: Ints, columns: Ints, row_count: int) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(row_count, len(trip)))

    by_trip = sums(trip, np.arange(len(trip)), len(trips.origin))
    return Rides(trip, train, by_trip, sums(cabin[ride] * segments + segment, ride, len(seats)), seats)


def seat_most(line: Line, plan: Bools, stop: Callable[[], bool] | None = None) -> Floats:
    """(trips, trains): passengers, with as few as possible left behind; nobody if `stop()` comes first."""
    rides = possible_rides(line, plan)
    method = "simplex" if len(rides.trip) <= FEW_RIDES else "ipm"
    model = Model(maximise=True, solver=method, primal_feasibility_tolerance=_TOLERANCE)
    model.add_columns(np.ones(len(rides.trip)))
    model.add_rows(rides.by_trip, upper=line.trips.passengers)
    model.add_rows(rides.by_segment, upper=rides.seats)
    carried, solution = np.zeros((len(line.trips.origin), line.train_count)), model.solve(stop=stop)
    if solution.status == "optimal":
        carried[rides.trip, rides.train] = solution.values
    return carried


def left_behind(line: Line, carried: Floats) -> Floats:
    """(trips,): the passengers without a seat, rounding noise aside."""
    missing = line.trips.passengers - carried.sum(axis=1)
    return np.where(missing > _TOLERANCE + 1e-12 * line.trips.passengers, missing, 0.0)


def seat_everyone(line: Line, plan: Bools, stop: Callable[[], bool] | None = None) -> Floats | None:
    """(trips, trains): passengers, or None if these stops cannot serve them all.

    Trains with the same stops act as one large train, whose riders they share in proportion to their seats.
    """
    patterns, joint = np.unique(plan, axis=0, return_inverse=True)
    joint, seats = joint.ravel(), np.zeros((len(patterns), line.seats.shape[1]))
    np.add.at(seats, joint, line.seats)
    carried = seat_most(Line(line.demand, seats, line.costs, patterns, patterns), patterns, stop)
    if left_behind(line, carried).any():
        return None
    shares = np.divide(line.seats, seats[joint], out=np.zeros_like(line.seats), where=line.seats > 0)
    return carried[:, joint] * shares.T[line.trips.travel_class]
