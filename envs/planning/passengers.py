"""Passengers on a corridor: where they are, and which seats they are given."""

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.stops import Problem

_NOISE = 1e-6


class Passengers:
    """All arrays end in the axes destination and class.

    A passenger is due when the first train that they board is, so the axis `first` tells which that was.
    Its last index stands for those who have boarded none.
    """

    def __init__(self, problem: Problem) -> None:
        station = {name: index for index, name in enumerate(problem.stations)}
        trains, stations, classes = len(problem.trains), len(station), problem.classes or ("",)
        self.seats = np.array(
            [[int(train.capacity.get(name, 0)) for name in classes] for train in problem.trains]
        )
        demand = np.zeros((stations, stations, len(classes)))
        for trip in problem.demand:
            demand[station[trip.origin], station[trip.destination], classes.index(trip.travel_class)] += (
                trip.passengers
            )
        self.waiting = np.zeros((stations, trains + 1, stations, len(classes)), np.int64)
        """By station and `first`."""
        self.waiting[:, -1] = demand.round()
        self.aboard = np.zeros((trains, trains + 1, stations, len(classes)), np.int64)
        """By train and `first`."""
        self.booked = np.zeros((trains, stations, stations, len(classes)), np.int64)
        """By train, and the station at which they are to board."""
        self.offered, self.delivered, self.missed = int(self.waiting.sum()), 0, 0

    def counts(self) -> dict[str, int]:
        return {
            "offered": self.offered,
            "waiting": int(self.waiting.sum()),
            "moving": int(self.aboard.sum()),
            "delivered": self.delivered,
            "missed": self.missed,
        }

    def alight(self, train: int, station: int) -> NDArray[np.int64]:
        """Returns those who have arrived, by `first`."""
        arrived = self.aboard[train, :, station].sum(axis=1)
        self.aboard[train, :, station] = 0
        self.delivered += int(arrived.sum())
        return arrived[:-1]

    def board(self, train: int, station: int) -> None:
        """Those who were stranded take the booked seats before the others."""
        seats = self.booked[train, station]
        for first, waiting in enumerate(self.waiting[station]):
            boarding = np.minimum(waiting, seats)
            waiting -= boarding
            seats -= boarding
            self.aboard[train, first if first < len(self.aboard) else train] += boarding

    def strand(self, train: int, station: int) -> None:
        self.waiting[station] += self.aboard[train]
        self.aboard[train] = self.booked[train] = 0

    def give_up(self) -> int:
        """At the end, everyone who has not arrived is left behind."""
        left = int(self.waiting.sum() + self.aboard.sum())
        self.missed += left
        self.waiting[:] = self.aboard[:] = 0
        return left

    def seating(self, stops: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Bookings that seat the most passengers under these stops (trains, stations), on early trains first.

        An LP's rides are rounded down, and the passengers left over take any seat that is still free.
        """
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        waiting, booked = self.waiting.sum(axis=1), np.zeros_like(self.booked)
        stations = len(waiting)
        # Index s of `free` is the stretch after station s.
        riding_on = self.aboard.sum(axis=(1, 2))[:, None] - self.aboard.sum(axis=1).cumsum(axis=1)
        free = self.seats[:, None] - riding_on
        rides = np.nonzero((stops[:, :, None] & stops[:, None])[..., None] & (waiting > 0))
        train, origin, destination, travel_class = rides
        if not len(train):
            return booked
        ride, stretch = np.nonzero(
            (origin[:, None] <= np.arange(stations)) & (np.arange(stations) < destination[:, None])
        )
        rows = np.concatenate(
            [
                np.ravel_multi_index((origin, destination, travel_class), waiting.shape),
                waiting.size + np.ravel_multi_index((train[ride], stretch, travel_class[ride]), free.shape),
            ]
        )
        columns = np.concatenate([np.arange(len(train)), ride])
        uses = coo_array((np.ones(len(rows)), (rows, columns)), (waiting.size + free.size, len(train)))
        preference = 1 - train / (len(free) * stations) ** 2
        room = np.concatenate([waiting.ravel(), free.ravel()])
        shares = linprog(-preference, A_ub=uses, b_ub=room, method="highs-ds").x
        whole = (shares + _NOISE).astype(np.int64)
        room, uses = room - uses @ whole, uses.tocsc()
        for index in np.argsort(whole - shares, kind="stable"):
            limits = uses.indices[uses.indptr[index] : uses.indptr[index + 1]]
            more = room[limits].min()
            whole[index] += more
            room[limits] -= more
        booked[rides] = whole
        return booked
