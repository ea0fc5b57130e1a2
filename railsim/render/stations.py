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


def find_stations(scenario: Scenario, sites: Sequence[Site] = ()) -> Stations:
    grid = scenario.track.grid
    if sites:
        named = [(site.name, site.role, _area_around(grid, site)) for site in sites]
    else:
        named = [(_letters(number), "", area) for number, area in enumerate(_areas_in_use(scenario))]
    return Stations(
        [_station(name, role, style.numbered(n), grid, *area) for n, (name, role, area) in enumerate(named)]
    )


def _station(name: str, role: str, colour: Colour, grid: NDArray, rows: slice, columns: slice) -> Station:
    north, east = (np.count_nonzero(grid[rows, columns] & transition_bit(way, way)) for way in (NORTH, EAST))
    return Station(name, role, colour, rows.start, columns.start, rows.stop, columns.stop, bool(north > east))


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


def _area_around(grid: NDArray[np.uint16], site: Site) -> tuple[slice, slice]:
    """Across the site's parallel tracks. It rests on no train, as those come and go in a planning episode."""
    row, column = min(max(site.row, 0), grid.shape[0] - 1), min(max(site.column, 0), grid.shape[1] - 1)
    rows, columns = _unbroken(grid[:, column], row), _unbroken(grid[row], column)
    if rows.stop - rows.start <= columns.stop - columns.start:
        return rows, slice(max(column - 1, 0), column + 2)
    return slice(max(row - 1, 0), row + 2), columns


def _unbroken(codes: NDArray[np.uint16], middle: int) -> slice:
    """The rail cells on both sides of `middle`, up to the first gap."""
    gaps = np.flatnonzero(codes == 0)
    return slice(
        int(gaps[gaps < middle].max(initial=-1)) + 1, int(gaps[gaps > middle].min(initial=len(codes)))
    )


def _letters(number: int) -> str:
    """A to Z, then AA, AB and so on."""
    rounds, letter = divmod(number, len(string.ascii_uppercase))
    return (_letters(rounds - 1) if rounds else "") + string.ascii_uppercase[letter]
