"""Finding violated zero-half cuts, as claims that contradict one another.

If some claims name every block an even number of times and yet an odd number of them are odd, no plan
satisfies them all. If they are less than 1 loose in all, their rows sum to a violated cut. Gaussian
elimination modulo 2 finds such sets, region by region, with the tightest claims first.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

from railsim.jit import inline, kernel
from railsim.solvers.blocking.claims import Claims, list_claims
from railsim.solvers.blocking.columns import Flows, ones
from railsim.solvers.blocking.cycles import find_odd_cycles
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.regions import Regions
from railsim.solvers.blocking.rows import Rows, zero_half_cuts
from railsim.solvers.budget import Budget

_BLOCKS_IN_A_REGION = 150
_REGIONS_FOR_A_BLOCK = 4
_NOISE = 0.03
_LEAST_VIOLATION = 0.02
_MOST_CLAIMS = 24
_MOST_FOUND = 4000


class _Basis(NamedTuple):
    """A slot for each block of the region. At first it holds the block, and later a claim."""

    of_block: np.ndarray
    """(blocks, slots): which slots sum to the block."""
    is_block: np.ndarray
    is_odd: np.ndarray
    claim: np.ndarray
    total: np.ndarray
    """Which slots sum to the claim in hand."""


def find_cuts(network: Network, flows: Flows, built: np.ndarray, random: Generator, budget: Budget) -> Rows:
    """Cuts that this solution violates; fewer, if the budget runs out."""
    claims = list_claims(network, flows.columns, flows.shares, built)
    budget.spend(6 + 5e-4 * len(claims.odd))
    sums = _as_matrix(_eliminate_by_regions(network, claims, built, random, budget), claims)
    depth = (1 - sums @ claims.looseness) / np.sqrt(1.0 + sums @ np.diff(claims.rows.indptr))
    sums = sums[_best_for_each_column(sums @ claims.blocks, depth)]
    cycles = _as_matrix(find_odd_cycles(claims, random, budget), claims)
    rows = sparse.vstack([cycles, sums], format="csr") @ claims.rows
    rows.data %= 2
    rows.eliminate_zeros()
    cuts = zero_half_cuts(network, rows, built)
    activity = cuts.on_paths(flows.columns.members(network)) @ flows.shares + cuts.on_blocks @ built
    # A cut may be found many times. Two that weigh the same under random weights are the same.
    distinct = np.unique(rows @ random.integers(2**40, size=rows.shape[1]), return_index=True)[1]
    return cuts.take(distinct[(activity - cuts.limit)[distinct] > _LEAST_VIOLATION])


def _as_matrix(sets: np.ndarray, claims: Claims) -> Any:
    row, place = np.nonzero(sets != NONE)
    return ones(row, sets[row, place], (len(sets), len(claims.odd)))


def _best_for_each_column(matrix: Any, merit: np.ndarray) -> np.ndarray:
    """A spread of good rows: those that are the best of all with an entry in some column."""
    order = np.argsort(-merit, kind="stable")
    by_column = matrix[order].tocsc()
    return order[np.unique(by_column.indices[by_column.indptr[:-1][np.diff(by_column.indptr) > 0]])]


def _eliminate_by_regions(
    network: Network, claims: Claims, built: np.ndarray, random: Generator, budget: Budget
) -> np.ndarray:
    """(sets, most claims), filled up with NONE."""
    named = np.bincount(claims.blocks.indices, minlength=len(built)) > 0
    sizes = np.bincount(network.block_from[named], minlength=len(network.max_blocks))
    regions, start = Regions(network, built), claims.blocks.indptr.astype(np.int32)
    found = [np.empty((0, _MOST_CLAIMS), np.int32)]
    for _ in range(int(_REGIONS_FOR_A_BLOCK * np.clip(named.sum() / _BLOCKS_IN_A_REGION, 1, 15))):
        if budget.exhausted:
            break
        inside = named & np.isin(network.block_from, regions.draw(random, sizes, _BLOCKS_IN_A_REGION))
        near = np.flatnonzero((claims.blocks @ ~inside == 0) & (claims.looseness < 1))
        noise = _NOISE * (start[near + 1] - start[near]) * random.random(len(near))
        order = near[np.argsort(claims.looseness[near] + noise)]
        slots = (np.cumsum(inside, dtype=np.int32) - 1)[claims.blocks.indices]
        basis, sets = _basis_of_blocks(int(inside.sum())), np.empty((_MOST_FOUND, _MOST_CLAIMS), np.int32)
        found.append(sets[: _eliminate(order, start, slots, claims.odd, claims.looseness, basis, sets)])
        budget.spend(0.5 + 2e-5 * len(claims.odd) + 3e-4 * len(near))
    return np.concatenate(found)


def _basis_of_blocks(count: int) -> _Basis:
    return _Basis(
        of_block=np.eye(count, dtype=np.uint8),
        is_block=np.ones(count, np.uint8),
        is_odd=np.zeros(count, np.uint8),
        claim=np.zeros(count, np.int32),
        total=np.zeros(count, np.uint8),
    )


@kernel
def _eliminate(
    order: np.ndarray,
    start: np.ndarray,
    blocks: np.ndarray,
    odd: np.ndarray,
    looseness: np.ndarray,
    basis: _Basis,
    sets: np.ndarray,
) -> int:
    """Put each claim into the basis, or test it with the claims that sum to it. Return the sets found."""
    found, total = 0, basis.total
    for claim in order:
        total[:] = 0
        for block in blocks[start[claim] : start[claim + 1]]:
            _add(total, basis.of_block[block])
        if _overlap(total, basis.is_block):
            _enter(basis, claim, odd[claim])
        elif _overlap(total, basis.is_odd) % 2 != odd[claim] and _overlap(total, total) < _MOST_CLAIMS:
            count, loose = 1, looseness[claim]
            sets[found] = NONE
            sets[found, 0] = claim
            for slot in range(len(total)):
                if total[slot]:
                    sets[found, count] = basis.claim[slot]
                    count, loose = count + 1, loose + looseness[basis.claim[slot]]
            found += loose < 1 - 2 * _LEAST_VIOLATION
            if found == len(sets):
                break
    return found


@inline
def _enter(basis: _Basis, claim: int, odd: int) -> None:
    slot = 0
    while not basis.total[slot] & basis.is_block[slot]:
        slot += 1
    basis.is_block[slot], basis.is_odd[slot], basis.claim[slot], basis.total[slot] = 0, odd, claim, 0
    for block in range(len(basis.total)):
        if basis.of_block[block, slot]:
            _add(basis.of_block[block], basis.total)


@inline
def _add(total: np.ndarray, term: np.ndarray) -> None:
    for slot in range(len(total)):
        total[slot] ^= term[slot]


@inline
def _overlap(one: np.ndarray, other: np.ndarray) -> int:
    count = np.int16(0)  # Narrow, so that many slots fit into a vector.
    for slot in range(len(one)):
        count = np.int16(count + np.int16(one[slot] & other[slot]))
    return int(count)
