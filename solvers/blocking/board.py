"""What the parts of a search share: the best plan, the best bound, and the latest LP solution."""

import math
from typing import NamedTuple

import numpy as np

from railsim.solvers.blocking.columns import Columns, Flows
from railsim.solvers.blocking.loading import load_cars
from railsim.solvers.blocking.network import Network
from railsim.solvers.budget import Budget
from railsim.solvers.result import OPTIMALITY_GAP


class Guide(NamedTuple):
    """A fractional solution and its prices for cars, from which local search takes its bearings."""

    built: np.ndarray
    prices: np.ndarray


class Board:
    """Costs and bounds leave out the unavoidable cost, as the network does."""

    def __init__(self, network: Network, budget: Budget, *, silent: bool = False) -> None:
        self.network, self.budget, self._silent = network, budget, silent
        self.cost = math.inf
        self.plan = np.zeros(len(network.block_from), bool)
        self.flows: Flows | None = None
        self.bound = network.fixed_cost + float(network.block_cost.clip(max=0).sum())
        self.guide: Guide | None = None
        self._impossible = network.ceiling * (1 + 1e-6) + 1e-4 * network.typical_cars
        self._tried: dict[bytes, bool] = {}

    @property
    def cutoff(self) -> float:
        """A part of the search with this bound holds nothing worth finding."""
        if self.flows is None:
            return self._impossible
        return self.cost - 0.9 * OPTIMALITY_GAP * max(self.cost + self.network.unavoidable_cost, 1)

    @property
    def proven(self) -> bool:
        """Whether the best plan is optimal or, if there is none, the problem infeasible."""
        return self.bound >= self.cutoff

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def has_tried(self, plan: np.ndarray) -> bool:
        return np.packbits(plan).tobytes() in self._tried

    def try_plan(self, plan: np.ndarray, hint: Columns | None = None) -> bool:
        """Keep these blocks if they are the best so far. Return whether they can carry the cars."""
        key = np.packbits(plan).tobytes()
        if key in self._tried and not self.network.whole:
            return self._tried[key]
        flows = load_cars(self.network, plan, hint, self.budget) if self.network.fits(plan) else None
        if flows is not None:
            self.offer(plan, flows)
        self._tried[key] = flows is not None
        return flows is not None

    def offer(self, plan: np.ndarray, flows: Flows) -> None:
        network = self.network
        # An empty block is built only where dropping it would count as a change.
        plan = flows.columns.blocks(network) | (plan & (network.block_cost < 0))
        cost = float(
            flows.columns.costs(network) @ flows.shares + network.block_cost @ plan + network.fixed_cost
        )
        if cost < self.cost * (1 - 1e-12):
            self.cost, self.plan, self.flows = cost, plan, flows
            self.report()

    def report(self, *, final: bool = False) -> None:
        if not self._silent:
            bound = math.inf if self.proven and self.flows is None else min(self.bound, self.cost)
            unavoidable = self.network.unavoidable_cost
            self.budget.report(unavoidable + self.cost, unavoidable + bound, final=final)
