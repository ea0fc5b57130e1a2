"""Which variables come first in a diagram: those whose every label is expected to lower the bound."""

import numpy as np

from railsim.solvers.unit_trains.network import NONE, Network

_LEAST_CONFLICTS = (1e-2, 1e-3, 1e-4)
_LEAST_DROP = 1e-3
_PRIOR_WEIGHT = 0.05
_NEWTON_STEPS = 4


class Pseudocosts:
    """Learns, for each turn, how far the bound drops for each unit of LP flow that choosing it displaces."""

    def __init__(self, network: Network) -> None:
        self._turns = turns = network.turns
        self._owner = turns.variable_of[turns.link_in]
        self._drops, self._displaced = np.zeros((2, len(turns.link_in)))
        self.trials = np.zeros(len(turns.node), np.int64)
        """How often each variable's labels have been tried."""

    def conflicts(self, loads: np.ndarray) -> np.ndarray:
        """(turns,): the load of the other turns that use either of its links."""
        turns, matched = self._turns, self._turns.link_out != NONE
        from_link = np.bincount(turns.link_in, loads)[turns.link_in]
        into_link = np.bincount(turns.link_out + 1, loads)[turns.link_out + 1]
        return from_link + matched * into_link - 2 * loads

    def learn(self, turn: int, conflict: float, drop: float) -> None:
        if conflict > _LEAST_CONFLICTS[-1]:
            self._drops[turn] += max(drop, 0)
            self._displaced[turn] += conflict

    def expected_drops(self, conflicts: np.ndarray, lead: float) -> np.ndarray:
        overall = self._drops.sum() / self._displaced.sum() if self._drops.any() else lead
        return conflicts * (self._drops + _PRIOR_WEIGHT * overall) / (self._displaced + _PRIOR_WEIGHT)

    def is_split(self, conflicts: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """(variables,) bool: whether every label would change the LP's solution.

        Slight changes may be noise, so they count only where there are no greater ones.
        """
        starts = self._turns.start[:-1]
        is_open = np.add.reduceat(allowed.astype(np.int64), starts) > 1
        least = is_open * np.minimum.reduceat(np.where(allowed, conflicts, np.inf), starts)
        return least > next((level for level in _LEAST_CONFLICTS if least.max() > level), np.inf)

    def scores(self, drops: np.ndarray, allowed: np.ndarray, lead: float) -> np.ndarray:
        """(variables,): the fall in the bound over which a tree of such branchings grows e-fold.

        Its inverse, the rate, solves `sum(exp(-rate * drop)) = 1` over the variable's labels.
        """
        owner, count = self._owner[allowed], len(self.trials)
        drops = np.clip(drops[allowed] / lead, _LEAST_DROP, 1)
        rate = np.zeros(count)
        for _ in range(_NEWTON_STEPS):
            terms = np.exp(-rate[owner] * drops)
            total = np.bincount(owner, terms, count)
            rate += total * np.log(total) / np.bincount(owner, terms * drops, count)
        return lead / np.maximum(rate, 1e-3)
