"""What a fractional solution claims about the parity of a few blocks.

With two blocks half built, the LP lets one commodity act as if they were always built together (an
even number of them), and another as if exactly one were (an odd number). Each claim rests on some rows
of the master, and is as *loose* as those rows have slack or paths that contradict it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.columns import Columns, ones
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.ragged import ranges, ranks

_FRACTIONAL = 0.02
_LOOSEST = 0.7
_MOST_BLOCKS = 4
_MOST_PATHS = 12
_MOST_PAIRS = 12


class Claims(NamedTuple):
    blocks: Any
    """(claims, blocks)"""
    rows: Any
    """(claims, pairs + commodities + yards), as `zero_half_cuts` takes them."""
    odd: np.ndarray
    looseness: np.ndarray


def list_claims(network: Network, columns: Columns, shares: np.ndarray, built: np.ndarray) -> Claims:
    fractional = (built > _FRACTIONAL) & (built < 1 - _FRACTIONAL)
    parts = [
        *_of_commodities(network, columns, shares, built, fractional),
        *_of_blocks(network, built, fractional),
    ]
    blocks, rows, odd, looseness = zip(*parts, strict=True)
    return Claims(
        sparse.vstack(blocks, format="csr"),
        sparse.vstack(rows, format="csr"),
        np.concatenate(odd).astype(np.uint8),
        np.concatenate(looseness).clip(min=0),
    )


def _of_commodities(
    network: Network, columns: Columns, shares: np.ndarray, built: np.ndarray, fractional: np.ndarray
) -> Iterator[Claims]:
    """A commodity claims that some of its blocks have the parity that most of its paths have in them."""
    pair_count = len(network.pair_block)
    pair, column = columns.uses()
    use = np.bincount(pair, shares[column], pair_count)
    slack = built[network.pair_block] - use
    pairs = np.flatnonzero((use > _FRACTIONAL) & (slack < _LOOSEST) & fractional[network.pair_block])
    pairs = pairs[ranks(network.pair_commodity[pairs], -use[pairs]) < _MOST_PAIRS]
    commodity = network.pair_commodity[pairs]
    # A commodity's largest shares, and for each pair a bit for each of those paths that uses it.
    rank = ranks(columns.commodity, -shares)
    large = rank < _MOST_PATHS
    path_shares = np.zeros((_MOST_PATHS, len(network.cars)))
    path_shares[rank[large], columns.commodity[large]] = shares[large]
    users = np.bincount(pair, (large << rank.clip(max=_MOST_PATHS))[column], pair_count).astype(int)[pairs]

    end = np.searchsorted(commodity, commodity, side="right")
    subsets, odd_paths, total_slack = np.arange(len(pairs))[:, None], users, slack[pairs]
    for size in range(2, _MOST_BLOCKS + 1):
        smaller, added = ranges(subsets[:, -1] + 1, end[subsets[:, -1]])
        tight = total_slack[smaller] + slack[pairs[added]] < _LOOSEST
        smaller, added = smaller[tight], added[tight]
        subsets = np.column_stack([subsets[smaller], added])
        odd_paths, total_slack = odd_paths[smaller] ^ users[added], total_slack[smaller] + slack[pairs[added]]
        owner = commodity[added]
        odd_share = sum((odd_paths >> path & 1) * path_shares[path, owner] for path in range(_MOST_PATHS))
        looseness = total_slack + np.minimum(odd_share, 1 - odd_share)
        kept = np.flatnonzero(looseness < _LOOSEST)
        odd, members = np.asarray(odd_share)[kept] > 0.5, pairs[subsets[kept]].ravel()
        claim = np.repeat(np.arange(len(kept)), size)
        rows = np.append(claim, np.flatnonzero(odd)), np.append(members, pair_count + owner[kept][odd])
        yield Claims(
            ones(claim, network.pair_block[members], (len(kept), len(built))),
            ones(*rows, (len(kept), _row_count(network))),
            odd,
            looseness[kept],
        )


def _of_blocks(network: Network, built: np.ndarray, fractional: np.ndarray) -> Iterator[Claims]:
    """A block claims to be as it is rounded, and a yard that its fractional blocks fill the places left."""
    blocks, yards = np.flatnonzero(fractional), np.arange(len(network.max_blocks))
    rounded = built > 0.5
    error = np.abs(built - rounded)
    no_rows = sparse.csr_array((len(blocks), _row_count(network)))
    yield Claims(
        ones(np.arange(len(blocks)), blocks, (len(blocks), len(built))),
        no_rows,
        rounded[blocks],
        error[blocks],
    )
    places = network.max_blocks - np.bincount(network.block_from, rounded & ~fractional, len(yards))
    yield Claims(
        ones(network.block_from[blocks], blocks, (len(yards), len(built))),
        ones(yards, _row_count(network) - len(yards) + yards, (len(yards), _row_count(network))),
        places % 2 == 1,
        network.max_blocks + np.bincount(network.block_from, error * ~fractional - built, len(yards)),
    )


def _row_count(network: Network) -> int:
    return len(network.pair_block) + len(network.cars) + len(network.max_blocks)
