"""Lays any directed graph out as track.

A city is a ring that trains run round clockwise, with platform tracks across it, so every line in leads
to every line out. Each line is a track of its own, and crosses others by bridges.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.distances import distance_tables
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.model.codes import FORWARD
from railsim.model.places import (
    COLUMN_STEP,
    HEADINGS,
    NORTH,
    ROW_STEP,
    SOUTH,
    Cell,
    Place,
    joining_bits,
    opposite,
)
from railsim.model.track import Track
from railsim.scenarios.generator.laying import CITY, CROSSING, OPEN, Site, empty_site, lay_track
from railsim.scenarios.maps.rail_map import City, Ends, Line, RailMap

MOST_CITIES, MOST_LINES = 200, 1000
_GAPS = (7, 10, 14, 20, 30)  # cells between rings; a wider one is tried if the lines do not fit
_ORDERS_FOR_A_GAP = 6
_LONG_APPROACH = 3  # cells
_SPARE_PORTS = 1.5
_CLEAR_LEAD = 8  # steps by which a line must beat every other way, for no train to stray from it


class _Port(NamedTuple):
    """A cell of a ring, and the side on which a line can join it."""

    row: int
    column: int
    side: int

    @property
    def outside(self) -> Cell:
        return self.beyond(1)

    def beyond(self, cells: int) -> Cell:
        return self.row + cells * ROW_STEP[self.side], self.column + cells * COLUMN_STEP[self.side]


def lay_out(slots: Mapping[str, Cell], lines: Sequence[Ends], platforms: int) -> RailMap:
    """`slots` has each city's row and column on a lattice."""
    degrees = dict.fromkeys(slots, 0)
    for name in (name for ends in lines for name in ends):
        degrees[name] += 1
    radii = {name: _radius(degree, platforms) for name, degree in degrees.items()}
    for gap in _GAPS:
        pitch = 2 * max(radii.values()) + 1 + gap
        margin = max(radii.values()) + gap // 2 + 1
        centres = {
            name: (margin + row * pitch, margin + column * pitch) for name, (row, column) in slots.items()
        }
        height, width = (np.max(list(centres.values()), axis=0) + margin + 1).tolist()
        ports = _choose_ports(centres, radii, lines)
        order = sorted(lines, key=lambda ends: math.dist(*(port.outside for port in ports[ends])))
        boxed_in: list[Ends] = []  # by others' curves; they go first next time, and get more room
        for _ in range(_ORDERS_FOR_A_GAP):
            site = empty_site(height, width, junctions=False)
            cities = {name: _build_city(site, centres[name], radii[name], platforms) for name in slots}
            stuck = _lay_lines(site, {ends: ports[ends] for ends in (*boxed_in, *order)}, boxed_in)
            if not stuck:
                return _rail_map(site, cities, ports)
            boxed_in = stuck + boxed_in
    raise InputError(f"the {len(lines)} lines between {len(slots)} cities are too dense to lay out as track")


def check_size(cities: int, lines: int) -> None:
    if cities > MOST_CITIES or lines > MOST_LINES:
        raise InputError(
            f"has {cities:,} cities and {lines:,} lines; the limits are {MOST_CITIES} and {MOST_LINES:,}"
        )


def _radius(degree: int, platforms: int) -> int:
    """Each side has 2 * radius - 1 cells between its corners."""
    return math.ceil((max(3, platforms, _SPARE_PORTS * degree / len(HEADINGS)) + 1) / 2)


def _clockwise(side: int) -> int:
    """The heading of trains on a side of a ring."""
    return (side + 1) % len(HEADINGS)


def _ports(centre: Cell, radius: int, reach: int) -> list[_Port]:
    return [
        _Port(
            centre[0] + radius * ROW_STEP[side] + along * ROW_STEP[_clockwise(side)],
            centre[1] + radius * COLUMN_STEP[side] + along * COLUMN_STEP[_clockwise(side)],
            side,
        )
        for side in HEADINGS
        for along in range(-reach, reach + 1)
    ]


def _turn_off(grid: NDArray, port: _Port, towards: int) -> None:
    grid[port.row, port.column] |= joining_bits(opposite(_clockwise(port.side)), towards)


def _merge(grid: NDArray, port: _Port, coming_from: int) -> None:
    grid[port.row, port.column] |= joining_bits(coming_from, _clockwise(port.side))


