"""Lays a line of stations out as one track that winds down the map, with a loop for each further platform."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from railsim.graphs.distances import distance_tables
from railsim.graphs.network import network_of
from railsim.model.codes import FORWARD
from railsim.model.places import COLUMN_STEP, EAST, WEST, Cell, Place
from railsim.model.track import Track
from railsim.scenarios.maps.rail_map import City, Line, RailMap

DEPOT, SIDINGS = "\0depot", "\0sidings"  # where trains start and end; no station can have these names
_OPEN_LINE = 7  # cells between two stations' outermost switches
_ROOM_FOR_MARKS = 6  # rows


def lay_corridor(stations: Sequence[str], platforms: int) -> RailMap:
    spacing, depth = 2 * platforms + _OPEN_LINE, platforms // 2
    in_a_row = math.ceil(math.sqrt(len(stations)))
    pitch, right = 2 * depth + 1 + _ROOM_FOR_MARKS, (in_a_row * spacing + spacing // 2 + 1)
    middles = []
    for number in range(len(stations)):
        lane, along = divmod(number, in_a_row)
        heading, offset = (EAST, WEST)[lane % 2], (along + 1) * spacing - spacing // 4
        middles.append(
            Place(depth + 1 + lane * pitch, offset if heading == EAST else right - offset, heading)
        )

    main: list[Cell] = [(middles[0].row, 0)]
    for before, after in pairwise(middles):
        if before.row != after.row:
            edge = right if before.heading == EAST else 0
            main += [(before.row, edge), (after.row, edge)]
    last = middles[-1]
    assert last.heading is not None
    end = Place(last.row, last.column + (platforms + 3) * COLUMN_STEP[last.heading], last.heading)
    loops = [_loop(middle, number) for middle in middles for number in range(1, platforms)]
    drawn = Track.from_lines([*main, (end.row, end.column + COLUMN_STEP[last.heading])], *loops)
    track = Track(np.pad(drawn.grid, ((0, 2), (0, 0))))  # for the marks of the last stations

    cities = {DEPOT: City(main[0], (Place(middles[0].row, 1, EAST),))}
    for name, middle in zip(stations, middles, strict=True):
        tracks = tuple(middle._replace(row=middle.row + _lane(number)) for number in range(platforms))
        cities[name] = City((middle.row, middle.column), tracks, depth)
    cities[SIDINGS] = City((end.row, end.column), (end,))
    lines = {(tail, head): _line(track, cities[tail], cities[head]) for tail, head in pairwise(cities)}
    return RailMap(track, cities, lines)


def _lane(number: int) -> int:
    """Platform 0 is on the main line, and the others lie above and below it in turn."""
    return (number + 1) // 2 * (-1) ** number


def _loop(middle: Place, number: int) -> list[Cell]:
    row, column, lane, reach = middle.row, middle.column, middle.row + _lane(number), number + 1
    left, right = column - reach, column + reach
    return [(row, left - 1), (row, left), (lane, left), (lane, right), (row, right), (row, right + 1)]


def _line(track: Track, tail: City, head: City) -> Line:
    """Its time allows for the outermost platform at both ends."""
    network = network_of(track)
    starts, goals = network.find(tail.platforms), network.find(head.platforms)
    tables = distance_tables(network, list(goals[:, None]))
    nodes = [starts[0]]
    while tables[0, nodes[-1]] > 1:
        nodes.append(network.nodes["moves"][nodes[-1], FORWARD])
    # Only the first three quarters, so that the gate lies on the single track half-way.
    way = network.places_of(np.array(nodes[: len(nodes) * 3 // 4 + 1])).tolist()
    return Line(tuple(Place(*place) for place in way), tail.platforms, int(tables[:, starts].max()))
