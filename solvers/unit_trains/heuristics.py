"""Turns the LP's fractional chains into good plans, within a share of the work."""

import numpy as np

from railsim.solvers.budget import Budget
from railsim.solvers.unit_trains.plans import Plans

_EAGER_SHARE, _LASTING_SHARE = 0.2, 0.04
_PATIENCE = 500
_GRAFTS = 2
_MOST_GRAFTED = 6
_LEAST_USE = 0.1


class Heuristics:
    def __init__(self, plans: Plans, budget: Budget) -> None:
        self._plans, self._network, self._budget = plans, plans.network, budget
        self._random = np.random.default_rng(0)
        self._use = np.zeros(len(plans.network.usable))
        self._spent = 0.0
        self._record, self._record_work = plans.best_value, budget.work

    @property
    def due(self) -> bool:
        """Their share shrinks once the best plan has stood for long."""
        work = self._budget.work
        if self._plans.best_value > self._record:
            self._record, self._record_work = self._plans.best_value, work
        return (
            self._spent <= _EAGER_SHARE * min(work, 2 * self._record_work + _PATIENCE) + _LASTING_SHARE * work
        )

    def round(self, use: np.ndarray) -> list[int]:
        """The turns of chains that fit together, biased to the LP's. Later grafts draw on `use` too."""
        self._use, used = use, np.flatnonzero(use)
        return self._pack(used[np.argsort(-use[used] * self._random.uniform(0.7, 1, len(used)))].tolist())

    def follow_up(self, plan: np.ndarray) -> None:
        """Search locally from `plan`, which was evaluated last, and from grafts onto the best plan."""
        before = self._budget.work
        self._plans.improve(plan)
        for _ in range(_GRAFTS):
            if (grafted := self._graft()) is not None and not self._budget.exhausted:
                self._plans.evaluate(grafted)
                self._plans.improve(grafted)
        self._spent += self._budget.work - before

    def _graft(self) -> np.ndarray | None:
        """The best plan with a few of the LP's chains, which meet each other, forced into it."""
        if (best := self._plans.best) is None:
            return None
        turns, in_best = self._network.turns, set(best.tolist())
        nodes_on = {
            chain: set(turns.node[turns.variable_of[turns.link_in[self._turns(chain)]]].tolist())
            for chain in np.flatnonzero(self._use > _LEAST_USE).tolist()
            if not in_best.issuperset(self._turns(chain))
        }
        choices, chosen, reached = list(nodes_on), list[int](), set[int]()
        for _ in range(self._random.integers(2, _MOST_GRAFTED, endpoint=True)):
            if choices:
                chosen.append(
                    int(self._random.choice(choices, p=self._use[choices] / self._use[choices].sum()))
                )
                reached |= nodes_on.pop(chosen[-1])
                choices = [chain for chain, nodes in nodes_on.items() if nodes & reached]
        return self._network.complete_turns([*self._pack(chosen), *in_best]) if chosen else None

    def _pack(self, chains: list[int]) -> list[int]:
        """The turns of each chain that shares no link with one before it."""
        start, all_links = self._network.chains.link_start, self._network.chains.links
        taken, turns = set[int](), []
        for chain in chains:
            if taken.isdisjoint(links := all_links[start[chain] : start[chain + 1]].tolist()):
                taken.update(links)
                turns += self._turns(chain)
        return turns

    def _turns(self, chain: int) -> list[int]:
        chains = self._network.chains
        return chains.turns[chains.turn_start[chain] : chains.turn_start[chain + 1]].tolist()
