"""Rounding cuts: the passengers from one stretch of the line to a later one need a whole number of trains.

Boarding at a station, alighting, a single pair and the traffic across a segment are all cases of this.
"""

from collections.abc import Iterator

import numpy as np

from railsim.solvers.stops.bits import count, pack
from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.line import Floats, Line
from railsim.solvers.stops.master import Mixture

_SHORT_STRETCH = 3
"""Stretches are this short, or reach an end of the line."""
_LEAST_VIOLATION = 0.02
_CUTS_PER_ROUND = 30
_MOST_DIVISORS = 4


class Separator:
    def __init__(self, line: Line) -> None:
        self._line = line
        first, last = np.triu_indices(line.station_count)
        kept = (last - first < _SHORT_STRETCH) | (first == 0) | (last == line.station_count - 1)
        first, last, stations = first[kept], last[kept], np.arange(line.station_count)
        members = (first[:, None] <= stations) & (stations <= last[:, None])
        self._stretches = pack(members)
        self._passengers = members @ line.demand @ members.T * (last[:, None] < first)
        """(classes, stretches, stretches)"""
        self._roundings = list(self._list_roundings())
        self.work = len(self._roundings) * (0.2 + len(members) ** 2 / 8000)
        """Of one call to `violated`."""

    def station_cuts(self) -> list[Count]:
        everyone = (1.0,) * len(self._line.kinds)
        needs = enumerate(self._line.fewest_stops.tolist())
        return [Count(1 << station, everyone, fewest) for station, fewest in needs if fewest > 1]

    def violated(self, mixture: Mixture) -> list[Count]:
        """The cuts that the mixture breaks most."""
        touches = (mixture.patterns[:, None] & self._stretches != 0).astype(float)
        ranked = []
        for weights, needed in self._roundings:
            supplied = touches.T * (weights[mixture.kinds] * mixture.trains) @ touches
            violation = (needed - supplied) / weights.max()
            worst = np.argsort(-violation, axis=None, kind="stable")[:_CUTS_PER_ROUND]
            for pair in zip(*np.unravel_index(worst, violation.shape), strict=True):
                if violation[pair] > _LEAST_VIOLATION:
                    origins, destinations = self._stretches[list(pair)].tolist()
                    ranked.append((-violation[pair], _cut(origins, destinations, weights, needed[pair])))
        return [cut for _, cut in sorted(ranked)[:_CUTS_PER_ROUND]]

    def _list_roundings(self) -> Iterator[tuple[Floats, np.ndarray]]:
        """The weight of each kind, and what the weights must come to for each pair of stretches."""
        line = self._line
        yield np.ones(len(line.kinds)), line.fewest_trains(self._passengers)
        seats_by_class = line.seats[[kind[0] for kind in line.kinds]].T
        for seats, passengers in zip(seats_by_class, self._passengers, strict=True):
            if len(set(seats)) > 1:  # Chvatal-Gomory rounding, with a train's seats as the unit.
                for unit in np.unique(seats[seats > seats.max() / 100])[-_MOST_DIVISORS:]:
                    yield np.ceil(seats / unit), np.ceil(passengers / unit - 1e-7)


def _cut(origins: int, destinations: int, weights: Floats, needed: float) -> Count:
    """Name single stations as such, because pricing handles those better than stretches."""
    stations = sum(stretch for stretch in (origins, destinations) if count(stretch) == 1)
    cut = Count(stations, tuple(weights.tolist()), float(needed))
    return cut if count(stations) == 2 else cut._replace(origins=origins, destinations=destinations)
