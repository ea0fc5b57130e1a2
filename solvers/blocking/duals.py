"""What any duals of the master problem prove, and which paths they favour."""

from typing import NamedTuple

import numpy as np

from railsim.solvers.blocking.cut_pricing import charge_paths, list_charges
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE, Paths, empty_labels, empty_paths, price_paths
from railsim.solvers.blocking.rows import Rows


class Restrictions(NamedTuple):
    """What branching has decided."""

    lower: np.ndarray
    upper: np.ndarray
    """For each block, as booleans."""
    banned_pairs: tuple[int, ...] = ()
    must_travel: tuple[int, ...] = ()

    def banned(self, network: Network) -> np.ndarray:
        banned = ~self.upper[network.pair_block]
        banned[list(self.banned_pairs)] = True
        return banned

    def stay_cost(self, network: Network) -> np.ndarray:
        cost = network.stay_cost.copy()
        cost[list(self.must_travel)] = np.inf
        return cost


class Proof(NamedTuple):
    bound: float
    paths: Paths
    block_costs: np.ndarray
    """Reduced costs: deciding a block against the sign of its own adds that much to the bound."""
    place_values: np.ndarray
    """The duals of the limits on blocks."""


def unrestricted(network: Network) -> Restrictions:
    return Restrictions(np.zeros(len(network.block_from), bool), np.ones(len(network.block_from), bool))


def prove(
    network: Network, within: Restrictions, rows: Rows, row_duals: np.ndarray, prices: np.ndarray
) -> Proof:
    """The Lagrangian bound, which is valid for any duals that are not negative, however inexact."""
    network = network._replace(stay_cost=within.stay_cost(network))
    is_link = rows.linked_pair != NONE
    tolls = np.bincount(rows.linked_pair[is_link], row_duals[is_link], len(network.pair_block)).astype(float)
    tolls[within.banned(network)] = np.inf
    paths = empty_paths(network)
    price_paths(network, tolls, prices, empty_labels(network), paths)
    if len(cuts := np.flatnonzero(~is_link & (row_duals > 0))):
        charge_paths(network, tolls, prices, list_charges(network, rows.take(cuts), row_duals[cuts]), paths)
    block_costs = network.block_cost + row_duals @ rows.on_blocks
    place_values = _place_values(network, within, block_costs)
    block_costs += place_values[network.block_from]
    bound = (
        network.fixed_cost
        + paths.value.sum()
        + block_costs @ np.where(block_costs < 0, within.upper, within.lower)
        - place_values @ network.max_blocks
        - row_duals @ rows.limit
        - prices @ network.max_cars
    )
    return Proof(float(bound), paths, block_costs, place_values)


def _place_values(network: Network, within: Restrictions, block_costs: np.ndarray) -> np.ndarray:
    """The best duals of the limits on blocks: what the first block that finds no place would earn."""
    free = within.upper & ~within.lower
    earnings = np.where(free, -block_costs, 0).clip(min=0)
    ranked = np.append(earnings[np.lexsort((-earnings, network.block_from))], 0)
    room = network.max_blocks - np.bincount(
        network.block_from[within.lower], minlength=len(network.max_blocks)
    )
    first_out = network.block_start[:-1] + room.clip(min=0)
    return ranked[np.where(first_out < network.block_start[1:], first_out, -1)]
