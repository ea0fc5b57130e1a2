"""Branch, price and cut for some trains, around any whose paths are fixed."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.sim.state import NEVER
from railsim.solvers.routing.colgen.ascent import Ascent
from railsim.solvers.routing.colgen.branching import both_ways, choose_split, obey
from railsim.solvers.routing.colgen.cells import broken_cell_rows
from railsim.solvers.routing.colgen.diving import dive
from railsim.solvers.routing.colgen.labels import MOST_BITS
from railsim.solvers.routing.colgen.master import TOLERANCE, Master
from railsim.solvers.routing.colgen.model import round_up
from railsim.solvers.routing.colgen.paths import Paths, by_train
from railsim.solvers.routing.colgen.pricer import NO_DECISIONS, Pricer
from railsim.solvers.routing.colgen.rows import join_rows, keep_rows, no_rows
from railsim.solvers.routing.colgen.sections import broken_section_rows

_SMOOTHING = 0.5  # the share of the best prices so far in those that are tried next
_ROWS_FOR_EACH_TRAIN = 3
_LEAST_PRICE = 0.02
_DEAREST_MISSING = 1e7


class Manner(NamedTuple):
    """How a tree spends its rounds. The shares are of a node's gap."""

    ascends: bool
    near: float  # how near the master must be to its bound before rows are added
    solved: float  # and before it counts as solved
    patience: int  # rounds of rows that must together gain `tailing_off` to put off branching
    tailing_off: float
    rounds_between_dives: int


PROVING = Manner(ascends=True, near=0.5, solved=0.15, patience=2, tailing_off=0.1, rounds_between_dives=4)
DIVING = Manner(ascends=False, near=0.3, solved=0.02, patience=5, tailing_off=0.02, rounds_between_dives=7)


