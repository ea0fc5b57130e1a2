"""The restricted master: a linear program that gives each train a mix of the paths found so far."""

import numpy as np
from numpy.typing import NDArray

from railsim.solvers import highs
from railsim.solvers.routing.colgen.paths import Paths, join, no_paths, take
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.rows import Rows, join_rows, keep_rows, no_rows, rows_of_paths

TOLERANCE = 1e-6
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_DEVEX = 1  # Steepest-edge weights would be worked out afresh after each change.
_IDLE_ROUNDS = 12
_IDLE_ROWS = 6
_SOLVE_WORK, _PIVOT_WORK = 20_000, 100


class Master:
    """Its first rows choose one path for each of `trains`. Its first columns stand for a missing one."""

    def __init__(self, pricer: Pricer, trains: NDArray[np.int64], missing_cost: float) -> None:
        self.trains, self._pricer, self._model = trains, pricer, pricer.model
        self.paths, self.rows = no_paths(), no_rows()
        self.objective = 0.0
        self.weights = np.zeros(0)
        self.missing = np.zeros(len(trains))
        self.train_duals = np.zeros(len(trains))
        self.prices = np.zeros(0)
        self.best_prices = np.zeros(0)
        """Those that gave the best bound, which steady the next ones."""
        self._allowed = np.zeros(0, np.bool_)
        self._idle_paths, self._idle_rows = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._still_feasible = False
        self._program = highs.Model(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=_DEVEX
        )
        self._program.add_empty_rows(len(trains), 1, 1)
        self._program.add_columns(np.full(len(trains), missing_cost), matrix=np.eye(len(trains)))

    def members(self, paths: Paths) -> NDArray[np.int64]:
        """The place of each path's train among `trains`."""
        return np.searchsorted(self.trains, paths.trains)

    def add_paths(self, paths: Paths, *, only_improving: bool = False) -> int:
        from scipy import sparse

        starts, entries = rows_of_paths(self._model, paths, self.rows, self._pricer.space.cell_rows)
        count, members = len(paths.trains), self.members(paths)
        chosen = np.arange(count)
        if only_improving:
            tolls = np.bincount(np.repeat(chosen, np.diff(starts)), self.prices[entries], count)
            chosen = np.flatnonzero(paths.costs + tolls < self.train_duals[members] - TOLERANCE)
        if len(chosen):
            rows = np.insert(entries + len(self.trains), starts[:-1], members)
            shape = self._program.row_count, count
            matrix = sparse.csc_array((np.ones(len(rows)), rows, starts + np.arange(count + 1)), shape)
            if len(chosen) < count:
                matrix, paths = matrix[:, chosen], take(paths, chosen)
            self._program.add_columns(paths.costs, matrix=matrix)
            self.paths = join([self.paths, paths])
            self._allowed = np.append(self._allowed, np.ones(len(chosen), np.bool_))
            self._idle_paths = np.append(self._idle_paths, np.zeros(len(chosen), np.int64))
            self.weights = np.append(self.weights, np.zeros(len(chosen)))
        return len(chosen)

    def add_rows(self, rows: Rows) -> int:
        from scipy import sparse

        count = len(rows.times)
        if count:
            starts, entries = rows_of_paths(self._model, self.paths, rows, self._pricer.space.cell_rows)
            starts = np.concatenate([np.zeros(len(self.trains), np.int32), starts])
            matrix = sparse.csc_array((np.ones(len(entries)), entries, starts), (count, len(starts) - 1))
            self._program.add_rows(matrix, upper=1)
            self.rows, self._still_feasible = join_rows(self.rows, rows), False
            self._idle_rows = np.append(self._idle_rows, np.zeros(count, np.int64))
            self.prices = np.append(self.prices, np.zeros(count))
            self.best_prices = np.append(self.best_prices, np.zeros(count))
        return count

    def allow(self, allowed: NDArray[np.bool_]) -> None:
        changed = np.flatnonzero(allowed != self._allowed)
        self._program.set_bounds(changed + len(self.trains), 0, np.where(allowed[changed], np.inf, 0))
        self._allowed, self._still_feasible = allowed, False

    def set_missing_cost(self, cost: float) -> None:
        self._program.set_costs(np.arange(len(self.trains)), cost)

    def solve(self) -> bool:
        """False if the budget ran out."""
        budget, count = self._pricer.budget, len(self.trains)
        self._program.set_options(simplex_strategy=_PRIMAL_SIMPLEX if self._still_feasible else _DUAL_SIMPLEX)
        solution = self._program.solve(budget.seconds_left, stop=lambda: budget.interrupted)
        budget.spend(_SOLVE_WORK + solution.iterations * (_PIVOT_WORK + len(self.prices)))
        if solution.values is None or solution.duals is None or solution.objective is None:
            return False
        self.objective, self._still_feasible = solution.objective, True
        self.missing, self.weights = solution.values[:count], solution.values[count:]
        self.train_duals, self.prices = solution.duals[:count], np.maximum(-solution.duals[count:], 0)
        self._idle_paths = np.where(self.weights > TOLERANCE, 0, self._idle_paths + 1)
        self._idle_rows = np.where(self.prices + self.best_prices > 0, 0, self._idle_rows + 1)
        return True

    def support(self) -> tuple[Paths, NDArray[np.float64]]:
        used = np.flatnonzero(self.weights > TOLERANCE)
        return take(self.paths, used), self.weights[used]

    def drop_idle(self) -> None:
        """Call just after `solve`. Only what the basis can spare goes, so the solution stays."""
        old_paths, old_rows = self._idle_paths > _IDLE_ROUNDS, self._idle_rows > _IDLE_ROWS
        if 6 * (old_paths.sum() + old_rows.sum()) < len(old_paths) + len(old_rows):
            return
        count, basic = len(self.trains), self._program.highs.getBasicVariables()[1]
        old_paths[basic[basic >= count] - count] = False
        old_rows &= np.isin(np.arange(len(old_rows)), -1 - basic - count)
        self._program.delete_columns(np.flatnonzero(old_paths) + count)
        self._program.delete_rows(np.flatnonzero(old_rows) + count)
        paths, rows = np.flatnonzero(~old_paths), ~old_rows
        self.paths, self.rows = take(self.paths, paths), keep_rows(self.rows, rows)
        self.weights, self._allowed = self.weights[paths], self._allowed[paths]
        self.prices, self.best_prices = self.prices[rows], self.best_prices[rows]
        self._idle_paths, self._idle_rows = self._idle_paths[paths], self._idle_rows[rows]
