"""A thin, checked layer over HiGHS: one LP or MIP that grows, and is solved again from its last basis."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.solvers.result import OPTIMALITY_GAP

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Outcome = Literal["optimal", "infeasible", "unbounded", "cutoff", "stopped"]

_NO_LIMIT = 2**31 - 1
_OUTCOMES: dict[str, Outcome] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",  # Only of a MIP, and ours are bounded.
    "kUnbounded": "unbounded",
    "kObjectiveBound": "cutoff",
    "kObjectiveTarget": "stopped",
    "kTimeLimit": "stopped",
    "kIterationLimit": "stopped",
    "kSolutionLimit": "stopped",
    "kInterrupt": "stopped",
    "kHighsInterrupt": "stopped",
}


class HighsError(RuntimeError):
    """HiGHS refused a call, or failed on a model even from scratch."""


@dataclass(frozen=True)
class Solution:
    """What one run found. It is a copy, and stays valid when the model is edited."""

    status: Outcome
    objective: float | None = None
    """The value of `values`; both are None unless a feasible point was found."""
    values: Floats | None = None
    bound: float | None = None
    """A MIP's dual bound, or the optimum of an LP."""
    duals: Floats | None = None
    """Of an optimal LP: for each row, the objective's change for a unit more of its limit."""
    iterations: int = 0
    nodes: int = 0


