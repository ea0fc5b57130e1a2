"""The stations that pictures show.

A scenario names none, so they are found: groups of nearby cells where trains start, call or end.
A planning environment names its own sites.
"""

import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from railsim.model.places import EAST, NORTH, Place, transition_bit
from railsim.model.scenario import Scenario
from railsim.model.train import Train
from railsim.planning_log import Site
from railsim.render import style
from railsim.render.style import Colour


class Station(NamedTuple):
    """`bottom` and `right` lie just outside it."""

    name: str
    role: str
    colour: Colour
    top: int
    left: int
    bottom: int
    right: int
    upright: bool
    """Its tracks run north and south, so its name goes beside it."""


class Stations:
    def __init__(self, stations: Sequence[Station]) -> None:
        self.all = stations
        self._first_cells = np.array([(station.top, station.left) for station in self.all])
        self._last_cells = np.array([(station.bottom - 1, station.right - 1) for station in self.all])
        self._nearest: dict[Place, Station] = {}

    @property
    def areas(self) -> list[tuple[slice, slice]]:
        """The rows and columns of each."""
        return [(slice(each.top, each.bottom), slice(each.left, each.right)) for each in self.all]

    def nearest(self, place: Place) -> Station:
        if place not in self._nearest:
            cell = np.array([place.row, place.column])
            gaps = np.abs(cell.clip(self._first_cells, self._last_cells) - cell).sum(axis=1)
            self._nearest[place] = self.all[int(gaps.argmin())]
        return self._nearest[place]

    def colours_of(self, trains: Sequence[Train]) -> list[Colour]:
        """Those of their destinations, unless that would give many trains all the same."""
        if len(trains) > 1 and len({train.target for train in trains}) == 1:
            return [style.numbered(number) for number in range(len(trains))]
        return [self.nearest(train.target[0]).colour for train in trains]


def find_stations(scenario: Scenario, sites: Sequence[Site] = ()) -> Stations:
    grid = scenario.track.grid
    if sites:
        return Stations([_site_station(number, site, grid) for number, site in enumerate(sites)])
    return Stations(
        [_found_station(number, *area, grid) for number, area in enumerate(_areas_in_use(scenario))]
    )


def _site_station(number: int, site: Site, grid: NDArray) -> Station:
    middle = np.array([site.row, site.column])
    corners = np.clip([middle - site.radius, middle + site.radius + 1], 0, grid.shape)
    (top, left), (bottom, right) = corners.tolist()
    return Station(site.name, site.role, style.numbered(number), top, left, bottom, right, upright=False)


def _found_station(number: int, rows: slice, columns: slice, grid: NDArray) -> Station:
    north, east = (np.count_nonzero(grid[rows, columns] & transition_bit(way, way)) for way in (NORTH, EAST))
    box = rows.start, columns.start, rows.stop, columns.stop
    return Station(_letters(number), "", style.numbered(number), *box, upright=bool(north > east))


def _areas_in_use(scenario: Scenario) -> list[tuple[slice, slice]]:
    used = np.zeros(scenario.track.grid.shape, np.bool_)
    for train in scenario.trains:
        for place in (
            train.start,
            *train.target,
            *(place for stop in train.stops for place in stop.platforms),
        ):
            used[place.row, place.column] = True
    neighbours = np.ones((3, 3), np.bool_)
    groups, _ = ndimage.label(ndimage.binary_dilation(used, neighbours), neighbours)
    return ndimage.find_objects(groups * used)


def _letters(number: int) -> str:
    """A to Z, then AA, AB and so on."""
    rounds, letter = divmod(number, len(string.ascii_uppercase))
    return (_letters(rounds - 1) if rounds else "") + string.ascii_uppercase[letter]
