"""Finding violated odd-cycle cuts.

With blocks half built, the LP lets one commodity act as if two blocks were always built together, and
another as if exactly one of them were. Such claims are the edges of a graph on the blocks: *even* for
"both", and *odd* for "one or the other", which a yard with one place left also claims. An edge is as
long as its claim is loose. No plan satisfies a cycle with an odd number of odd edges, and if the cycle
is shorter than 1, the rows behind its edges sum to a violated zero-half cut.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from railsim.solvers.blocking.columns import Columns, ones
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.rows import Rows, zero_half_cuts

_FRACTIONAL = 0.02
_LEAST_VIOLATION = 0.02
_RADIUS = 0.6
_LENGTH_OF_A_HOP = 0.01
_SOURCES_AT_ONCE = 128


class _Claims(NamedTuple):
    one: np.ndarray
    other: np.ndarray
    odd: np.ndarray
    looseness: np.ndarray
    rows: np.ndarray
    """(claims, 3): as `zero_half_cuts` numbers them, filled up with NONE."""


def find_cuts(
    network: Network, columns: Columns, shares: np.ndarray, built: np.ndarray, random: np.random.Generator, most: int
) -> Rows:
    """At most `most` cuts that this solution violates, found from as many blocks."""
    used = np.flatnonzero(shares > 1e-4)
    members, shares = columns.take(used).members(network), shares[used]
    fractional = (built > _FRACTIONAL) & (built < 1 - _FRACTIONAL)
    parts = *_commodity_claims(network, members, shares, built, fractional), _yard_claims(network, built, fractional)
    claims = _tightest(_Claims(*map(np.concatenate, zip(*parts, strict=True))), len(built), random)
    cycles = sorted(_odd_cycles(claims, random, most))
    cut = np.repeat(np.arange(len(cycles)), [len(cycle) for cycle in cycles])
    width = members.shape[0] + len(network.max_blocks)
    chosen = ones(cut, np.array([row for cycle in cycles for row in cycle], int), (len(cycles), width))
    cuts = zero_half_cuts(network, chosen, built)
    violation = cuts.on_paths(members) @ shares + cuts.on_blocks @ built - cuts.limit
    return cuts.take(np.flatnonzero(violation > _LEAST_VIOLATION))


def _commodity_claims(
    network: Network, members: Any, shares: np.ndarray, built: np.ndarray, fractional: np.ndarray
) -> tuple[_Claims, _Claims]:
    pair_count = len(network.pair_block)
    use = (members @ shares)[:pair_count]
    pairs = np.flatnonzero((use > _FRACTIONAL) & fractional[network.pair_block])
    left, right = _couples(network.pair_commodity[pairs])
    paths = members[pairs]
    both = paths[left].multiply(paths[right]) @ shares
    left, right = pairs[left], pairs[right]
    one, other = network.pair_block[left], network.pair_block[right]
    supply, either = built[one] + built[other], use[left] + use[right] - both
    even_rows = np.column_stack([left, right, np.full(len(left), NONE)])
    odd_rows = np.column_stack([left, right, pair_count + network.pair_commodity[left]])
    return (
        _Claims(one, other, np.zeros(len(one), int), supply - 2 * both, even_rows),
        _Claims(one, other, np.ones(len(one), int), supply + 1 - 2 * either, odd_rows),
    )


def _yard_claims(network: Network, built: np.ndarray, fractional: np.ndarray) -> _Claims:
    """Two blocks of a yard share what is left when all its others are rounded."""
    blocks, yard_count = np.flatnonzero(fractional), len(network.max_blocks)
    one, other = (blocks[side] for side in _couples(network.block_from[blocks]))
    yard, rounded = network.block_from[one], (built > 0.5).astype(int)
    error = np.abs(built - rounded)
    loose = network.max_blocks + np.bincount(network.block_from, error - built, yard_count)
    places = network.max_blocks - np.bincount(network.block_from, rounded, yard_count).astype(int)
    rows = np.full((len(one), 3), NONE)
    rows[:, 0] = len(network.pair_block) + len(network.cars) + yard
    odd = (places[yard] + rounded[one] + rounded[other]) % 2
    return _Claims(one, other, odd, loose[yard] - error[one] - error[other], rows)


def _couples(sorted_owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every two places that have the same owner, the earlier first."""
    place = np.arange(len(sorted_owners))
    later = np.searchsorted(sorted_owners, sorted_owners, side="right") - place - 1
    left = np.repeat(place, later)
    return left, left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(later) - later, later)


def _tightest(claims: _Claims, block_count: int, random: np.random.Generator) -> _Claims:
    """One claim of each kind for two blocks. Chance breaks ties, so that rounds differ."""
    length = claims.looseness.clip(min=0) + _LENGTH_OF_A_HOP * (0.5 + random.random(len(claims.one)))
    order = np.argsort(length)[: np.count_nonzero(length < _RADIUS)]
    key = (claims.one.astype(np.int64) * block_count + claims.other) * 2 + claims.odd
    kept = order[np.unique(key[order], return_index=True)[1]]
    return _Claims(*(field[kept] for field in claims._replace(looseness=length)))


def _odd_cycles(claims: _Claims, random: np.random.Generator, most: int) -> set[tuple[int, ...]]:
    """The rows behind the shortest odd cycle through each of `most` blocks.

    The graph has each block twice, and odd edges change sides. An odd cycle is two paths from one
    block to both sides of another.
    """
    blocks, ends = np.unique(np.concatenate([claims.one, claims.other]), return_inverse=True)
    one, other = 2 * ends.reshape(2, -1)
    tails = np.concatenate([one, one + 1, other, other + 1])
    heads = np.concatenate([other + claims.odd, other + 1 - claims.odd, one + claims.odd, one + 1 - claims.odd])
    places, shape = (tails.astype(np.int32), heads.astype(np.int32)), (2 * len(blocks),) * 2
    graph = sparse.csr_array((np.tile(claims.looseness, 4), places), shape)
    claim_of = {edge: index for index, edge in enumerate(zip(one.tolist(), (other + claims.odd).tolist(), strict=True))}
    sources = 2 * random.permutation(len(blocks))[:most]
    cycles = set()
    for begin in range(0, len(sources), _SOURCES_AT_ONCE):
        batch = sources[begin : begin + _SOURCES_AT_ONCE]
        distances, trees = csgraph.dijkstra(graph, indices=batch, limit=_RADIUS, return_predecessors=True)
        for lengths, tree in zip(distances[:, ::2] + distances[:, 1::2], trees, strict=True):
            if lengths[far := int(lengths.argmin())] < 1:
                rows: set[int] = set()
                for node in (2 * far, 2 * far + 1):
                    while (before := int(tree[node])) >= 0:
                        low, high = sorted((before, node))
                        rows ^= set(claims.rows[claim_of[low - low % 2, high ^ low % 2]].tolist())
                        node = before
                cycles.add(tuple(sorted(rows - {NONE})))
    return cycles
