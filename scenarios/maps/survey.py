"""Finds the cities of any scenario, and the lines between them."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.distances import UNREACHABLE, distance_tables
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.model.places import Place
from railsim.model.scenario import Scenario
from railsim.render.stations import find_stations
from railsim.scenarios.maps.rail_map import City, Ends, Line, RailMap
from railsim.scenarios.maps.rings import check_size

_PLATFORM_REACH = (
    2  # Tracks this near a station are counted to it, even if no train of the scenario uses them.
)


def survey(scenario: Scenario) -> RailMap:
    """A city is a group of cells where trains start, call or end. A line joins two and passes no third.

    Each line leads away from the westernmost city, so that together they form no cycle.
    """
    network = network_of(scenario.track)
    rows, columns = network.nodes["row"], network.nodes["column"]
    areas = sorted(find_stations(scenario).areas, key=lambda area: (area[1].start, area[0].start))
    check_size(len(areas), 0)

    def inside(area: tuple[slice, slice], reach: int) -> NDArray[np.int32]:
        within = [
            (axis >= span.start - reach) & (axis < span.stop + reach)
            for axis, span in zip((rows, columns), area, strict=True)
        ]
        return np.flatnonzero(within[0] & within[1]).astype(np.int32)

    nodes = {f"C{number}": inside(area, 0) for number, area in enumerate(areas, start=1)}
    grounds = {name: inside(area, _PLATFORM_REACH) for name, area in zip(nodes, areas, strict=True)}
    lines = {
        ends: line for head in nodes for ends, line in _lines_into(network, nodes, grounds, head).items()
    }
    rank = _ranks(list(nodes), lines)
    lines = {ends: line for ends, line in sorted(lines.items()) if rank[ends[0]] < rank[ends[1]]}
    if not lines:
        raise InputError("has no two cities with a line between them")
    cities = {
        name: City((int(np.median(rows[own])), int(np.median(columns[own]))), _places(network, own))
        for name, own in nodes.items()
        if any(name in ends for ends in lines)
    }
    return RailMap(scenario.track, cities, lines)


def _places(network: Network, nodes: NDArray) -> tuple[Place, ...]:
    return tuple(Place(*place) for place in network.places_of(nodes).tolist())


def _lines_into(
    network: Network, nodes: Mapping[str, NDArray], grounds: Mapping[str, NDArray], head: str
) -> dict[Ends, Line]:
    lines = {}
    for tail in nodes.keys() - {head}:
        predecessors = network.predecessors.copy()
        for other in nodes.keys() - {tail, head}:
            predecessors[grounds[other]] = NO_NODE
        (to_go,) = distance_tables(dataclasses.replace(network, predecessors=predecessors), [nodes[head]])
        way = [nodes[tail][to_go[nodes[tail]].argmin()]]
        if to_go[way[0]] != UNREACHABLE:
            while to_go[way[-1]] > 1:
                moves = network.nodes["moves"][way[-1]]
                way.append(min(moves[moves != NO_NODE], key=to_go.__getitem__))
            places = _places(network, np.array(way))
            lines[tail, head] = Line(places, places[:1], len(way))
    return lines


def _ranks(names: list[str], lines: Mapping[Ends, Line]) -> dict[str, tuple[float, int]]:
    import networkx as nx

    graph = nx.Graph((*ends, {"weight": line.steps}) for ends, line in sorted(lines.items()))
    graph.add_nodes_from(names)
    distances = nx.single_source_dijkstra_path_length(graph, names[0])
    return {name: (distances.get(name, UNREACHABLE), number) for number, name in enumerate(names)}
