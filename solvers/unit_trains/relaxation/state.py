"""The arrays of the LP. Iterates are float32, which doubles the speed; bounds are priced in float64."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from railsim.solvers.unit_trains.network import Chains, Scenarios

F = TypeVar("F", bound=Callable[..., Any])

TAIL, HEAD = 0, 1
COVERS_PER_HUB = 6
_CACHE_LINE = 64


def vectorised(function: F) -> F:
    """A helper whose sums may be reordered, so that its loops over lanes become vector instructions."""
    return register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, fastmath=True)(function)


class Duals(NamedTuple):
    """One number for each row."""

    potential: np.ndarray  # (hubs, lanes)
    toll: np.ndarray  # (hubs, covers, lanes)
    rent: np.ndarray  # (links,) float64


class Point(NamedTuple):
    flow: np.ndarray  # (chains, lanes)
    use: np.ndarray  # (chains,) float64; always 1 for a chain without turns
    duals: Duals


class Covers(NamedTuple):
    """Rows `sum(of_flow * flow - of_use * use) <= limit` over the chains that end at a hub.

    Each lane has its own inequality in a row's place.
    """

    rows: np.ndarray  # (hubs,): how many are in use
    limit: np.ndarray  # (hubs, covers, lanes)
    of_flow: np.ndarray  # (chains, TAIL or HEAD, covers, lanes) int8
    of_use: np.ndarray  # (chains, TAIL or HEAD, covers, lanes)
    flow_size: np.ndarray  # (chains, TAIL or HEAD, covers) float64: the root mean square over the lanes
    use_size: np.ndarray


class Program(NamedTuple):
    chains: Chains
    lanes: Scenarios  # in float32
    covers: Covers
    least_rent: np.ndarray  # (links,): 0, or -inf for a required link


class Work(NamedTuple):
    anchor: Point
    activity: Duals  # the left side of each row
    dual_step: Duals  # negative for the potentials, which fall where too much arrives
    trial: np.ndarray  # (lanes,): one chain's flows on their way
    last_use: np.ndarray  # (chains,): where the next projection begins
    flow_step: np.ndarray  # (chains,)
    use_step: np.ndarray  # (chains,)


def aligned(shape: tuple[int, ...], dtype: type = np.float32) -> np.ndarray:
    """Zeros that begin on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % _CACHE_LINE
    return memory[skip : skip + size].view(dtype).reshape(shape)


def single_precision(values: np.ndarray) -> np.ndarray:
    copy = aligned(values.shape)
    copy[...] = values
    return copy


def zero_duals(hubs: int, links: int, lanes: int) -> Duals:
    return Duals(aligned((hubs, lanes)), aligned((hubs, COVERS_PER_HUB, lanes)), np.zeros(links))


def zero_point(chains: int, hubs: int, links: int, lanes: int) -> Point:
    return Point(aligned((chains, lanes)), np.zeros(chains), zero_duals(hubs, links, lanes))


def empty_work(chains: int, hubs: int, links: int, lanes: int) -> Work:
    activity, dual_step = zero_duals(hubs, links, lanes), zero_duals(hubs, links, lanes)
    anchor = zero_point(chains, hubs, links, lanes)
    return Work(anchor, activity, dual_step, aligned((lanes,)), *np.zeros((3, chains)))


def no_covers(chains: int, hubs: int, lanes: int) -> Covers:
    entries = (chains, 2, COVERS_PER_HUB)
    return Covers(
        rows=np.zeros(hubs, np.int64),
        limit=aligned((hubs, COVERS_PER_HUB, lanes)),
        of_flow=aligned((*entries, lanes), np.int8),
        of_use=aligned((*entries, lanes)),
        flow_size=np.zeros(entries),
        use_size=np.zeros(entries),
    )
