"""The k shortest simple paths of each commodity: Yen's method, with Lawler's saving and A* for the spurs."""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from railsim.errors import InputError
from railsim.jit import allocating_helper, allocating_kernel
from railsim.solvers.blocking.problem import MAX_ROUTINGS, Problem

_TIE = 1e-9


class Routings(NamedTuple):
    """The routings of all commodities, one after another, each commodity's shortest first."""

    start: np.ndarray
    """(commodities + 1,): where each commodity's routings begin."""
    length: np.ndarray
    yards: list[np.ndarray]


class _Track(NamedTuple):
    start: np.ndarray
    """(yards + 1,): where each yard's neighbours begin."""
    neighbour: np.ndarray
    distance: np.ndarray


def find_routings(problem: Problem, stop: Callable[[], bool] = lambda: False) -> Routings | None:
    """None if `stop()` came true first."""
    from scipy.sparse import csgraph, csr_array

    number = {yard.name: index for index, yard in enumerate(problem.yards)}
    track = _track(problem, number)
    graph = csr_array((track.distance, track.neighbour, track.start), shape=(len(number), len(number)))
    to_go: dict[int, np.ndarray] = {}
    counts, lengths, yards = [0], [], []
    for index, commodity in enumerate(problem.commodities):
        if index % 256 == 255 and stop():
            return None
        origin, destination = number[commodity.origin], number[commodity.destination]
        if destination not in to_go:
            to_go[destination] = csgraph.dijkstra(graph, indices=destination)
        found = _shortest_paths(track, origin, destination, to_go[destination], int(problem.routings))
        if len(found) > MAX_ROUTINGS:
            raise InputError(
                f"commodities[{index}]: more than {MAX_ROUTINGS} routings from {commodity.origin!r} to "
                f"{commodity.destination!r} tie in length; give the links more exact distances"
            )
        counts.append(len(found))
        lengths += [length for length, _ in found]
        yards += [path for _, path in found]
    return Routings(np.cumsum(counts), np.array(lengths, float), yards)


def _track(problem: Problem, number: dict[str, int]) -> _Track:
    distance = {(number[link.origin], number[link.destination]): link.distance for link in problem.links}
    distance |= {(head, tail): length for (tail, head), length in distance.items()}
    arcs = sorted(distance)
    tails, heads = np.array(arcs, np.int32).reshape(-1, 2).T
    start = np.searchsorted(tails, np.arange(len(number) + 1)).astype(np.int32)
    return _Track(start, heads.copy(), np.array([distance[arc] for arc in arcs], float))


@allocating_kernel
def _shortest_paths(
    track: _Track, origin: int, destination: int, to_go: np.ndarray, count: int
) -> list[tuple[float, np.ndarray]]:
    """Lengths and yards of the `count` shortest paths and their ties, or of one more than are allowed."""
    taken = np.zeros(len(to_go), np.bool_)
    length, path = _complete(track, np.full(1, origin, np.int32), taken, destination, to_go)
    candidates, found = [path], [(length, path)]
    waiting = [(length, 0, 0)]  # Length, place among the candidates, and where it left its parent.
    found.pop()
    while waiting and len(found) <= MAX_ROUTINGS:
        length, index, deviation = heapq.heappop(waiting)
        if len(found) >= count and length > found[count - 1][0] + _TIE:
            break
        path = candidates[index]
        found.append((length, path))
        for spur in range(deviation, len(path) - 1):
            taken[:] = False
            taken[path[spur + 1]] = True
            if spur == deviation:
                for _, earlier in found:
                    if _starts_alike(earlier, path, spur):
                        taken[earlier[spur + 1]] = True
            length, branch = _complete(track, path[: spur + 1], taken, destination, to_go)
            if length < np.inf:
                heapq.heappush(waiting, (length, len(candidates), spur))
                candidates.append(branch)
    return found


@allocating_helper
def _starts_alike(one: np.ndarray, other: np.ndarray, last: int) -> bool:
    place = 0
    while place <= last and place < len(one) and one[place] == other[place]:
        place += 1
    return place > last


@allocating_helper
def _complete(
    track: _Track, prefix: np.ndarray, taken: np.ndarray, destination: int, to_go: np.ndarray
) -> tuple[float, np.ndarray]:
    """The shortest simple path that begins with `prefix` and does not go on to a yard that is `taken`."""
    reached = np.full(len(to_go), np.inf)
    previous = np.full(len(to_go), -1, np.int32)
    reached[prefix[0]] = 0.0
    for place in range(1, len(prefix)):
        tail, arc = prefix[place - 1], track.start[prefix[place - 1]]
        while track.neighbour[arc] != prefix[place]:
            arc += 1
        reached[prefix[place]], previous[prefix[place]] = reached[tail] + track.distance[arc], tail
    spur: Any = np.int64(prefix[-1])
    frontier = [(0.0, spur, 0)]  # Shaped like the queue of candidates, so that one heap is compiled.
    for place in range(len(prefix) - 1):
        reached[prefix[place]] = -np.inf
    while frontier:
        _, yard, _ = heapq.heappop(frontier)
        if yard == destination:
            return reached[yard], _trace(previous, yard)
        for arc in range(track.start[yard], track.start[yard + 1]):
            head, length = np.int64(track.neighbour[arc]), reached[yard] + track.distance[arc]
            if length < reached[head] and not (yard == spur and taken[head]):
                reached[head], previous[head] = length, yard
                heapq.heappush(frontier, (length + to_go[head], head, 0))
    return np.inf, previous[:0]


@allocating_helper
def _trace(previous: np.ndarray, last: int) -> np.ndarray:
    count, yard = 0, last
    while yard >= 0:
        count, yard = count + 1, previous[yard]
    path = np.empty(count, np.int32)
    for place in range(count - 1, -1, -1):
        path[place], last = last, previous[last]
    return path