class Tree:
    """`plan` is the best plan of the model so far, and `bound` is valid whenever it is read."""

    def __init__(
        self, pricer: Pricer, plan: Paths, random: np.random.Generator, manner: Manner = PROVING
    ) -> None:
        self.plan, self.cost = plan, float(plan.costs.sum())
        self.nodes = self.rounds = 0
        self._pricer, self._model, self._budget = pricer, pricer.model, pricer.budget
        self._random, self._manner = random, manner
        self._missing_cost = 4.0 * float(self._model.terms["horizon"][0]) + float(plan.costs.max())
        self.master = Master(pricer, plan.trains, self._missing_cost)
        self.master.add_paths(plan)
        self._order = itertools.count()
        self._open: list[tuple[float, int, NDArray]] = []
        self._decisions: NDArray | None = NO_DECISIONS
        self._node_bound, self._given_up = 0.0, math.inf
        self._best_value = -math.inf
        self._history: list[float] = []
        least, first = pricer.price_all(
            plan.trains, no_rows(), np.zeros(0), np.full(len(plan.trains), math.inf)
        )
        self.master.add_paths(first)
        self._note_bound(np.zeros(0), least)
        self._ascent = (
            Ascent(pricer, first, self._node_bound)
            if manner.ascends and len(first.trains) == len(least)
            else None
        )

    @property
    def bound(self) -> float:
        current = math.inf if self._decisions is None else self._node_bound
        least = min(current, self._given_up, self._open[0][0] if self._open else math.inf)
        return min(round_up(self._model, least), self.cost)

    @property
    def finished(self) -> bool:
        return self._decisions is None and not self._open

    def offer(self, plan: Paths | None) -> None:
        if plan is not None and plan.costs.sum() < self.cost - TOLERANCE:
            self.plan, self.cost = plan, float(plan.costs.sum())

    def run(
        self, until: Callable[[], bool] = lambda: False, on_round: Callable[[], None] = lambda: None
    ) -> None:
        """Can be called again, and goes on where it stopped."""
        while not (self.finished or self._budget.exhausted or until()):
            if self._decisions is None:
                self._node_bound, _, self._decisions = heapq.heappop(self._open)
                self._best_value, self._history = -math.inf, []
                if not self._is_hopeless():
                    self.master.allow(obey(self._model, self.master.paths, self._decisions))
            if self._is_hopeless():
                self._decisions = None
            elif self._ascent is not None:
                self._ascend(self._ascent)
                on_round()
            elif self.master.solve():
                self.rounds += 1
                if self.rounds % self._manner.rounds_between_dives == 0:
                    self.dive()
                self._round()
                on_round()
            elif not self._budget.exhausted:
                self._give_up()

    def dive(self) -> None:
        self.offer(dive(self._pricer, self.master, self._random))

    def _is_hopeless(self) -> bool:
        return round_up(self._model, self._node_bound) >= self.cost - TOLERANCE * max(self.cost, 1) / 2

    def _give_up(self) -> None:
        self._given_up, self._decisions = min(self._given_up, self._node_bound), None

    def _ascend(self, ascent: Ascent) -> None:
        """The master takes over only once the ascent, whose steps are far cheaper, has stalled."""
        ascent.step(self.cost)
        self._node_bound = max(self._node_bound, ascent.value)
        if ascent.has_stalled(self.cost):
            priced = ascent.prices > 0
            self.master.add_paths(ascent.paths)
            self.master.add_rows(keep_rows(ascent.rows, priced))
            self._note_bound(ascent.prices[priced], ascent.least)
            self._ascent = None

    def _round(self) -> None:
        master, manner = self.master, self._manner
        master.drop_idle()
        support, weights = master.support()
        added = self._add_columns()
        if self._budget.exhausted or self._is_hopeless():
            return
        gap = self.cost - self._node_bound
        settled = not added or master.objective - self._node_bound < manner.solved * gap
        if not settled and master.objective - self._node_bound > manner.near * gap:
            return
        whole = len(weights) == len(master.trains) and master.missing.max() < TOLERANCE
        if settled:
            self._history.append(master.objective)
        stalls = (
            len(self._history) > manner.patience
            and master.objective - self._history[-1 - manner.patience] < manner.tailing_off * gap
        )
        if settled and stalls and not whole and self._branch(support, weights):
            return
        if self._add_rows(support, weights):
            return
        if whole:
            self.offer(by_train(support))
        if settled and not self._is_hopeless() and not self._branch(support, weights) and not added:
            self._settle()

    def _add_columns(self) -> int:
        """Price between the best prices and the master's, and at the master's if that finds nothing."""
        master = self.master
        if self._best_value > -math.inf and master.best_prices.any():
            prices = _SMOOTHING * master.best_prices + (1 - _SMOOTHING) * master.prices
            prices[(master.prices == 0) & (prices < _LEAST_PRICE)] = 0
            cutoffs = _SMOOTHING * self._best_least + (1 - _SMOOTHING) * master.train_duals
            if added := self._price(prices, cutoffs):
                return added
        return self._price(master.prices, master.train_duals)

    def _price(self, prices: NDArray, cutoffs: NDArray) -> int:
        master, decisions = self.master, self._decisions
        assert decisions is not None
        least, found = self._pricer.price_all(master.trains, master.rows, prices, cutoffs, decisions)
        self._note_bound(prices, least)
        return master.add_paths(found, only_improving=True) if len(found.trains) else 0

    def _note_bound(self, prices: NDArray, least: NDArray) -> None:
        value = float(least.sum() - prices.sum())
        self._node_bound = max(self._node_bound, value)
        if value >= self._best_value:
            self._best_value, self._best_least, self.master.best_prices = value, least, prices.copy()

    def _add_rows(self, support: Paths, weights: NDArray) -> int:
        most = _ROWS_FOR_EACH_TRAIN * len(self.master.trains)
        sections = broken_section_rows(self._pricer, support, weights, most)
        cells = broken_cell_rows(self._model, support, weights, self._pricer.space.cell_rows, most, NEVER)
        return self.master.add_rows(join_rows(sections, cells))

    def _branch(self, support: Paths, weights: NDArray) -> bool:
        master, decisions = self.master, self._decisions
        assert decisions is not None
        tolls = np.maximum(master.train_duals[master.members(support)] - support.costs, 0)
        split = choose_split(self._model, support, weights, tolls)
        if split is None:
            return False
        self.nodes += 1
        if np.count_nonzero(decisions["train"] == split[0]) == MOST_BITS:
            self._give_up()
            return True
        for child in both_ways(decisions, split):
            heapq.heappush(self._open, (self._node_bound, -next(self._order), child))
        self._decisions = None
        return True

    def _settle(self) -> None:
        """No train has two paths, yet the node is open: part of one is missing, or pricing was cut short."""
        if self.master.missing.max() > TOLERANCE and self._missing_cost < _DEAREST_MISSING:
            self._missing_cost *= 10
            self.master.set_missing_cost(self._missing_cost)
        else:
            self._give_up()
