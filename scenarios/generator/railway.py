"""Joins cities into a railway.

A double-track main line runs through every city, as a ring or, for two cities, between buffer stops.
So a train can reach every platform from any other. Single-track short cuts only add ways.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.model.places import (
    COLUMN_STEP,
    EAST,
    NORTH,
    ROW_STEP,
    SOUTH,
    WEST,
    Place,
    joining_bits,
    opposite,
)
from railsim.model.track import Track
from railsim.scenarios.generator.city import City
from railsim.scenarios.generator.laying import APPROACH, CITY, CROSSING, Site, empty_site, lay_track
from railsim.scenarios.generator.sites import draw_sites

_ATTEMPTS = 50
_SHORT_CUT_SHARE = 0.5  # of the cities
_LEAST_CITIES_SKIPPED = 2


def build_railway(
    height: int, width: int, city_count: int, level_free: float, random: np.random.Generator
) -> tuple[Track, list[City]]:
    """The track, and its cities in the order of the main line."""
    for _ in range(_ATTEMPTS):
        sites = draw_sites(height, width, city_count, random)
        cities = _cities_at(sites, random)
        site = _site_with(cities, height, width)
        lines = [*_main_line(cities), *_short_cuts(cities, sites, random)]
        if all(_lay(site, number, *line) for number, line in enumerate(lines, start=1)):
            crossings = np.argwhere(site.grid == CROSSING)
            return Track(site.grid, crossings[random.random(len(crossings)) < level_free].tolist()), cities
    raise InputError(
        f"{city_count} cities leave no room for lines on a map of width {width} and height {height}"
    )


def _cities_at(sites: NDArray, random: np.random.Generator) -> list[City]:
    """Each city lies along the way from the one before it to the one after."""
    points = sites.tolist()
    cities = []
    for number, tracks in enumerate(random.integers(1, 3, size=len(points)).tolist()):
        before, after = (
            points if len(points) == 2 else (points[number - 1], points[(number + 1) % len(points)])
        )
        row, column = points[number]
        cities.append(City(row, column, _heading_between(before, after), 2 * tracks))
    return cities


def _heading_between(start: list[int], end: list[int]) -> int:
    rows, columns = end[0] - start[0], end[1] - start[1]
    if abs(rows) > abs(columns):
        return SOUTH if rows > 0 else NORTH
    return EAST if columns > 0 else WEST


def _site_with(cities: list[City], height: int, width: int) -> Site:
    site = empty_site(height, width)
    for city in cities:
        city.draw(site.grid)
        for row, column, _ in (*city.exits(True), *city.exits(False)):
            site.land[row, column] = APPROACH
    if len(cities) == 2:
        for row, column, heading in (*cities[0].exits(False), *cities[1].exits(True)):
            assert heading is not None
            site.grid[row, column] = joining_bits(opposite(heading), opposite(heading))
    site.land[site.grid != 0] = CITY
    return site


def _main_line(cities: list[City]) -> list[tuple[Place, Place]]:
    """Each track as the exits that it joins. One city's left exit faces the next one's right."""
    tour = cities if len(cities) == 2 else [*cities, cities[0]]
    return [
        pair
        for city, following in itertools.pairwise(tour)
        for pair in zip(city.exits(True), reversed(following.exits(False)), strict=True)
    ]


def _short_cuts(cities: list[City], sites: NDArray, random: np.random.Generator) -> list[tuple[Place, Place]]:
    """From some cities to the nearest one that is far away along the main line."""
    count = len(cities)
    pairs = set()
    for number in np.flatnonzero(random.random(count) < _SHORT_CUT_SHARE).tolist():
        others = np.arange(number + _LEAST_CITIES_SKIPPED + 1, number + count - _LEAST_CITIES_SKIPPED) % count
        if len(others):
            nearest = int(others[abs(sites[others] - sites[number]).sum(axis=1).argmin()])
            pairs.add((min(number, nearest), max(number, nearest)))
    return [_nearest_exits(cities[first], cities[second]) for first, second in sorted(pairs)]


def _nearest_exits(city: City, other: City) -> tuple[Place, Place]:
    pairs = itertools.product(city.exits(True) + city.exits(False), other.exits(True) + other.exits(False))
    return min(pairs, key=lambda ends: abs(ends[0].row - ends[1].row) + abs(ends[0].column - ends[1].column))


def _lay(site: Site, number: int, start: Place, end: Place) -> bool:
    assert start.heading is not None
    assert end.heading is not None
    inwards = opposite(end.heading)
    goal = end.row + ROW_STEP[inwards], end.column + COLUMN_STEP[inwards], inwards
    return lay_track(site, number, (start.row, start.column, start.heading), goal)
