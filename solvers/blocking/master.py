"""The master problem on the simplex method, solved exactly by adding paths and linking rows.

Its columns are the blocks, a choice to stay behind for each commodity, and then paths. Its rows share
out each commodity, limit each yard's blocks and cars, and then link and cut. Where staying behind is
forbidden it costs a penalty, so that the LP always has a solution.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.columns import NEGLIGIBLE_SHARE, Columns, chosen_columns, staying_columns
from railsim.solvers.blocking.duals import Proof, Restrictions, prove, unrestricted
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.rows import Rows, blocks_by_yard, linking_rows, violated_links
from railsim.solvers.budget import Budget
from railsim.solvers.highs import HighsError, Model, Solution

_ITERATIONS_AT_ONCE = 3000
_OVERTIME_SECONDS = 0.5
_IDLE_SOLVES = 40


class Relaxed(NamedTuple):
    """`bound` is valid in every case. The rest is given only once the LP is solved."""

    status: Literal["solved", "cut off", "unfinished"]
    bound: float
    built: np.ndarray = np.empty(0)
    shares: np.ndarray = np.empty(0)
    prices: np.ndarray = np.empty(0)
    proof: Proof | None = None


class Master:
    def __init__(self, network: Network, budget: Budget, *, overtime: bool = False) -> None:
        """With `overtime` it may outrun the budget a little, as it must to value the last plan."""
        self.network, self._budget = network, budget
        self._deadline = budget.seconds + budget.seconds_left + _OVERTIME_SECONDS if overtime else None
        self._blocks, commodities = len(network.block_from), len(network.cars)
        self._first_row = commodities + 2 * len(network.max_blocks)
        self._penalty = 2 * network.worst_path_costs + 20 * network.typical_price * network.typical_cars
        self._unit = network.typical_price * network.typical_cars / 1000  # HiGHS's tolerances are absolute.
        self._within, self._objective = unrestricted(network), 0.0
        self.rows, self._row_age = linking_rows(network, np.empty(0, int)), np.empty(0, int)
        self.columns = staying_columns(network)
        self._keys = set(self.columns.keys().tolist())
        # Presolve removes most of an LP whose blocks are all decided, but cannot be paused. Devex pricing
        # restarts cheaply after an edit.
        self._model = Model(presolve="on" if overtime else "off", simplex_dual_edge_weight_strategy=1)
        self._model.add_columns(network.block_cost / self._unit, upper=1)
        self._model.add_empty_rows(commodities, 1, 1)
        self._model.add_rows(blocks_by_yard(network), upper=network.max_blocks)
        self._model.add_empty_rows(len(network.max_cars), upper=network.max_cars)
        self._model.add_columns(np.zeros(commodities), upper=1, matrix=sparse.eye(commodities))
        self._price_staying()

    def add_columns(self, offered: Columns) -> int:
        """Add those that are new, and return their number."""
        first = {key: place for place, key in enumerate(offered.keys().tolist()) if key not in self._keys}
        if not first:
            return 0
        self._keys.update(first)
        network, new = self.network, offered.take(np.fromiter(first.values(), int))
        members = new.members(network)
        no_blocks = sparse.csr_array((len(network.max_blocks), new.size))
        parts = [
            members[len(network.pair_block) :],
            no_blocks,
            new.loads(network),
            self.rows.on_paths(members),
        ]
        matrix = sparse.vstack(parts, format="csr")
        self._model.add_columns(new.costs(network) / self._unit, upper=self._allowed(new), matrix=matrix)
        self.columns = self.columns.join(new)
        return new.size

    def add_rows(self, new: Rows) -> int:
        if new.size:
            on_paths = new.on_paths(self.columns.members(self.network))
            self._model.add_rows(sparse.hstack([new.on_blocks, on_paths], format="csr"), upper=new.limit)
            self.rows, self._row_age = self.rows.join(new), np.pad(self._row_age, (0, new.size))
        return new.size

    def drop_idle_rows(self) -> None:
        idle = self._row_age > _IDLE_SOLVES
        if np.count_nonzero(idle) > 20 + 0.1 * len(idle):
            self._model.delete_rows(self._first_row + np.flatnonzero(idle))
            self.rows, self._row_age = self.rows.take(np.flatnonzero(~idle)), self._row_age[~idle]

    def restrict(self, within: Restrictions) -> None:
        self._within = within
        self._model.set_bounds(np.arange(self._blocks), within.lower, within.upper)
        self._model.set_bounds(self._blocks + np.arange(self.columns.size), 0, self._allowed(self.columns))
        self._price_staying()

    def solve(self, cutoff: float) -> Relaxed:
        """Stop once the bound reaches `cutoff`. If `unfinished`, a further call goes on from here."""
        network, bound = self.network, -math.inf
        commodities, yards = len(network.cars), len(network.max_cars)
        while True:
            solution = self._run(_ITERATIONS_AT_ONCE)
            if solution.duals is None or solution.values is None or solution.objective is None:
                return Relaxed("unfinished", bound)
            self._objective = solution.objective
            built, shares = np.split(solution.values, [self._blocks])
            duals = solution.duals * self._unit
            prices, row_duals = np.split((-duals[commodities + yards :]).clip(min=0), [yards])
            self._row_age = np.where(row_duals > 0, 0, self._row_age + 1)
            proof = prove(network, self._within, self.rows, row_duals, prices)
            self._budget.spend(1.5 + 2 * network.pricing_work)
            if (bound := max(bound, proof.bound)) >= cutoff:
                return Relaxed("cut off", bound)
            due = np.setdiff1d(violated_links(network, self.columns, shares, built), self.rows.linked_pair)
            shares_dual = duals[:commodities]
            better = np.flatnonzero(proof.paths.value < shares_dual - 1e-10 * np.abs(shares_dual))
            added = self.add_rows(linking_rows(network, due)) if len(due) else 0
            if added + self.add_columns(chosen_columns(proof.paths, better)):
                continue
            if (
                shares[:commodities][np.isinf(self._within.stay_cost(network))].max(initial=0)
                <= NEGLIGIBLE_SHARE
            ):
                return Relaxed("solved", bound, built, shares, prices, proof)
            if self._is_infeasible():
                return Relaxed("cut off", math.inf)
            self._penalty = self._penalty * 10
            self._price_staying()

    def probe(self, block: int, value: float, iterations: int) -> float:
        """Estimate, without pricing, how much the LP last solved rises if this block is decided."""
        self._model.set_bounds([block], value, value)
        self._run(iterations)
        objective = self._model.highs.getObjectiveValue()
        self._model.set_bounds([block], 0, 1)
        return max(objective - self._objective, 0.0) * self._unit

    def _is_infeasible(self) -> bool:
        """Without costs, the LP is worth more than nothing only if some cars cannot travel."""
        if not self.network.has_costs:
            return True
        trial = Master(self.network.without_costs(), self._budget, overtime=self._deadline is not None)
        trial._deadline = self._deadline
        trial.add_columns(self.columns)
        trial.add_rows(self.rows)
        trial.restrict(self._within)
        while (found := trial.solve(math.inf)).status == "unfinished" and trial._has_time:
            pass
        self.add_columns(trial.columns)
        return found.status == "cut off"

    @property
    def _has_time(self) -> bool:
        return not self._budget.exhausted if self._deadline is None else self._budget.seconds < self._deadline

    def _run(self, iterations: int) -> Solution:
        budget = self._budget
        if not self._has_time:
            return Solution("stopped")
        each = 0.01 + 4e-5 * self._model.row_count
        if self._deadline is None:
            iterations = math.ceil(min(iterations, budget.work_left / each))
            solution = self._model.solve(
                budget.seconds_left, stop=lambda: budget.interrupted, iteration_limit=iterations
            )
        else:
            solution = self._model.solve(self._deadline - budget.seconds)
        if solution.status not in ("optimal", "stopped"):
            raise HighsError(f"HiGHS calls a master problem {solution.status} that has a solution")
        budget.spend(each * (solution.iterations + 20))
        return solution

    def _allowed(self, columns: Columns) -> np.ndarray:
        return ~(self._within.banned(self.network)[columns.pairs] & (columns.pairs != NONE)).any(axis=1)

    def _price_staying(self) -> None:
        cost = self._within.stay_cost(self.network)
        self._model.set_costs(
            self._blocks + np.arange(len(cost)), np.where(np.isinf(cost), self._penalty, cost) / self._unit
        )
