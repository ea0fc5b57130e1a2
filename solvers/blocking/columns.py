"""A list of blocking paths: the columns of the master problem."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE, Paths

NEGLIGIBLE_SHARE = 1e-8


class Columns(NamedTuple):
    commodity: np.ndarray
    routing: np.ndarray
    """NONE for the choice to stay behind."""
    pairs: np.ndarray
    """As in Paths."""

    @property
    def size(self) -> int:
        return len(self.commodity)

    def take(self, chosen: np.ndarray) -> "Columns":
        return Columns(*(field[chosen] for field in self))

    def join(self, *others: "Columns") -> "Columns":
        return Columns(*map(np.concatenate, zip(self, *others, strict=True)))

    def keys(self) -> np.ndarray:
        """Equal for columns that use the same blocks for the same commodity, and ordered by commodity."""
        content = np.column_stack([self.commodity, self.pairs]).astype(">i4", order="C")
        return content.view(f"V{content.itemsize * content.shape[1]}").ravel()

    def distinct(self) -> "Columns":
        """The first of each set of equal columns, in their present order."""
        return self.take(np.sort(np.unique(self.keys(), return_index=True)[1]))

    def uses(self) -> tuple[np.ndarray, np.ndarray]:
        """Each use of a pair, and the column that makes it."""
        column, hop = np.nonzero(self.pairs != NONE)
        return self.pairs[column, hop], column

    def blocks(self, network: Network) -> np.ndarray:
        """A mask of the blocks that any column uses."""
        return np.bincount(network.pair_block[self.uses()[0]], minlength=len(network.block_from)) > 0

    def costs(self, network: Network) -> np.ndarray:
        pair, column = self.uses()
        yard = network.block_from[network.pair_block[pair]]
        sorted_again = yard != network.origin[self.commodity[column]]
        handling = np.bincount(column, network.handling_cost[yard] * sorted_again, self.size)
        travel = network.cars[self.commodity] * (network.detour_cost[self.routing] + handling)
        return np.where(self.routing == NONE, network.stay_cost[self.commodity], travel)

    def members(self, network: Network) -> Any:
        """(pairs + commodities, columns): a one for each pair of a column, and one for its commodity."""
        pair, column = self.uses()
        pair_count = len(network.pair_block)
        rows = np.concatenate([pair, pair_count + self.commodity])
        return ones(
            rows, np.concatenate([column, np.arange(self.size)]), (pair_count + len(network.cars), self.size)
        )

    def loads(self, network: Network) -> Any:
        """(yards, columns): the cars that a column puts into blocks at a yard."""
        pair, column = self.uses()
        places = network.block_from[network.pair_block[pair]], column
        return sparse.csr_array(
            (network.cars[self.commodity[column]], places), (len(network.max_cars), self.size)
        )


class Flows(NamedTuple):
    """The columns that carry cars, and the share of its commodity that each carries."""

    columns: Columns
    shares: np.ndarray


def positive_flows(columns: Columns, shares: np.ndarray) -> Flows:
    used = np.flatnonzero(shares > NEGLIGIBLE_SHARE)
    return Flows(columns.take(used), shares[used])


def chosen_columns(paths: Paths, commodities: np.ndarray | None = None) -> Columns:
    """A copy of these commodities' paths, by default of all."""
    chosen = np.arange(len(paths.routing)) if commodities is None else commodities
    return Columns(chosen.astype(np.int32), paths.routing[chosen], paths.pairs[chosen])


def staying_columns(network: Network) -> Columns:
    count = len(network.cars)
    pairs = np.full((count, network.longest_path), NONE, np.int32)
    return Columns(np.arange(count, dtype=np.int32), np.full(count, NONE, np.int32), pairs)


def ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    """A sparse matrix that counts how often each place is named."""
    return sparse.csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape)
