"""Column generation: local search finds columns, and the exact search runs only to prove a bound.

Pricing looks at a blend of the master's duals and the best duals so far (Wentges smoothing), without
which the duals swing widely and the bound converges far more slowly.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from railsim.solvers.stops.ascent import ascend
from railsim.solvers.stops.bits import pack
from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.master import Columns, Duals, Master, Mixture
from railsim.solvers.stops.pricer import Pricer, Quote
from railsim.solvers.stops.standing import Standing, Steps

_SMOOTHING = (0.9, 0.6, 0.0)
"""The weights of the best duals to try in turn, until one gives a column that the master wants."""
_LEAST_GAIN = 1e-8
_CONVERGED = 2e-7
_LONG_LINE = 17
"""From this many stations a proof is slow, so the root proves parts of its bound first."""
_PARTS = (0.6, 0.8, 0.9, 0.95, 1.0)
_FIRST_PROOF_WORK = 2000
_PATIENCE_WITH_SHORTFALL = 4
_PENALTY_LEVEL_IN_DIVE, _LAST_PENALTY_LEVEL = 2, 8


class Relaxation(NamedTuple):
    mixture: Mixture
    bound: float


class ColumnGeneration:
    def __init__(self, standing: Standing) -> None:
        self.master = Master(standing.line)
        self._pricer = Pricer(self.master)
        self._standing = standing
        self._best: Quote | None = None
        self._best_rows: list[Count] = []
        self._work = 0.0
        self._proof_work = float(_FIRST_PROOF_WORK)

    def warm_up(self) -> Steps:
        """Give the master good columns and duals, and the standing a first bound."""
        standing, line = self._standing, self._standing.line
        self._best = yield from ascend(self._pricer, standing.plan)
        self.master.add(self._best.columns)
        yield from self._prove_parts()
        shares = (standing.carried / line.trips.passengers[:, None]).T
        for kind, trains in enumerate(line.kinds):
            self.master.add(Columns(np.full(len(trains), kind), pack(standing.plan[trains]), shares[trains]))

    def relax(self, known: float, *, is_root: bool = False) -> Generator[float, None, Relaxation]:
        """Solve the master with its present rows: the root in full, others as far as rounding can tell.

        `known` is a bound that holds already. The root's bounds go to the standing as they are proven.
        """
        standing, penalty_level = self._standing, 0
        mixture = yield from self._restart(penalty_level)
        while is_root or not self._reaches(known, mixture, rounded=True):
            added = yield from self._price(mixture)
            assert self._best is not None
            finished = not added or self._reaches(self._best.bound, mixture, rounded=not is_root)
            if is_root and self._work >= self._proof_work:
                self._proof_work *= 2
                yield from self._prove_parts()
            elif finished:
                bound, surprised = yield from self._prove(self._best.bound, known)
                known = max(known, bound)
                if is_root:
                    standing.raise_bound(known)
                if standing.rules_out(known):
                    break
                if not surprised:
                    if mixture.shortfall <= _CONVERGED or penalty_level == _LAST_PENALTY_LEVEL:
                        break
                    penalty_level += 1
                    self.master.set_penalty_level(penalty_level)
            mixture = yield from self._solve()
        return Relaxation(mixture, known)

    def approximate(self, rounds: int) -> Generator[float, None, Mixture]:
        """A good solution of the master with its present rows, without a bound."""
        mixture = yield from self._restart(_PENALTY_LEVEL_IN_DIVE)
        for done in range(_PATIENCE_WITH_SHORTFALL * rounds):
            is_enough = done >= rounds and mixture.shortfall <= _CONVERGED
            if is_enough or not (yield from self._price(mixture)):
                break
            mixture = yield from self._solve()
        return mixture

    def _restart(self, penalty_level: int) -> Generator[float, None, Mixture]:
        """Solve with new rows, and carry the best duals over to them."""
        self.master.set_penalty_level(penalty_level)
        mixture = yield from self._solve()
        if self._best is not None and self._best_rows != self.master.rows:
            kept = dict(zip(self._best_rows, self._best.duals.counts, strict=True))
            counts = np.array([kept.get(row, 0.0) for row in self.master.rows])
            self._best = yield from self._pricer.guess(Duals(self._best.duals.trips, counts), mixture)
        self._best_rows = self.master.rows
        return mixture

    def _reaches(self, bound: float, mixture: Mixture, rounded: bool) -> bool:
        """Whether more columns could not lead to a bound that is worth more than this one."""
        if self._standing.rules_out(bound):
            return True
        if rounded:
            bound = self._standing.line.round_up(bound)
        return mixture.shortfall <= _CONVERGED and bound >= mixture.cost * (1 - _CONVERGED)

    def _solve(self) -> Generator[float, None, Mixture]:
        while True:
            mixture, work = self.master.solve(self._standing.stop)
            self._work += work
            yield work
            if mixture is not None:
                return mixture

    def _price(self, mixture: Mixture) -> Generator[float, None, bool]:
        """Add columns that improve on the mixture, and say whether there were any."""
        for weight in _SMOOTHING:
            centre = self._best.duals if self._best else mixture.duals
            blend = (
                weight * old + (1 - weight) * new for old, new in zip(centre, mixture.duals, strict=True)
            )
            quote = yield from self._pricer.guess(Duals(*blend), mixture)
            if self._best is None or quote.bound > self._best.bound:
                self._best = quote
            wanted = self.master.reduced_costs(quote.columns, mixture) < -_LEAST_GAIN
            if wanted.any():
                self.master.add(quote.columns.take(wanted))
                return True
        return False

    def _prove(self, goal: float, known: float) -> Generator[float, None, tuple[float, bool]]:
        """Try to prove the least that rounds up as `goal` does.

        Return the bound, and whether patterns turned up that showed the best quote to be too hopeful.
        """
        assert self._best is not None
        line, goal = self._standing.line, min(goal, self._standing.cost)
        wanted = min(goal, line.round_up(goal) - 0.999 * line.cost_step) - _CONVERGED * abs(goal) / 10
        if line.round_up(wanted) <= known:
            return known, False
        proof = yield from self._pricer.prove(self._best, wanted)
        surprised = len(proof.columns.patterns) > 0
        if surprised:
            self.master.add(proof.columns)
            self._best = proof
        return line.round_up(proof.bound), surprised

    def _prove_parts(self) -> Steps:
        """Prove ever larger parts of the hoped-for bound, until that takes more work than is allowed."""
        standing, hoped = self._standing, self._best
        assert hoped is not None
        is_long = standing.line.station_count >= _LONG_LINE
        allowance = 2 * self._proof_work if is_long else math.inf
        for part in _PARTS if is_long else _PARTS[-1:]:
            proving = self._prove(hoped.bound * part, standing.bound)
            try:
                while allowance > 0:
                    work = next(proving)
                    allowance -= work
                    yield work
                return
            except StopIteration as end:
                bound, surprised = end.value
            standing.raise_bound(bound)
            if surprised:
                return
