"""The Dantzig-Wolfe master. A column is a kind of train, its stops and a load.

Equal trains share one row that counts them, so no solution differs from another only by names.
The other rows ask that the shares carried of each trip come to 1, or are counting rows.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from railsim.solvers.highs import Model
from railsim.solvers.stops.bits import pack, unpack
from railsim.solvers.stops.counts import Count, coefficients
from railsim.solvers.stops.line import Floats, Ints, Line

_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_COLUMNS_PER_ROW = 5
_LEAST_SHARE = 1e-9
_ELASTIC = 2
"""The first columns make up for any shortfall, of trips and of counts, so there is always a solution."""
_FIRST_COUNT_PENALTY = 8.0


class Columns(NamedTuple):
    kinds: Ints
    patterns: Ints
    shares: Floats
    """(columns, trips)"""

    def take(self, chosen: np.ndarray) -> "Columns":
        return Columns(*(part[chosen] for part in self))


class Duals(NamedTuple):
    trips: Floats
    counts: Floats


class Mixture(NamedTuple):
    """A solution of the master: how many trains of each kind follow each pattern."""

    cost: float
    kinds: Ints
    patterns: Ints
    trains: Floats
    shortfall: float
    duals: Duals
    kind_duals: Floats


class Master:
    def __init__(self, line: Line) -> None:
        self.line = line
        self.rows: list[Count] = []
        self.fleet = np.array([len(kind) for kind in line.kinds])
        self.cost_unit = float(line.costs.mean()) or 1.0
        """The master's costs and duals are in this unit, which keeps its tolerances meaningful."""
        self.kinds = self.patterns = np.zeros(0, np.int64)
        self._model = Model(
            presolve="off", dual_feasibility_tolerance=1e-9, primal_feasibility_tolerance=1e-9
        )
        self._model.add_empty_rows(len(self.fleet), self.fleet, self.fleet)
        self._model.add_empty_rows(len(line.trips.origin), lower=1.0)
        self._first_count = self._model.row_count
        self._penalties = np.array([10.0 * line.allowed.size, _FIRST_COUNT_PENALTY])
        is_trip = np.arange(self._first_count) >= len(self.fleet)
        self._model.add_columns(self._penalties, matrix=np.outer(is_trip, [1, 0]))
        required = pack(line.required[[kind[0] for kind in line.kinds]])
        self.add(
            Columns(np.arange(len(required)), required, np.zeros((len(required), len(line.trips.origin))))
        )
        self._rows_changed = True

    def costs(self, patterns: Ints) -> Floats:
        return unpack(patterns, self.line.station_count) @ self.line.costs / self.cost_unit

    def add(self, columns: Columns) -> None:
        own_kind = np.arange(len(self.fleet))[:, None] == columns.kinds
        shares = np.where(columns.shares > _LEAST_SHARE, columns.shares, 0).T
        matrix = np.vstack([own_kind, shares, coefficients(self.rows, columns.patterns, columns.kinds)])
        self._model.add_columns(self.costs(columns.patterns), matrix=matrix)
        self.kinds = np.concatenate([self.kinds, columns.kinds])
        self.patterns = np.concatenate([self.patterns, columns.patterns])

    def set_rows(self, rows: Sequence[Count]) -> None:
        """Make these the counting rows. Those already there keep their order, and new ones follow."""
        wanted, present = set(rows), set(self.rows)
        if gone := [self._first_count + index for index, row in enumerate(self.rows) if row not in wanted]:
            self._model.delete_rows(gone)
        if new := [row for row in dict.fromkeys(rows) if row not in present]:
            matrix = np.hstack([np.tile([0, 1], (len(new), 1)), coefficients(new, self.patterns, self.kinds)])
            self._model.add_rows(matrix, lower=[row.at_least for row in new])
        self.rows = [row for row in self.rows if row in wanted] + new
        self._rows_changed |= bool(gone or new)

    def set_penalty_level(self, level: int) -> None:
        """Each level makes a shortfall dearer. Low ones keep the duals calm."""
        self._model.set_costs(range(_ELASTIC), self._penalties * 4.0**level)

    def reduced_costs(self, columns: Columns, mixture: Mixture) -> Floats:
        counted = mixture.duals.counts @ coefficients(self.rows, columns.patterns, columns.kinds)
        earned = columns.shares @ mixture.duals.trips + counted + mixture.kind_duals[columns.kinds]
        return self.costs(columns.patterns) - earned

    def solve(self, stop: Callable[[], bool]) -> tuple[Mixture | None, float]:
        """The solution, or None if `stop()` came first; and the work."""
        self._model.set_options(simplex_strategy=_DUAL_SIMPLEX if self._rows_changed else _PRIMAL_SIMPLEX)
        self._rows_changed = False
        solution = self._model.solve(stop=stop)
        rows, columns = self._model.row_count, self._model.column_count
        work = 0.5 + rows * columns / 100_000 + solution.iterations * (0.01 + rows**2 / 700_000)
        if solution.duals is None or solution.values is None or solution.objective is None:
            return None, work
        kind_duals, trips, counts = np.split(solution.duals, [len(self.fleet), self._first_count])
        trains = solution.values[_ELASTIC:]
        used = trains > _LEAST_SHARE
        mixture = Mixture(
            solution.objective * self.cost_unit,
            self.kinds[used],
            self.patterns[used],
            trains[used],
            solution.values[:_ELASTIC].sum(),
            Duals(np.maximum(trips, 0), np.maximum(counts, 0)),
            kind_duals,
        )
        if columns > _COLUMNS_PER_ROW * rows + 100:
            self._drop_dearest(columns // 2)
        return mixture, work

    def _drop_dearest(self, number: int) -> None:
        reduced = np.array(self._model.highs.getSolution().col_dual[_ELASTIC:])
        reduced[: len(self.fleet)] = 0  # Every kind keeps its first column, so that it can be counted.
        dearest = np.argsort(-reduced, kind="stable")[:number]
        dearest = dearest[reduced[dearest] > 1e-6]
        self._model.delete_columns(dearest + _ELASTIC)
        self.kinds, self.patterns = np.delete(self.kinds, dearest), np.delete(self.patterns, dearest)
