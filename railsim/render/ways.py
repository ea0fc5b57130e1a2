"""The way and the times that a train would take if it had the railway to itself."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.distances import UNREACHABLE, distance_tables
from railsim.graphs.network import NO_NODE, Network
from railsim.model.limits import MAX_TIME
from railsim.model.places import Place
from railsim.model.train import Train

_TABLES_KEPT = 32


class Wayfinder:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._distances_to = lru_cache(_TABLES_KEPT)(
            lambda goal: distance_tables(network, [network.nodes_at(goal)])[0]
        )

    def way(self, node: int, goal: tuple[Place, ...]) -> list[int]:
        """The nodes after `node` on a shortest way to `goal`; none if there is no way."""
        distances, moves, way = self._distances_to(goal), self.network.nodes["moves"], []
        while 0 < distances[node] < UNREACHABLE:
            node = min((ahead for ahead in moves[node].tolist() if ahead != NO_NODE), key=distances.item)
            way.append(node)
        return way


def indices_at(places: NDArray, platforms: Sequence[Place]) -> list[int]:
    """Which of a route's places, each a row, a column and a heading, are one of `platforms`."""
    rows, columns, headings = places.T
    found = np.zeros(len(places), np.bool_)
    for row, column, heading in platforms:
        found |= (rows == row) & (columns == column) & (heading is None or headings == heading)
    return np.flatnonzero(found).tolist()


def unhindered_times(train: Train, places: NDArray) -> NDArray[np.int32]:
    """When it would enter each place at top speed, leaving at once and halting only at its stops."""
    start = max(train.earliest_departure, 1) + 1  # It takes one step to get ready, and one to enter.
    pace = 1 / train.speed
    times = start + np.ceil((np.arange(len(places)) * float(pace)).round(9))
    halts = [(at[0], stop) for stop in train.stops if (at := indices_at(places[:-1], stop.platforms))]
    for index, stop in sorted(halts, key=lambda halt: halt[0]):
        times[index + 1 :] += max(1, (stop.earliest_departure or 0) - times[index + 1])
    return times.clip(max=MAX_TIME).astype(np.int32)
