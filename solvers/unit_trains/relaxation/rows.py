"""Where the flow covers live: the ports of each hub, and the upkeep of its rows."""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.unit_trains.network import OUTSIDE, Network, Scenarios, starts
from railsim.solvers.unit_trains.relaxation.state import COVERS_PER_HUB, HEAD, TAIL, Covers, Point, vectorised

f32 = np.float32

NO_TOLL = 1e-6


class Ports(NamedTuple):
    """A port is one end of a link at a hub, with the chains that could use it."""

    hub_start: np.ndarray  # (hubs + 1,)
    end: np.ndarray  # (ports,): TAIL or HEAD
    chain_start: np.ndarray  # (ports + 1,)
    chains: np.ndarray


class Search(NamedTuple):
    """Scratch space for one side of one hub."""

    option_start: np.ndarray  # (ports + 1,), into `options`: the chains in use at each port
    options: np.ndarray
    picks: np.ndarray  # (ports,): a chain or NONE
    periods: np.ndarray  # steps of the staircase that are worth trying
    nothing: np.ndarray  # (lanes,) zeros
    excess: np.ndarray  # (lanes,)
    violation: np.ndarray
    best_violation: np.ndarray
    best_period: np.ndarray
    best_code: np.ndarray  # (lanes,) int64: names the picks
    written: np.ndarray  # (covers, lanes) bool: in this round


def list_ports(network: Network) -> Ports:
    chains = network.chains
    hub = np.r_[chains.tail, chains.head]
    end = np.repeat([TAIL, HEAD], len(chains.tail))
    link = chains.links[np.r_[chains.link_start[:-1], chains.link_start[1:] - 1]]
    order = np.lexsort((link, end, hub))
    first = np.flatnonzero(np.diff((link * 2 + end)[order], prepend=-1))
    hub_start = starts(np.bincount(hub[order[first]], minlength=len(network.scenarios.demand)))
    return Ports(hub_start, end[order[first]], np.r_[first, len(order)], order % max(len(chains.tail), 1))


def empty_search(ports: Ports, lanes: int) -> Search:
    nothing, excess, violation, best_violation, best_period = np.zeros((5, lanes), f32)
    option_start, picks = np.zeros((2, len(ports.end) + 1), np.int64)
    options, periods = np.zeros(len(ports.chains), np.int64), np.zeros(2 * len(ports.chains), f32)
    return Search(
        *(option_start, options, picks, periods, nothing, excess, violation, best_violation, best_period),
        best_code=np.zeros(lanes, np.int64),
        written=np.zeros((COVERS_PER_HUB, lanes), np.bool_),
    )


class Setting(NamedTuple):
    ports: Ports
    exact: Scenarios  # the lanes in float64, from which the rows are written
    lanes: Scenarios  # in float32, for the search
    typical_flow: float


@kernel
def compact(setting: Setting, point: Point, covers: Covers, least_toll: float) -> None:
    """Move each lane's covers with a toll first, and drop the rows whose mean toll is slight."""
    ports, toll, weight = setting.ports, point.duals.toll, setting.exact.weight
    for hub in range(OUTSIDE + 1, len(covers.rows)):
        for lane in range(len(weight)):
            for last in range(1, covers.rows[hub]):
                for cover in range(last, 0, -1):
                    if toll[hub, cover - 1, lane] <= NO_TOLL < toll[hub, cover, lane]:
                        _swap(ports, toll, covers, hub, cover, lane)
        while covers.rows[hub] and _mean(weight, toll[hub, covers.rows[hub] - 1]) < least_toll:
            covers.rows[hub] -= 1
            for lane in range(len(weight)):
                toll[hub, covers.rows[hub], lane] = 0


@inline
def _mean(weight: np.ndarray, values: np.ndarray) -> float:
    total = 0.0
    for lane in range(len(weight)):
        total += weight[lane] * values[lane]
    return total


@inline
def _swap(ports: Ports, toll: np.ndarray, covers: Covers, hub: int, cover: int, lane: int) -> None:
    _swap_up(toll[hub], cover, lane)
    _swap_up(covers.limit[hub], cover, lane)
    for port in range(ports.hub_start[hub], ports.hub_start[hub + 1]):
        for chain in ports.chains[ports.chain_start[port] : ports.chain_start[port + 1]]:
            _swap_up(covers.of_flow[chain, ports.end[port]], cover, lane)
            _swap_up(covers.of_use[chain, ports.end[port]], cover, lane)


@inline
def _swap_up(rows: np.ndarray, cover: int, lane: int) -> None:
    rows[cover - 1, lane], rows[cover, lane] = rows[cover, lane], rows[cover - 1, lane]


@kernel
def measure_entries(ports: Ports, covers: Covers) -> None:
    for hub in range(OUTSIDE + 1, len(covers.rows)):
        for port in range(ports.hub_start[hub], ports.hub_start[hub + 1]):
            for chain in ports.chains[ports.chain_start[port] : ports.chain_start[port + 1]]:
                for cover in range(covers.rows[hub]):
                    entry = (chain, ports.end[port], cover)
                    covers.flow_size[entry] = _root_mean_square(covers.of_flow[entry])
                    covers.use_size[entry] = _root_mean_square(covers.of_use[entry])


@vectorised
def _root_mean_square(values: np.ndarray) -> float:
    total = f32(0)
    for lane in range(len(values)):
        total += f32(values[lane]) * f32(values[lane])
    return np.sqrt(total / len(values))
