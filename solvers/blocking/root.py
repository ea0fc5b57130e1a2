"""Column and cut generation for a master problem that is too large for the simplex method.

Each round takes some first-order steps from where the last one ended, so the LP is never solved
exactly. It need not be: its duals prove a bound as they are.
"""

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.columns import Columns, chosen_columns, positive_flows
from railsim.solvers.blocking.duals import prove, unrestricted
from railsim.solvers.blocking.lagrangian import Relaxation
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.primal_dual import iterate, make_side
from railsim.solvers.blocking.ragged import starts
from railsim.solvers.blocking.rows import Rows, blocks_by_yard, linking_rows, violated_links
from railsim.solvers.blocking.separation import find_cuts
from railsim.solvers.budget import Budget

_STEPS_IN_A_ROUND = 160
_DUAL_REACH = 0.15
_IDLE_ROUNDS = 4
_NEARLY_BEST = 0.1
"""A column stays while it costs at most this many typical tolls more than its commodity's best."""


class Root:
    def __init__(self, relaxation: Relaxation, recent: Columns, budget: Budget) -> None:
        """Go on from the subgradient method, whose `recent` paths become the first columns."""
        self.network = network = relaxation.network
        state = relaxation.state
        _, first, counts = np.unique(recent.keys(), return_index=True, return_counts=True)
        self.columns, self.shares = recent.take(first), counts * (len(network.cars) / recent.size)
        self.built = state.block_use.clip(0, 1)
        self.rows = linking_rows(network, np.union1d(np.flatnonzero(state.tolls), recent.uses()[0]))
        self.prices = state.prices.copy()
        self._row_duals = state.tolls[self.rows.linked_pair]
        self._column_age, self._row_age = np.zeros(self.columns.size, int), np.zeros(self.rows.size, int)
        self._typical_toll = network.typical_price * state.step_size
        self._budget, self._everything = budget, unrestricted(network)
        self._place_values = prove(
            network, self._everything, self.rows, self._row_duals, self.prices
        ).place_values

    def improve(self) -> float:
        """Step, price and add the linking rows that are due. Return the bound that this round proves."""
        network = self.network
        values = self._step()
        proof = prove(network, self._everything, self.rows, self._row_duals, self.prices)
        least = np.full(len(network.cars), np.inf)
        np.minimum.at(least, self.columns.commodity, values)
        self._forget(values < (least + _NEARLY_BEST * self._typical_toll)[self.columns.commodity])
        new = chosen_columns(
            proof.paths, np.flatnonzero(proof.paths.value < least - 1e-6 * self._typical_toll)
        )
        self._add_columns(new)
        # A new column is cheap just because its pairs have no tolls yet, so it would break their rows.
        due = np.append(violated_links(network, self.columns, self.shares, self.built), new.uses()[0])
        self._add_rows(linking_rows(network, np.setdiff1d(due, self.rows.linked_pair)))
        self._budget.spend(4 + 5 * network.pricing_work)
        return proof.bound

    def add_cuts(self, random: np.random.Generator) -> None:
        flows = positive_flows(self.columns, self.shares)
        self._add_rows(find_cuts(self.network, flows, self.built, random, self._budget))

    def _step(self) -> np.ndarray:
        """Move the solution and the duals, and return each column's cost under the new duals."""
        network, columns, rows = self.network, self.columns, self.rows
        yards, blocks = len(network.max_cars), len(self.built)
        loads = columns.loads(network)
        tight = np.flatnonzero((loads @ self.shares > 0.9 * network.max_cars) | (self.prices > 0))
        on_paths = rows.on_paths(columns.members(network))
        matrix = sparse.bmat(
            [[blocks_by_yard(network), None], [None, loads[tight]], [rows.on_blocks, on_paths]], format="csr"
        )
        transposed = matrix.T.tocsr()
        costs = np.concatenate([network.block_cost, columns.costs(network)])
        limits = np.concatenate([network.max_blocks, network.max_cars[tight], rows.limit])
        solution = np.concatenate([self.built, self.shares])
        duals = np.concatenate([self._place_values, self.prices[tight], self._row_duals])
        reach, dual_reach = np.ones(len(costs)), _DUAL_REACH * self._typical_duals(len(tight))
        primal = make_side(transposed, costs, solution, reach, dual_reach)
        dual = make_side(matrix, limits, duals, dual_reach, reach)
        iterate(primal, dual, blocks + starts(columns.commodity, len(network.cars)), _STEPS_IN_A_ROUND)
        self._budget.spend(6e-6 * _STEPS_IN_A_ROUND * (matrix.nnz + blocks))
        self.built, self.shares = np.split(primal.value, [blocks])
        self._place_values, self.prices[tight], self._row_duals = np.split(
            dual.value, [yards, yards + len(tight)]
        )
        return (costs + transposed @ dual.value)[blocks:]

    def _typical_duals(self, tight_yards: int) -> np.ndarray:
        network, pair = self.network, self.rows.linked_pair
        price = network.typical_price
        toll = price * network.typical_cars
        of_rows = np.where(pair == NONE, toll, self._typical_toll[network.pair_commodity[pair]])
        return np.concatenate([np.full(len(network.max_blocks), toll), np.full(tight_yards, price), of_rows])

    def _forget(self, nearly_best: np.ndarray) -> None:
        self._column_age = np.where((self.shares > 0) | nearly_best, 0, self._column_age + 1)
        self._keep_columns(np.flatnonzero(self._column_age <= _IDLE_ROUNDS))
        self._row_age = np.where(self._row_duals > 0, 0, self._row_age + 1)
        kept = np.flatnonzero(self._row_age <= _IDLE_ROUNDS)
        self.rows, self._row_duals, self._row_age = (
            self.rows.take(kept),
            self._row_duals[kept],
            self._row_age[kept],
        )

    def _add_columns(self, new: Columns) -> None:
        self.columns = self.columns.join(new)
        self.shares, self._column_age = (
            np.pad(part, (0, new.size)) for part in (self.shares, self._column_age)
        )
        self._keep_columns(np.argsort(self.columns.commodity, kind="stable"))

    def _keep_columns(self, kept: np.ndarray) -> None:
        self.columns, self.shares, self._column_age = (
            self.columns.take(kept),
            self.shares[kept],
            self._column_age[kept],
        )

    def _add_rows(self, new: Rows) -> None:
        self.rows = self.rows.join(new)
        self._row_duals, self._row_age = (
            np.pad(part, (0, new.size)) for part in (self._row_duals, self._row_age)
        )
