"""One method at work on one problem: what it may spend, and what it has found and proven so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from railsim.solvers.budget import Budget, finite
from railsim.solvers.result import OPTIMALITY_GAP, relative_gap
from railsim.solvers.unit_trains.cuts import Prices
from railsim.solvers.unit_trains.network import Network, build_network
from railsim.solvers.unit_trains.plans import Plans
from railsim.solvers.unit_trains.problem import Problem


@dataclass(frozen=True)
class Settings:
    method: Callable[["Run"], None]
    width: int
    groups: int | None


@dataclass(eq=False)
class Run:
    network: Network
    plans: Plans
    budget: Budget
    settings: Settings
    proven: float
    """No plan is worth more."""
    kept: list[Prices] = field(default_factory=list)
    """The cuts of an earlier solve."""
    root_prices: Prices | None = None
    subproblems: int = 0

    @property
    def bound(self) -> float:
        return float(max(self.plans.rounded_down(self.proven), self.plans.best_value))

    @property
    def infeasible(self) -> bool:
        return self.plans.best is None and self.proven <= self.plans.cutoff

    @property
    def optimal(self) -> bool:
        gap = relative_gap(finite(self.plans.best_value), self.bound)
        return gap is not None and gap <= OPTIMALITY_GAP

    @property
    def over(self) -> bool:
        return self.budget.exhausted or self.optimal or self.infeasible

    def prove(self, bound: float) -> None:
        self.proven = min(self.proven, bound)
        self.budget.report(self.plans.best_value, self.bound)

    def finish(self) -> "Run":
        if not self.over:
            self.settings.method(self)
        return self


def begin(problem: Problem, budget: Budget, settings: Settings) -> Run:
    """A run with a first plan, unless that is infeasible, and a first bound."""
    network = build_network(problem)
    plans = Plans(network, budget)
    plans.evaluate(network.complete_plan())
    if not len(network.chains.turns):  # No matching completes a chain, so all plans are alike.
        return Run(network, plans, budget, settings, plans.best_value)
    ceiling = sum(np.max(link.upper) * max(np.max(link.reward), 0) for link in network.links)
    return Run(network, plans, budget, settings, float(ceiling * network.scenarios.weight.sum()))


class Allowance(Budget):
    """A share of what is left of another budget, to which its work is charged. It reports no progress."""

    def __init__(self, whole: Budget, share: float) -> None:
        # Under a work limit the clock must decide nothing, or runs would not repeat.
        seconds = share * whole.seconds_left if whole.work_limit == math.inf else None
        super().__init__(seconds, share * whole.work_left)
        self._whole, self._began = whole, whole.seconds

    @property
    def seconds(self) -> float:
        return self._whole.seconds - self._began

    @property
    def seconds_left(self) -> float:
        return min(self._whole.seconds_left, super().seconds_left)

    def spend(self, work: float = 1) -> None:
        super().spend(work)
        self._whole.spend(work)
