"""Turns routes into curves of distance against time along one train's line, as page/projection.js does."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from railsim.episode import Route
from railsim.render.journeys import NEVER, Journey
from railsim.render.stations import Station

_LONGEST_DETOUR = 24  # cells; a train that is off the line for no longer took a parallel track


def packed(places: NDArray) -> NDArray[np.int32]:
    """Each place as one number: 12 bits of row, 12 of column and 2 of heading."""
    rows, columns, headings = places.astype(np.int32).T
    return rows << 14 | columns << 2 | headings


def busiest(journeys: Sequence[Journey]) -> int:
    """The train whose line has the most traffic, summed over its cells."""
    cells = [np.unique(packed(journey.line.places) >> 2) for journey in journeys]
    distinct, trains = np.unique(np.concatenate(cells), return_counts=True)
    return int(np.argmax([trains[distinct.searchsorted(own)].sum() for own in cells]))


class Projection:
    def __init__(self, journey: Journey) -> None:
        self._journey = journey
        backwards = list(enumerate(journey.line.places.tolist()))[::-1]  # So the first passage counts.
        self._by_place = {tuple(place): distance for distance, place in backwards}
        self.by_cell = {(row, column): distance for distance, (row, column, _) in backwards}

    def distances_of(self, journey: Journey, route: Route) -> NDArray[np.float64]:
        """For each cell of one of a journey's routes, its distance along the line, or NaN."""
        is_own, indices = journey is self._journey, np.arange(len(route.times))
        if is_own and np.array_equal(route.places, journey.line.places):
            return indices.astype(float)
        places = map(tuple, route.places.tolist())
        distances = np.array(
            [self._by_place.get(at, self.by_cell.get(at[:2], np.nan)) for at in places], float
        )
        on_line = np.flatnonzero(~np.isnan(distances))
        for left, rejoined in zip(on_line[:-1].tolist(), on_line[1:].tolist(), strict=True):
            if rejoined - left > 1 and (is_own or rejoined - left <= _LONGEST_DETOUR):
                between = np.linspace(distances[left], distances[rejoined], rejoined - left + 1)
                distances[left : rejoined + 1] = between
        return distances

    def curve_of(self, journey: Journey, route: Route, end: int) -> NDArray[np.float64]:
        """(points, 2): step and distance, with NaN at gaps. A train that stops short stays until `end`."""
        distances, times = self.distances_of(journey, route), route.times.tolist()
        points: list[tuple[float, float]] = []
        for index, (step, distance) in enumerate(zip(times, distances.tolist(), strict=True)):
            if step == NEVER:
                break
            if index and abs(distance - distances[index - 1]) > _LONGEST_DETOUR:
                points.append((step, np.nan))
            points.append((step, distance))
            following = times[min(index + 1, len(times) - 1)]
            leaves = end if following == NEVER else following - journey.pace
            if leaves >= step + 1:
                points.append((leaves, distance))
        return np.array(points, float).reshape(-1, 2)

    def passages_of(self, stations: Sequence[Station]) -> Iterator[tuple[Station, int, int]]:
        """Each station on the line, with the distances of its first and last cell."""

        def station_at(distance: int) -> Station | None:
            row, column, _ = self._journey.line.places[distance].tolist()
            return next(
                (at for at in stations if at.top <= row < at.bottom and at.left <= column < at.right), None
            )

        for station, inside in groupby(range(len(self._journey.line.times)), station_at):
            if station:
                distances = list(inside)
                yield station, distances[0], distances[-1]
