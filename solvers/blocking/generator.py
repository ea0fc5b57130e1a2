"""Random blocking problems that are known to have a plan."""

import math
import numbers
from itertools import pairwise

import numpy as np

from railsim.errors import InputError
from railsim.solvers.blocking.problem import Commodity, Link, Problem, Yard

_MAP_SIZE = np.array([2000.0, 1000.0])
_LINKS_FOR_A_YARD = 1.85
_MOST_YARDS = 2000


def generate(
    yards: int = 40,
    commodities: int | None = None,
    *,
    routings: int = 3,
    spare_capacity: float = 0.3,
    seed: int = 0,
) -> Problem:
    """Yards on a plane, track between neighbours, and traffic that favours the large yards.

    There are ten commodities a yard by default. The limits are those of a simple plan that sorts cars
    at ever larger and then ever smaller yards, with the share `spare_capacity` more room for cars.
    """
    _check_count("yards", yards, 2, _MOST_YARDS)
    ends = yards * (yards - 1)
    commodities = min(10 * yards, ends) if commodities is None else commodities
    _check_count("commodities", commodities, 1, ends)
    _check_count("seed", seed, 0, 2**63)
    if not isinstance(spare_capacity, numbers.Real) or not 0 <= spare_capacity <= 1000:
        raise InputError(f"spare_capacity must be from 0 to 1000, not {spare_capacity!r}")
    random = np.random.default_rng(seed)
    places, sizes = (random.random((yards, 2)) * _MAP_SIZE).round(1), random.lognormal(0, 0.7, yards)
    track = _lay_track(places, random)
    odds = np.outer(sizes, sizes) * ~np.eye(yards, dtype=bool)
    chosen = np.sort(random.choice(yards**2, commodities, replace=False, p=odds.ravel() / odds.sum()))
    origins, destinations = np.divmod(chosen, yards)
    cars = np.ceil(random.lognormal(2.2, 0.85, commodities)).astype(int)
    handlings = random.integers(2, 5, commodities)
    traffic = list(zip(*(part.tolist() for part in (origins, destinations, cars, handlings)), strict=True))
    blocks, loads = _simple_plan(track, sizes, traffic)
    names = [f"Y{number + 1}" for number in range(yards)]
    max_cars = np.ceil(loads * (1 + spare_capacity)).astype(int).tolist()
    handling_costs = random.integers(40, 121, yards).tolist()
    return Problem(
        yards=[
            Yard(names[yard], max(len(blocks[yard]), 2), max_cars[yard], handling_costs[yard], x, y)
            for yard, (x, y) in enumerate(places.tolist())
        ],
        links=[Link(names[one], names[other], distance) for (one, other), distance in sorted(track.items())],
        commodities=[Commodity(names[origin], names[end], *rest) for origin, end, *rest in traffic],
        routings=routings,
        distance_cost=0.75,
    )


def _check_count(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, numbers.Integral) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")


def _lay_track(places: np.ndarray, random: np.random.Generator) -> dict[tuple[int, int], float]:
    """A shortest spanning tree, and then the shortest other links that cross none."""
    from scipy.cluster.hierarchy import DisjointSet
    from scipy.spatial import Delaunay

    count = len(places)
    triangles = Delaunay(places, qhull_options="QJ").simplices.tolist() if count > 3 else [list(range(count))]
    sides = {(min(side), max(side)) for corners in triangles for side in pairwise([*corners, corners[0]])}
    lengths = {side: math.dist(*places[list(side)]) for side in sorted(sides)}
    joined, spare, track = DisjointSet(range(count)), round(_LINKS_FOR_A_YARD * count) - count + 1, {}
    for side in sorted(lengths, key=lengths.__getitem__):
        if joined.merge(*side) or (spare := spare - 1) >= 0:
            track[side] = round(1 + lengths[side] * random.uniform(1, 1.2), 2)
    return track


def _simple_plan(
    track: dict[tuple[int, int], float], sizes: np.ndarray, traffic: list[tuple[int, int, int, int]]
) -> tuple[list[set[int]], np.ndarray]:
    """Where each yard's blocks lead, and the cars that it puts into them."""
    from scipy.sparse import csgraph, csr_array

    count = len(sizes)
    graph = csr_array((list(track.values()), tuple(np.array(list(track), np.int32).T)), (count, count))
    _, towards = csgraph.dijkstra(graph, directed=False, return_predecessors=True)
    routes = []
    for origin, destination, _, _ in traffic:
        routes.append(route := [origin])
        while route[-1] != destination:
            route.append(int(towards[destination, route[-1]]))
    rank = np.bincount(np.concatenate(routes), minlength=count) + sizes / sizes.max() / 2
    blocks: list[set[int]] = [set() for _ in range(count)]
    loads = np.zeros(count)
    for route, (origin, destination, cars, handlings) in zip(routes, traffic, strict=True):
        ranks = rank[route]
        is_peak = (ranks == np.maximum.accumulate(ranks)) | (
            ranks == np.maximum.accumulate(ranks[::-1])[::-1]
        )
        sorters = np.array(route)[is_peak][1:-1].tolist()
        while len(sorters) > handlings:
            sorters.remove(min(sorters[1:-1], key=rank.__getitem__))
        for yard, following in pairwise([origin, *sorters, destination]):
            blocks[yard].add(following)
            loads[yard] += cars
    return blocks, loads