class Model:
    """Matrices are scipy sparse or dense, rows by columns. Bounds and costs are arrays or one number.

    `options` are those of HiGHS. It runs silently on one thread, and proves a MIP to a gap of 1e-6.
    """

    def __init__(self, *, maximise: bool = False, **options: bool | int | float | str) -> None:
        import highspy

        self.highs: Any = highspy.Highs()
        """For the calls that this class does not wrap."""
        self._is_mip = False
        self.set_options(**{"output_flag": False, "threads": 1, "mip_rel_gap": OPTIMALITY_GAP, **options})
        if maximise:
            self._call("changeObjectiveSense", highspy.ObjSense.kMaximize)

    @property
    def column_count(self) -> int:
        return self.highs.getNumCol()

    @property
    def row_count(self) -> int:
        return self.highs.getNumRow()

    def set_options(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value).name == "kError":
                raise HighsError(f"HiGHS refused the option {name}={value!r}")

    def add_columns(
        self,
        costs: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        matrix: Any = None,
        *,
        integer: bool = False,
    ) -> Indices:
        """Add a column for each cost, with entries `matrix` in the present rows. Return their indices."""
        first, count = self.column_count, np.size(costs)
        entries = _compressed(matrix, (self.row_count, count), by_column=True)
        self._call("addCols", count, *(_spread(part, count) for part in (costs, lower, upper)), *entries)
        columns = np.arange(first, first + count, dtype=np.int32)
        if integer:
            self.set_integer(columns)
        return columns

    def add_rows(self, matrix: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Indices:
        """Add `lower <= matrix @ x <= upper` and return the rows' indices. Missing last columns are zero."""
        first, count = self.row_count, np.shape(matrix)[0]
        entries = _compressed(matrix, (count, self.column_count), by_column=False)
        self._call("addRows", count, _spread(lower, count), _spread(upper, count), *entries)
        return np.arange(first, first + count, dtype=np.int32)

    def add_empty_rows(
        self, count: int, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Indices:
        return self.add_rows(np.empty((count, 0)), lower, upper)

    def delete_columns(self, columns: ArrayLike) -> None:
        """Later columns move down. The basis survives if none of these is basic."""
        doomed = np.unique(_indices(columns))
        self._call("deleteCols", len(doomed), doomed)

    def delete_rows(self, rows: ArrayLike) -> None:
        """Later rows move down. The basis survives if all of these are slack."""
        doomed = np.unique(_indices(rows))
        self._call("deleteRows", len(doomed), doomed)

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        chosen = _indices(columns)
        self._call("changeColsCost", len(chosen), chosen, _spread(costs, len(chosen)))

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen = _indices(columns)
        count = len(chosen)
        self._call("changeColsBounds", count, chosen, _spread(lower, count), _spread(upper, count))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen = _indices(rows)
        count = len(chosen)
        for row, low, high in zip(chosen.tolist(), _spread(lower, count), _spread(upper, count), strict=True):
            self._call("changeRowBounds", row, low, high)

    def set_integer(self, columns: ArrayLike, integer: bool = True) -> None:
        chosen = _indices(columns)
        self._call("clearSolver")  # Or else a MIP takes the last LP's solution for its start.
        self._call("changeColsIntegrality", len(chosen), chosen, np.full(len(chosen), integer, np.uint8))
        self._is_mip = any(kind.name == "kInteger" for kind in self.highs.getLp().integrality_)

    def set_start(self, columns: ArrayLike, values: ArrayLike) -> None:
        """Offer a MIP a solution, which may be partial. Call this after the last edit."""
        chosen = _indices(columns)
        self._call("setSolution", len(chosen), chosen, _spread(values, len(chosen)))

    def solve(
        self,
        time_limit: float = math.inf,
        *,
        stop: Callable[[], bool] | None = None,
        iteration_limit: int | None = None,
        node_limit: int | None = None,
        on_bounds: Callable[[float | None, float | None], None] | None = None,
    ) -> Solution:
        """Run for at most `time_limit` seconds, and until `stop()`, which is polled often, is true.

        `iteration_limit` binds an LP and `node_limit` a MIP, which also passes its objective and bound
        to `on_bounds` as it goes. Signal handlers run during the solve, so `stop` may watch a flag that
        one sets. Where Ctrl-C has Python's own handler, HiGHS stops and KeyboardInterrupt is raised.
        """
        if time_limit <= 0:
            return Solution("stopped")
        if self.column_count == 0:
            return self._solve_without_columns()
        # An LP's limit counts every run on this object; a MIP's counts only the next.
        already_run = 0.0 if self._is_mip else self.highs.getRunTime()
        self.set_options(
            time_limit=float(already_run + time_limit),
            simplex_iteration_limit=_count_limit(None if self._is_mip else iteration_limit),
            mip_max_nodes=_count_limit(node_limit),
        )
        with self._watched(stop, on_bounds):
            outcome = self._run()
        return self._read_solution(outcome)

    def _run(self) -> Outcome:
        for _ in range(2):
            self.highs.run()
            status = self.highs.getModelStatus().name
            if status in _OUTCOMES:
                return _OUTCOMES[status]
            # Either the basis has gone bad, or other code in this process has fixed the number of threads.
            self._call("clearSolver")
            if status == "kNotset":
                self.set_options(threads=0)
        raise HighsError(f"HiGHS failed with the status {status}")

    @contextmanager
    def _watched(
        self, stop: Callable[[], bool] | None, on_bounds: Callable[[float | None, float | None], None] | None
    ) -> Iterator[None]:
        """Poll from inside HiGHS. An exception must not cross its C++ frames, so it waits for the end."""
        import highspy

        raised: list[BaseException] = []
        report = on_bounds if self._is_mip else None

        def poll(_kind: int, _message: str, state: Any, answer: Any, _data: None) -> None:
            try:
                if report is not None:
                    report(_finite(state.mip_primal_bound), _finite(state.mip_dual_bound))
                answer.user_interrupt = bool(raised or (stop is not None and stop()))
            except BaseException as error:
                raised.append(error)
                answer.user_interrupt = True

        self._call("setCallback", poll, None)
        for kind in ("Mip",) if self._is_mip else ("Simplex", "Ipm"):
            self._call("startCallback", getattr(highspy.cb.HighsCallbackType, f"kCallback{kind}Interrupt"))
        in_main_thread = threading.current_thread() is threading.main_thread()
        defers_ctrl_c = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if defers_ctrl_c:
            signal.signal(signal.SIGINT, lambda *_: raised.append(KeyboardInterrupt()))
        try:
            yield
        finally:
            if defers_ctrl_c:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            self.highs.setCallback(None, None)
        if raised:
            raise raised[0]

    def _read_solution(self, outcome: Outcome) -> Solution:
        info, found = self.highs.getInfo(), self.highs.getSolution()
        feasible = outcome == "optimal" or (outcome == "stopped" and info.primal_solution_status == 2)
        objective = info.objective_function_value if feasible else None
        solved_lp = outcome == "optimal" and not self._is_mip
        has_mip_bound = self._is_mip and outcome in ("optimal", "stopped") and info.valid
        return Solution(
            status=outcome,
            objective=objective,
            values=np.array(found.col_value) if feasible else None,
            bound=_finite(info.mip_dual_bound) if has_mip_bound else objective if solved_lp else None,
            duals=np.array(found.row_dual) if solved_lp else None,
            iterations=max(info.simplex_iteration_count, 0),
            nodes=max(info.mip_node_count, 0),
        )

    def _solve_without_columns(self) -> Solution:
        """HiGHS calls such a model empty, whatever its rows demand."""
        rows = self.highs.getLp()
        if max(rows.row_lower_, default=0) > 0 or min(rows.row_upper_, default=0) < 0:
            return Solution("infeasible")
        return Solution("optimal", 0.0, np.empty(0), 0.0, np.zeros(self.row_count))

    def _call(self, method: str, *arguments: object) -> None:
        if getattr(self.highs, method)(*arguments).name == "kError":
            raise HighsError(f"HiGHS refused {method}")


def _compressed(
    matrix: Any, room: tuple[int, int], *, by_column: bool
) -> tuple[int, Indices, Indices, Floats]:
    """The entry count, starts, indices and values that HiGHS takes, with repeated entries summed."""
    from scipy import sparse

    count = room[by_column]
    if matrix is None:
        return 0, np.zeros(count, np.int32), np.empty(0, np.int32), np.empty(0)
    packed = (sparse.csc_array if by_column else sparse.csr_array)(matrix, dtype=np.float64, copy=True)
    if packed.shape[by_column] != count or packed.shape[not by_column] > room[not by_column]:
        raise HighsError(f"a matrix of shape {packed.shape} does not fit into {room}")
    packed.sum_duplicates()
    if not np.isfinite(packed.data).all():
        raise HighsError("a matrix entry is not finite")
    return packed.nnz, _indices(packed.indptr[:-1]), _indices(packed.indices), packed.data


def _spread(values: ArrayLike, count: int) -> Floats:
    spread = np.empty(count)
    spread[:] = values
    if np.isnan(spread).any():
        raise HighsError("a cost or a bound is not a number")
    return spread


def _indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, dtype=np.int32)


def _count_limit(limit: int | None) -> int:
    return _NO_LIMIT if limit is None else max(0, min(int(limit), _NO_LIMIT))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
