"""Improves a large plan piece by piece: a few trains that hinder each other, against all the rest."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.routing.colgen.master import TOLERANCE
from railsim.solvers.routing.colgen.paths import Paths, are_clear, hold, no_paths, replaced, take
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.tree import DIVING, Tree

GROUP_SIZE = 6
_ROUNDS = 6  # of column generation for one group, each followed by a dive
_REACH = 4  # steps by which a path can miss another and still count as hindered


class Groups:
    """`plan` has a path for each train that may change. `accept` can refuse the new paths of a group."""

    def __init__(
        self,
        pricer: Pricer,
        plan: Paths,
        random: np.random.Generator,
        accept: Callable[[Paths], bool] = lambda _: True,
    ) -> None:
        self.plan, self._pricer, self._random, self._accept = plan, pricer, random, accept
        self.columns = no_paths()
        """Earlier paths that are still worth offering to a group."""
        self.failures = 0
        """How many groups in a row have gained nothing."""
        pricer.clear_prices()
        self._ideal = {train: pricer.cheapest(train)[1] for train in plan.trains.tolist()}
        self._least = np.array([np.inf if path is None else path.costs[0] for path in self._ideal.values()])

    @property
    def losses(self) -> NDArray[np.float64]:
        """What the others cost each train."""
        losses = self.plan.costs - self._least
        return np.where(losses > 100 * TOLERANCE, losses, 0)

    def improve(self, until: Callable[[], bool]) -> None:
        model = self._pricer.model
        hold(model, self.plan, True)
        while self.losses.any() and not (self._pricer.budget.exhausted or until()):
            self._solve(self._draw())
        hold(model, self.plan, False)

    def _solve(self, members: NDArray[np.int64]) -> None:
        model, old = self._pricer.model, take(self.plan, members)
        hold(model, old, False)
        tree = Tree(self._pricer, old, self._random, DIVING)
        known = take(self.columns, np.flatnonzero(np.isin(self.columns.trains, old.trains)))
        if len(known.trains):
            tree.master.add_paths(take(known, np.flatnonzero(are_clear(model, known))))
        for rounds in range(1, _ROUNDS + 1):
            tree.run(lambda rounds=rounds: tree.rounds >= rounds)  # type: ignore[misc]
            if tree.finished or self._pricer.budget.exhausted:
                break
            tree.dive()
        self.failures += 1
        if tree.plan is not old and self._accept(tree.plan):
            self.plan, self.failures = replaced(self.plan, tree.plan), 0
        hold(model, take(self.plan, members), True)
        self.columns = replaced(self.columns, tree.master.support()[0])

    def _draw(self) -> NDArray[np.int64]:
        """A train that loses, some that are in its way, and some that are in theirs."""
        random, odds = self._random, np.sqrt(self.losses)
        members = [int(random.choice(len(odds), p=odds / odds.sum()))]
        for attempt in range(GROUP_SIZE):
            others = np.setdiff1d(
                self._in_the_way(members[random.integers(len(members)) if attempt else 0]), members
            )
            members += random.permutation(others)[: GROUP_SIZE - len(members)].tolist()
            if len(members) == GROUP_SIZE:
                break
        return np.sort(members)

    def _in_the_way(self, member: int) -> NDArray[np.int64]:
        """Those that it would meet on its ideal path, leaving with some part of its present loss."""
        model, ideal = self._pricer.model, self._ideal[int(self.plan.trains[member])]
        if ideal is None or not len(ideal.nodes):
            return np.zeros(0, np.int64)
        horizon = model.holders.shape[1] - 1
        delay = int(self._random.random() * min(self.losses[member], horizon - ideal.times[-1]))
        times = np.clip(ideal.times[:, None] + delay + np.arange(-1, _REACH), 0, horizon)
        holders = model.holders[model.ways["resource"][ideal.nodes, None], times]
        return np.flatnonzero(np.isin(self.plan.trains, holders))