def _build_city(site: Site, centre: Cell, radius: int, platforms: int) -> City:
    (row, column), grid = centre, site.grid
    site.land[row - radius : row + radius + 1, column - radius : column + radius + 1] = CITY
    for port in _ports(centre, radius, radius - 1):
        _turn_off(grid, port, _clockwise(port.side))
    for side in HEADINGS:
        ahead = _clockwise(side)
        corner = (
            row + radius * (ROW_STEP[side] + ROW_STEP[ahead]),
            column + radius * (COLUMN_STEP[side] + COLUMN_STEP[ahead]),
        )
        grid[corner] = joining_bits(opposite(ahead), opposite(side))
    places = []
    for number in range(platforms):
        across, heading = column + number - platforms // 2, (SOUTH, NORTH)[number % 2]
        grid[row - radius + 1 : row + radius, across] = joining_bits(NORTH, SOUTH)
        _turn_off(grid, _Port(row - radius * ROW_STEP[heading], across, opposite(heading)), heading)
        _merge(grid, _Port(row + radius * ROW_STEP[heading], across, heading), opposite(heading))
        places.append(Place(row, across, heading))
    return City(centre, tuple(places), radius)


def _choose_ports(
    centres: Mapping[str, Cell], radii: Mapping[str, int], lines: Sequence[Ends]
) -> dict[Ends, list[_Port]]:
    """For each line, where it leaves its first ring and joins its second: each faces the other city."""
    from scipy.optimize import linear_sum_assignment

    chosen: dict[tuple[Ends, str], _Port] = {}
    for name, centre in centres.items():
        own, ports = [ends for ends in lines if name in ends], _ports(centre, radii[name], radii[name] - 1)
        towards = np.array([centres[ends[ends[0] == name]] for ends in own], float).reshape(-1, 2) - centre
        facing = np.array([port.outside for port in ports], float) - centre
        cosines = (towards / np.hypot(*towards.T)[:, None]) @ (facing / np.hypot(*facing.T)[:, None]).T
        for line, port in zip(*linear_sum_assignment(np.arccos(cosines.clip(-1, 1)) ** 2), strict=True):
            chosen[own[line], name] = ports[port]
    return {ends: [chosen[ends, name] for name in ends] for ends in lines}


def _lay_lines(site: Site, ports: Mapping[Ends, list[_Port]], boxed_in: Sequence[Ends]) -> list[Ends]:
    """Returns those that find no room."""

    def set_approaches(ends: Ends, land: int) -> None:
        for port, cells in product(ports[ends], range(_LONG_APPROACH if ends in boxed_in else 1)):
            site.land[port.beyond(cells + 1)] = land

    for ends in ports:
        set_approaches(ends, CITY)  # No other line may take them.
    stuck = []
    for search, (ends, (leaving, joining)) in enumerate(ports.items(), start=1):
        set_approaches(ends, OPEN)
        goal = joining.row, joining.column, opposite(joining.side)
        if not lay_track(site, search, (*leaving.outside, leaving.side), goal):
            stuck.append(ends)
        _turn_off(site.grid, leaving, leaving.side)
        _merge(site.grid, joining, joining.side)
    return stuck


def _rail_map(site: Site, cities: Mapping[str, City], ports: Mapping[Ends, list[_Port]]) -> RailMap:
    track = Track(site.grid, np.argwhere((site.grid == CROSSING) & (site.land == OPEN)).tolist())
    network = network_of(track)
    lines = {
        ends: _survey(network, site, cities, ends, Place(*leaving.outside, leaving.side))
        for ends, (leaving, _) in ports.items()
    }
    return RailMap(track, cities, lines)


def _survey(network: Network, site: Site, cities: Mapping[str, City], ends: Ends, first: Place) -> Line:
    rows, columns, ahead = network.nodes["row"], network.nodes["column"], network.nodes["moves"][:, FORWARD]
    nodes = network.find([first]).tolist()
    while site.land[rows[ahead[nodes[-1]]], columns[ahead[nodes[-1]]]] != CITY:
        nodes.append(int(ahead[nodes[-1]]))
    starts, goals = (network.find(cities[name].platforms) for name in ends)
    to_line, to_city = distance_tables(network, [np.array(nodes[:1], np.int32), goals])
    by_line = to_line[starts] + to_city[nodes[0]]

    predecessors = network.predecessors.copy()
    predecessors[nodes[0]] = NO_NODE
    (otherwise,) = distance_tables(dataclasses.replace(network, predecessors=predecessors), [goals])
    way = tuple(Place(*place) for place in network.places_of(np.array(nodes)).tolist())
    return Line(
        way=way,
        crossings=frozenset(place for place in way if site.grid[place.row, place.column] == CROSSING),
        starts=tuple(cities[ends[0]].platforms[index] for index in np.argsort(by_line, kind="stable")),
        steps=int(by_line.max()),
        is_quickest=bool((by_line + _CLEAR_LEAD <= otherwise[starts]).all()),
    )
