"""Each commodity's cheapest blocking path: a shortest path with a limit on hops, along each routing."""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.blocking.network import Network

NONE = -1


class Paths(NamedTuple):
    """A choice for each commodity, or any list of choices."""

    routing: np.ndarray
    """NONE where the cars stay behind."""
    pairs: np.ndarray
    """(paths, longest path): the pairs used, in order, and then NONE."""
    value: np.ndarray
    """The cost with all tolls and prices; infinite where there is no choice."""


class Labels(NamedTuple):
    """Room for the search along one routing, with an entry for each of its stops."""

    cost: np.ndarray
    sorting_cost: np.ndarray
    handlings: np.ndarray
    previous: np.ndarray
    """(handlings, stops)"""


def empty_paths(network: Network) -> Paths:
    count = len(network.cars)
    pairs = np.full((count, network.longest_path), NONE, np.int32)
    return Paths(np.full(count, NONE, np.int32), pairs, np.zeros(count))


def empty_labels(network: Network) -> Labels:
    stops = network.most_stops
    previous = np.zeros((network.longest_path, stops), np.int32)
    return Labels(np.zeros(stops), np.zeros(stops), np.zeros(stops, np.int32), previous)


@kernel
def price_paths(
    network: Network, tolls: np.ndarray, prices: np.ndarray, labels: Labels, paths: Paths
) -> None:
    """Fill `paths`, given a toll for each pair (all its cars) and a price for each car at each yard.

    Neither may be negative. An infinite toll forbids its pair.
    """
    for commodity in range(len(network.cars)):
        paths.value[commodity] = network.stay_cost[commodity]
        paths.routing[commodity] = NONE
        paths.pairs[commodity] = NONE
        origin_price = prices[network.origin[commodity]]
        for routing in range(network.routing_start[commodity], network.routing_start[commodity + 1]):
            labels.cost[0] = network.cars[commodity] * (network.detour_cost[routing] + origin_price)
            if labels.cost[0] < paths.value[commodity]:
                _search_routing(network, commodity, routing, tolls, prices, labels, paths)


@inline
def _search_routing(
    network: Network,
    commodity: int,
    routing: int,
    tolls: np.ndarray,
    prices: np.ndarray,
    labels: Labels,
    paths: Paths,
) -> None:
    """Bellman-Ford by handlings, which goes on only from the stops that the round before improved."""
    first = network.stop_start[routing]
    last = network.stop_start[routing + 1] - first - 1
    best, limit = paths.value[commodity], network.max_handlings[commodity]
    labels.handlings[0] = 0
    for stop in range(1, last):
        yard = network.stop_yard[first + stop]
        labels.sorting_cost[stop] = network.cars[commodity] * (network.handling_cost[yard] + prices[yard])
        labels.cost[stop], labels.handlings[stop] = np.inf, NONE
    for handlings in range(limit + 1):
        # Backwards, so that a stop is expanded before this round can improve it.
        for stop in range(last - 1 if handlings else 0, handlings - 1, -1):
            cost = labels.cost[stop]
            if labels.handlings[stop] != handlings or cost >= best:
                continue
            legs = network.leg_start[first + stop] - stop - 1
            arrival = cost + tolls[network.leg_pair[legs + last]]
            if arrival < best:
                best = arrival
                paths.routing[commodity] = routing
                _trace(network, first, last, stop, handlings, labels, paths.pairs[commodity])
            for later in range(stop + 1, last if handlings < limit else 0):
                onward = cost + tolls[network.leg_pair[legs + later]] + labels.sorting_cost[later]
                if onward < min(labels.cost[later], best):
                    labels.cost[later], labels.handlings[later] = onward, handlings + 1
                    labels.previous[handlings + 1, later] = stop
    paths.value[commodity] = best


@inline
def _trace(
    network: Network, first: int, last: int, stop: int, handlings: int, labels: Labels, pairs: np.ndarray
) -> None:
    pairs[:] = NONE
    later = last
    for hop in range(handlings, -1, -1):
        pairs[hop] = network.leg_pair[network.leg_start[first + stop] + later - stop - 1]
        later, stop = stop, labels.previous[hop, stop]
