"""Gives parallel tracks a direction of traffic, as railways do, so that opposing trains keep apart.

A cell costs more the more trains take it the other way. The trains of each target choose their cheapest
routes in turn, for a few rounds. The outcome is one table for each target, like its distances. It knows
nothing of the time or of where the trains are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.heap import HEAP_ENTRY, pop, push
from railsim.jit import inline, kernel
from railsim.sim.state import Record

CELL_COST = 16
"""Of a cell that no train takes the other way."""

_ROUNDS = 3
_MOST_TOLL = 6.0  # cells, for one cell against the traffic
_HALF_TOLL_LOAD = 0.02  # the share of the time for which opposing trains then hold the cell


class Journeys(NamedTuple):
    """Each has an entry for each train."""

    tables: NDArray[np.int32]
    starts: NDArray[np.int32]
    loads: NDArray[np.float64]  # the share of the horizon for which it holds a cell


def lane_tables(
    sites: NDArray[np.void], predecessors: NDArray[np.int32], distances: NDArray[np.int32], journeys: Journeys
) -> NDArray[np.int32]:
    """(tables, nodes): the cost from each node to the target, or UNREACHABLE."""
    lanes, loads = distances.copy(), np.zeros(len(sites))
    heap = np.empty(len(sites), HEAP_ENTRY)
    for turn in range(_ROUNDS):
        for table in np.unique(journeys.tables).tolist():
            _choose_again(sites, predecessors, journeys, table, turn > 0, lanes[table], loads, heap)
    return lanes


@inline
def cheapest_next(site: Record, costs: NDArray) -> int:
    """The next node on the way to the target."""
    best = site.next
    if site.is_switch:
        for ahead in site.ahead:
            if ahead != NO_NODE and (best == NO_NODE or costs[ahead] < costs[best]):
                best = ahead
    return best


@inline
def _add_loads(
    sites: NDArray, journeys: Journeys, table: int, costs: NDArray, loads: NDArray, sign: int
) -> None:
    for number in range(len(journeys.tables)):
        node = journeys.starts[number]
        while journeys.tables[number] == table and 0 < costs[node] < UNREACHABLE:
            node = cheapest_next(sites[node], costs)
            loads[node] += sign * journeys.loads[number]


@inline
def _cost_of_entering(site: Record, loads: NDArray) -> int:
    against = 0.0 if site.reverse == NO_NODE else max(loads[site.reverse], 0.0)
    return int(CELL_COST * (1 + _MOST_TOLL * against / (against + _HALF_TOLL_LOAD)))


@inline
def _spread_costs(
    sites: NDArray, predecessors: NDArray, costs: NDArray, loads: NDArray, heap: NDArray
) -> None:
    """Dijkstra's method from the nodes that cost 0. Costs lie on nodes, so a node's first cost is final."""
    size = 0
    for node in range(len(costs)):
        if costs[node] == 0:
            push(heap, size, 0, node)
            size += 1
        else:
            costs[node] = UNREACHABLE
    while size:
        node = pop(heap, size)
        size -= 1
        for before in predecessors[node]:
            if before != NO_NODE and costs[before] == UNREACHABLE:
                costs[before] = costs[node] + _cost_of_entering(sites[before], loads)
                push(heap, size, costs[before], before)
                size += 1


@kernel
def _choose_again(
    sites: NDArray,
    predecessors: NDArray,
    journeys: Journeys,
    table: int,
    has_chosen: bool,
    costs: NDArray,
    loads: NDArray,
    heap: NDArray,
) -> None:
    if has_chosen:
        _add_loads(sites, journeys, table, costs, loads, -1)
    _spread_costs(sites, predecessors, costs, loads, heap)
    _add_loads(sites, journeys, table, costs, loads, 1)
