"""The rows that the master problem gains as it goes: linking rows, and cuts made from them.

Both kinds have one form. A row has *members*, which are pairs and commodities, and a path's
coefficient is half the number of members that it has, rounded down. A linking row has one pair
and that pair's commodity, so it counts the paths that use the pair.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.columns import Columns, ones
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE


class Rows(NamedTuple):
    """`on_paths(...) @ shares + on_blocks @ built <= limit`"""

    members: Any
    """(rows, pairs + commodities)"""
    on_blocks: Any
    limit: np.ndarray
    linked_pair: np.ndarray
    """NONE for a cut."""

    @property
    def size(self) -> int:
        return len(self.limit)

    def take(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(field[chosen] for field in self))

    def join(self, other: "Rows") -> "Rows":
        return Rows(
            sparse.vstack([self.members, other.members], format="csr"),
            sparse.vstack([self.on_blocks, other.on_blocks], format="csr"),
            np.concatenate([self.limit, other.limit]),
            np.concatenate([self.linked_pair, other.linked_pair]),
        )

    def on_paths(self, path_members: Any) -> Any:
        return halved(self.members @ path_members)


def linking_rows(network: Network, pairs: np.ndarray) -> Rows:
    """The share of a commodity that uses a block is at most its limit times the share that is built."""
    count, pair_count = len(pairs), len(network.pair_block)
    row = np.arange(count, dtype=np.int32)
    members = np.concatenate([pairs, pair_count + network.pair_commodity[pairs]])
    return Rows(
        ones(np.tile(row, 2), members, (count, pair_count + len(network.cars))),
        sparse.csr_array(
            (-network.pair_limit[pairs], (row, network.pair_block[pairs])), (count, len(network.block_from))
        ),
        np.zeros(count),
        pairs.astype(np.int32),
    )


def violated_links(network: Network, columns: Columns, shares: np.ndarray, built: np.ndarray) -> np.ndarray:
    """The pairs whose linking rows this solution breaks."""
    pair, column = columns.uses()
    pairs, place = np.unique(pair, return_inverse=True)
    allowed = network.pair_limit[pairs] * built[network.pair_block[pairs]]
    return pairs[np.bincount(place, shares[column], len(pairs)) > allowed + 1e-7]


def blocks_by_yard(network: Network) -> Any:
    """(yards, blocks): the rows that limit each yard's blocks."""
    count = len(network.block_from)
    return ones(network.block_from, np.arange(count), (len(network.max_blocks), count))


def zero_half_cuts(network: Network, chosen: Any, built: np.ndarray) -> Rows:
    """Chvátal-Gomory cuts: half the sum of some rows, rounded down.

    `chosen` is (cuts, pairs + commodities + yards), for linking rows, the rows that share a commodity
    out, and limits on blocks. The cuts hold although commodities may split, because no limit on cars
    takes part: a split over built blocks is then an average of whole choices.
    """
    pair_count, block_count = len(network.pair_block), len(network.block_from)
    member_count = pair_count + len(network.cars)
    links, commodities, yards = (
        chosen[:, :pair_count],
        chosen[:, pair_count:member_count],
        chosen[:, member_count:],
    )
    links = links.tocoo()
    doubled = (
        yards @ blocks_by_yard(network)
        - ones(links.row, network.pair_block[links.col], (chosen.shape[0], block_count))
    ).tocsr()
    # Where a block is mostly built, less is lost by adding `built <= 1`, which rounds it up.
    raised = doubled.copy()
    raised.data = doubled.data % 2 * (built[doubled.indices] > 0.5)
    limit = commodities.sum(axis=1) + yards @ network.max_blocks + raised.sum(axis=1)
    no_pair = np.full(chosen.shape[0], NONE, np.int32)
    return Rows(chosen[:, :member_count], halved(doubled + raised), np.ravel(limit) // 2, no_pair)


def halved(matrix: Any) -> Any:
    matrix.data = np.floor(matrix.data / 2)
    matrix.eliminate_zeros()
    return matrix
