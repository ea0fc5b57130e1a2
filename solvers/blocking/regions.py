"""Groups of yards whose choices depend on one another."""

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.network import Network


class Regions:
    def __init__(self, network: Network, built: np.ndarray) -> None:
        """Yards are close if the blocks between them are, or may well be, `built`."""
        yards = len(network.max_blocks)
        ties = sparse.csr_array((built, (network.block_from, network.block_to)), (yards, yards))
        self._ties = (ties + ties.T).tocsr()

    def draw(self, random: np.random.Generator, sizes: np.ndarray, total: float) -> np.ndarray:
        """Grow a region from a random yard until the `sizes` of its yards, if positive, reach `total`."""
        if sizes.sum() <= total:
            return np.flatnonzero(sizes)
        ties, region = self._ties, []
        pull = np.where(sizes > 0, 1e-3, 0.0)
        while total > 0:
            odds = np.cumsum(pull**2)
            yard = int(np.searchsorted(odds, random.random() * odds[-1], side="right"))
            region.append(yard)
            total -= sizes[yard]
            pull[yard] = 0
            near = slice(ties.indptr[yard], ties.indptr[yard + 1])
            pull[ties.indices[near]] += ties.data[near] * (pull[ties.indices[near]] > 0)
        return np.array(region)
