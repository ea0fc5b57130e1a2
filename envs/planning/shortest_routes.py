"""The shortest routes between the yards of a blocking problem, and the cars that would take them."""

from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.blocking import Commodity, Problem


class ShortestRoutes:
    def __init__(self, problem: Problem) -> None:
        from scipy.sparse import csgraph

        self._problem, self._names = problem, [yard.name for yard in problem.yards]
        self.number = {name: index for index, name in enumerate(self._names)}
        lengths = np.full((len(self._names),) * 2, np.inf)
        for link in problem.links:
            ends = self.number[link.origin], self.number[link.destination]
            lengths[ends] = lengths[ends[::-1]] = link.distance
        self.neighbours = np.isfinite(lengths)
        graph = csgraph.csgraph_from_dense(lengths, null_value=np.inf)
        self.distances, self._towards = csgraph.dijkstra(graph, return_predecessors=True)

    def joins(self, origin: str, destination: str) -> bool:
        return bool(np.isfinite(self.distances[self.number[origin], self.number[destination]]))

    def distance(self, commodity: Commodity) -> float:
        return float(self.distances[self.number[commodity.origin], self.number[commodity.destination]])

    def route(self, commodity: Commodity) -> list[str]:
        route, end = [self.number[commodity.origin]], self.number[commodity.destination]
        while route[-1] != end:
            route.append(self._towards[end, route[-1]])
        return [self._names[yard] for yard in route]

    @cached_property
    def direct_cars(self) -> NDArray[np.float64]:
        """(yards, yards): the cars from one yard for another."""
        cars = np.zeros(self.distances.shape)
        for each in self._problem.commodities:
            cars[self.number[each.origin], self.number[each.destination]] += each.cars
        return cars

    @cached_property
    def through_cars(self) -> NDArray[np.float64]:
        """(yards, yards): the cars whose shortest route has one yard and later another."""
        cars = np.zeros(self.distances.shape)
        for each in self._problem.commodities:
            for first, later in combinations(self.route(each), 2):
                cars[self.number[first], self.number[later]] += each.cars
        return cars
