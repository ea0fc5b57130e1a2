"""Evaluates plans, each from the flows of the last, and remembers the best."""

import math
from collections import deque
from fractions import Fraction

import numpy as np

from railsim.solvers.budget import Budget
from railsim.solvers.diagrams.master import Cut
from railsim.solvers.result import OPTIMALITY_GAP
from railsim.solvers.unit_trains.cuts import CutMaker, Prices
from railsim.solvers.unit_trains.flows import Routes, empty_flows, empty_graph, lay_out, solve_scenarios
from railsim.solvers.unit_trains.local_search import first_improvement
from railsim.solvers.unit_trains.network import NONE, OUTSIDE, Network

_SCANS_PER_WORK = 2e5
_MOVES_PER_CALL = 64
_FINEST_GRID = 10**5
_RECORDS_KEPT, _FAILURES_KEPT = 4, 6


class Plans:
    def __init__(self, network: Network, budget: Budget) -> None:
        self.network, self.cuts = network, CutMaker(network)
        self.best: np.ndarray | None = None
        self.best_value = -math.inf
        self.flows = empty_flows(network)
        """Of the plan that was evaluated last."""
        self._spare, self._graph, self._budget = empty_flows(network), empty_graph(network), budget
        self._routes = Routes(network.turns, network.chains, network.usable, int(network.required.sum()))
        self._uncovered = 0
        self._of_records: deque[Prices] = deque(maxlen=_RECORDS_KEPT)
        self._of_failures: deque[Prices] = deque(maxlen=_FAILURES_KEPT)
        self._moves = np.flatnonzero(network.turns.link_out != NONE)
        self._random = np.random.default_rng(0)
        self._grid = _value_grid(network)
        self._floor = _lowest_value(network)

    @property
    def cutoff(self) -> float:
        """A plan must be worth more than this to matter."""
        if self.best is None:
            return self._floor
        return self.best_value + max(0.9 * OPTIMALITY_GAP * max(abs(self.best_value), 1), 0.99 * self._grid)

    def rounded_down(self, bound: float) -> float:
        """The highest value up to `bound` that a plan can have."""
        if not self._grid or self.best is None or not math.isfinite(bound):
            return bound
        return self.best_value + math.floor((bound - self.best_value) / self._grid + 0.005) * self._grid

    def evaluate(self, plan: np.ndarray) -> float:
        """The plan's value, or -inf if some scenario has no flow under it."""
        self._solve(plan)
        return self._accept(plan)

    def improve(self, plan: np.ndarray) -> float:
        """Search locally from `plan`, which must have been evaluated last. Return the value reached."""
        plan, moves, value = plan.copy(), self._random.permutation(self._moves), self._value()
        cursor = failures = 0
        while failures < len(moves) and not self._budget.exhausted:
            batch = moves[cursor : cursor + _MOVES_PER_CALL]
            place = first_improvement(
                self._routes, self.network.scenarios, self._graph, plan, self.flows, self._spare, batch
            )
            if place == NONE:
                failures, cursor = failures + len(batch), (cursor + len(batch)) % len(moves)
                self._pay()
            else:
                failures, cursor = 0, (cursor + place + 1) % len(moves)
                value = self._accept(plan)
        return value

    def failing_scenario(self) -> int | None:
        """A scenario that has no flow under the plan evaluated last."""
        if self._uncovered:
            return self._scenario_off_chains()
        return int(self.flows.stranded.argmax()) if self.flows.stranded.any() else None

    def _prices(self, plan: np.ndarray) -> Prices | None:
        """The duals of the plan evaluated last; None if it leaves a required link off its chains."""
        if self._uncovered:
            return None
        if (failing := self.failing_scenario()) is None:
            return Prices(plan, self._potentials())
        self._solve(plan, range(failing, failing + 1))
        trapped = self._graph.trapped.astype(float)
        return Prices(plan, (trapped[OUTSIDE] - trapped)[:, None], failing)

    def cut(self, plan: np.ndarray) -> Cut:
        """The cut that is tight at `plan`, or that excludes it. It must have been evaluated last."""
        self._budget.spend(len(self.network.usable) * len(self.flows.value) / _SCANS_PER_WORK / 2)
        if (prices := self._prices(plan)) is None:
            return self.cuts.covering(plan)
        if prices.failing is not None:
            self._of_failures.append(prices)
        return self.cuts.from_prices(prices)

    def notable_prices(self) -> list[Prices]:
        """Those of the latest feasibility cuts and of the best plans."""
        return [*self._of_failures, *self._of_records]

    def link_flows(self, plan: np.ndarray) -> np.ndarray:
        """(scenarios, links)"""
        self._solve(plan)
        chains, flows = self.network.chains, np.zeros((len(self._spare.value), len(self.network.links)))
        for chain, flow in zip(self._spare.chain, self._spare.flow.T, strict=True):
            if chain != NONE:
                flows[:, chains.links[chains.link_start[chain] : chains.link_start[chain + 1]]] = flow[
                    :, None
                ]
        return flows

    def _solve(self, plan: np.ndarray, only: range | None = None) -> None:
        """Into the spare flows."""
        lay_out(self._routes, plan, self._spare.chain, self._graph)
        span = only or range(len(self.flows.value))
        solve_scenarios(self.network.scenarios, self._graph, self.flows, self._spare, span.start, span.stop)

    def _scenario_off_chains(self) -> int:
        network, chains = self.network, self.network.chains
        off_chains = network.required.copy()
        for chain in self.flows.chain[self.flows.chain != NONE]:
            off_chains[chains.links[chains.link_start[chain] : chains.link_start[chain + 1]]] = False
        return int(np.argmax(network.links[off_chains.argmax()].lower))

    def _accept(self, plan: np.ndarray) -> float:
        self.flows, self._spare = self._spare, self.flows
        self._uncovered = lay_out(self._routes, plan, self.flows.chain, self._graph)
        self._pay()
        if (value := self._value()) > self.best_value:
            self.best, self.best_value = plan.copy(), value
            self._of_records.append(Prices(self.best, self._potentials()))
        return value

    def _potentials(self) -> np.ndarray:
        return np.ascontiguousarray((self.flows.potential - self.flows.potential[:, [OUTSIDE]]).T)

    def _value(self) -> float:
        if self._uncovered or self.flows.stranded.any():
            return -math.inf
        return math.fsum(self.flows.value * self.network.scenarios.weight)

    def _pay(self) -> None:
        self._budget.spend(0.05 + self._graph.scans[0] / _SCANS_PER_WORK)
        self._graph.scans[0] = 0


def _value_grid(network: Network) -> float:
    """With whole data the flows are whole, so all values are multiples of this. Zero if there is none."""
    weight, *tables = network.scenarios
    if any((table != np.round(table)).any() for table in tables):
        return 0.0
    denominator = 1
    for chance in np.unique(weight).tolist():
        fraction = Fraction(chance).limit_denominator(_FINEST_GRID)
        denominator = math.lcm(denominator, fraction.denominator)
        if abs(fraction - chance) > 1e-15 or denominator > _FINEST_GRID:
            return 0.0
    return 1 / denominator


def _lowest_value(network: Network) -> float:
    """Below the value of every feasible plan, so that a bound down here proves infeasibility."""
    losses = sum(np.max(link.upper) * max(-np.min(link.reward), 0) for link in network.links)
    return -1.001 * float(losses) - 1
