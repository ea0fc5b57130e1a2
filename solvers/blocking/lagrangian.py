"""A quick bound at any size: subgradient steps on prices for the linking rows and the limits on cars.

What remains falls apart. Each commodity takes its cheapest path under the tolls on its pairs, and each
yard builds the blocks that collect the most tolls. The best such bound is that of the LP with all paths.
"""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE, Paths, empty_labels, empty_paths, price_paths

_MEMORY = (0.2, 0.03)
"""The weight of the newest solution in the averages, at the start of a run and at its end."""
_LAST_STEP = 0.003
_PRICE_STEP = 2.0
_STEP_GROWTH_WITH_CARS = 0.3
_FORGOTTEN = 1e-3


class Multipliers(NamedTuple):
    """The prices, and the running averages of the solutions under them, which approach the LP's."""

    tolls: np.ndarray
    prices: np.ndarray
    pair_use: np.ndarray
    block_use: np.ndarray
    load: np.ndarray
    revenue: np.ndarray
    """For each block, its tolls less its cost."""
    ranking: np.ndarray
    """Each yard's blocks, with those that it builds in front."""
    live: np.ndarray
    """Begins with the pairs that have a toll or a use. The others, nine in ten, need no update."""
    step_size: np.ndarray
    """For each commodity."""


class Relaxation:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.paths = empty_paths(network)
        self.bound = -np.inf
        pairs, blocks, yards = len(network.pair_block), len(network.block_from), len(network.max_cars)
        typical_cars = network.typical_cars
        relative_cars = (network.cars / typical_cars).clip(min=0.01)
        self.state = Multipliers(
            tolls=np.zeros(pairs),
            prices=np.zeros(yards),
            pair_use=np.zeros(pairs),
            block_use=np.zeros(blocks),
            load=np.zeros(yards),
            revenue=-network.block_cost,
            ranking=np.arange(blocks, dtype=np.int32),
            live=np.zeros(pairs, np.int32),
            step_size=typical_cars * relative_cars**_STEP_GROWTH_WITH_CARS,
        )
        self._labels = empty_labels(network)
        self._unit = network.typical_price
        self._live_count = self._steps = 0

    def step(self, done: float, first_step: float = 0.5) -> None:
        """One step of a run of which the share `done` lies behind. Steps shrink along the run."""
        self._steps += 1
        size = self._unit * first_step * (_LAST_STEP / first_step) ** done
        weight = max(_MEMORY[0] * (_MEMORY[1] / _MEMORY[0]) ** done, 1 / self._steps)
        price_paths(self.network, self.state.tolls, self.state.prices, self._labels, self.paths)
        bound, self._live_count = _ascend(
            self.network, self.state, self.paths, self._live_count, size, weight
        )
        self.bound = max(self.bound, bound + self.network.fixed_cost)


@kernel
def _ascend(
    network: Network, state: Multipliers, paths: Paths, live_count: int, size: float, weight: float
) -> tuple[float, int]:
    """Return the bound under the present prices, and move them along the averaged subgradient."""
    bound = 0.0
    for yard in range(len(network.max_cars)):
        bound -= state.prices[yard] * network.max_cars[yard] + _build_best_blocks(
            network, state, yard, weight
        )
        state.load[yard] *= 1 - weight
    for commodity in range(len(network.cars)):
        bound += paths.value[commodity]
        for pair in paths.pairs[commodity]:
            if pair == NONE:
                break
            if state.pair_use[pair] == 0 and state.tolls[pair] == 0:
                state.live[live_count] = pair
                live_count += 1
            state.pair_use[pair] += weight
            state.load[network.block_from[network.pair_block[pair]]] += weight * network.cars[commodity]
    for yard in range(len(network.max_cars)):
        excess = (state.load[yard] - network.max_cars[yard]) / max(
            state.load[yard], network.max_cars[yard], 1e-9
        )
        state.prices[yard] = max(0.0, state.prices[yard] + _PRICE_STEP * size * excess)
    return bound, _move_tolls(network, state, live_count, size, weight)


@inline
def _build_best_blocks(network: Network, state: Multipliers, yard: int, weight: float) -> float:
    """Choose the yard's blocks, add them to the average, and return their revenue."""
    ranking = state.ranking[network.block_start[yard] : network.block_start[yard + 1]]
    room = min(network.max_blocks[yard], len(ranking))
    if room == 0:
        return 0.0
    weakest = _poorest(state.revenue, ranking, room)
    for place in range(room, len(ranking)):
        if state.revenue[ranking[place]] > state.revenue[ranking[weakest]]:
            ranking[place], ranking[weakest] = ranking[weakest], ranking[place]
            weakest = _poorest(state.revenue, ranking, room)
    total = 0.0
    for place, block in enumerate(ranking):
        state.block_use[block] = state.block_use[block] * (1 - weight) * (state.block_use[block] > 1e-30)
        if place < room and state.revenue[block] > 0:
            total += state.revenue[block]
            state.block_use[block] += weight
    return total


@inline
def _poorest(revenue: np.ndarray, ranking: np.ndarray, count: int) -> int:
    poorest = 0
    for place in range(1, count):
        if revenue[ranking[place]] < revenue[ranking[poorest]]:
            poorest = place
    return poorest


@inline
def _move_tolls(network: Network, state: Multipliers, live_count: int, size: float, weight: float) -> int:
    for block in range(len(state.revenue)):
        state.revenue[block] = -network.block_cost[block]
    kept = 0
    for place in range(live_count):
        pair = state.live[place]
        block, use = network.pair_block[pair], state.pair_use[pair]
        step = size * state.step_size[network.pair_commodity[pair]]
        toll = max(0.0, state.tolls[pair] + step * (use - network.pair_limit[pair] * state.block_use[block]))
        state.tolls[pair] = toll
        state.revenue[block] += network.pair_limit[pair] * toll
        state.pair_use[pair] = use * (1 - weight) if use > _FORGOTTEN else 0.0
        if toll > 0 or use > _FORGOTTEN:
            state.live[kept] = pair
            kept += 1
    return kept
