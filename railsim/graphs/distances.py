"""Distances in cells to a target or platform, by breadth-first search against the direction of travel."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE, Network
from railsim.jit import helper, kernel
from railsim.model.places import Place

T = TypeVar("T")

UNREACHABLE = 2**30


@helper
def spread(predecessors: NDArray, distances: NDArray, queue: NDArray, goals: NDArray) -> None:
    """Fill `distances` with each node's distance to the nearest goal. `queue` is scratch of that size."""
    for node in range(len(distances)):
        distances[node] = UNREACHABLE
    tail = 0
    for goal in goals:
        if distances[goal] != 0:
            distances[goal] = 0
            queue[tail] = goal
            tail += 1
    head = 0
    while head < tail:
        node = queue[head]
        head += 1
        for heading in range(predecessors.shape[1]):
            before = predecessors[node, heading]
            if before != NO_NODE and distances[before] == UNREACHABLE:
                distances[before] = distances[node] + 1
                queue[tail] = before
                tail += 1


@kernel
def _fill(predecessors: NDArray, distances: NDArray, queue: NDArray, goals: NDArray) -> None:
    spread(predecessors, distances, queue, goals)


def distance_tables(network: Network, goals: Sequence[NDArray[np.int32]]) -> NDArray[np.int32]:
    """(goals, nodes): the distance to the nearest node of each set, or UNREACHABLE."""
    tables = np.empty((len(goals), len(network.nodes)), np.int32)
    queue = np.empty(len(network.nodes), np.int32)
    for table, nodes in zip(tables, goals, strict=True):
        _fill(network.predecessors, table, queue, nodes)
    return tables


def shared_tables(
    network: Network, goals: Iterable[tuple[Place, ...]]
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """One table for each distinct goal, and for each of `goals` the number of its table."""
    distinct, numbers = number_distinct(goals)
    return distance_tables(network, [network.nodes_at(places) for places in distinct]), numbers


def route_lengths(network: Network, trips: Sequence[tuple[Place, tuple[Place, ...]]]) -> NDArray[np.int32]:
    """The distance of each (start, goal). It holds one table at a time, to keep memory flat."""
    starts = network.find(start for start, _ in trips)
    goals, numbers = number_distinct(goal for _, goal in trips)
    lengths = np.empty(len(trips), np.int32)
    for number, goal in enumerate(goals):
        chosen = numbers == number
        lengths[chosen] = distance_tables(network, [network.nodes_at(goal)])[0, starts[chosen]]
    return lengths


def number_distinct(items: Iterable[T]) -> tuple[list[T], NDArray[np.int32]]:
    seen: dict[T, int] = {}
    numbers = np.array([seen.setdefault(item, len(seen)) for item in items], np.int32)
    return list(seen), numbers
