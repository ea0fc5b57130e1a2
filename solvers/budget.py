"""What a solver may spend: seconds, work, and the patience of whoever can press Ctrl-C."""

import math
import numbers
from collections.abc import Callable

from railsim.errors import InputError
from railsim.solvers.result import Progress
from railsim.stint import Stint

_SECONDS_BETWEEN_REPORTS = 0.25


class Budget(Stint):
    """Use as `with Budget(...) as budget`, and poll `exhausted` between short pieces of work.

    The first Ctrl-C exhausts it. A limit of None is no limit.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        work_limit: float | None = None,
        progress: Callable[[Progress], object] | None = None,
    ) -> None:
        super().__init__()
        self.time_limit = _checked_limit("time_limit", time_limit)
        self.work_limit = _checked_limit("work_limit", work_limit)
        self.work = 0.0
        self._progress = progress
        self._reported: Progress | None = None

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self.time_limit - self.seconds, 0.0)

    @property
    def work_left(self) -> float:
        return max(self.work_limit - self.work, 0.0)

    @property
    def exhausted(self) -> bool:
        return self.work_left == 0 or self.seconds_left == 0

    @property
    def share_used(self) -> float:
        """From 0 to 1, for pacing phases. With a work limit it ignores the clock, so that runs repeat."""
        if self.exhausted:
            return 1.0
        return self.work / self.work_limit if self.work_limit < math.inf else self.seconds / self.time_limit

    def spend(self, work: float = 1) -> None:
        self.work += work

    def report(self, objective: float | None, bound: float | None, *, final: bool = False) -> None:
        """Pass on a new objective at once, and anything else a few times a second. Infinite means None."""
        if self._progress is None:
            return
        now, last = Progress(self.seconds, finite(objective), finite(bound)), self._reported
        due = last is None or now.seconds - last.seconds >= _SECONDS_BETWEEN_REPORTS
        if final or due or (last is not None and now.objective != last.objective):
            self._reported = now
            self._progress(now)


def finite(value: float | None) -> float | None:
    """An objective or a bound as results hold it: a plain float, or None where there is none."""
    return float(value) if value is not None and math.isfinite(value) else None


def _checked_limit(name: str, limit: float | None) -> float:
    if limit is None:
        return math.inf
    if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or not float(limit) >= 0:
        raise InputError(f"{name} must be a number that is not negative, not {limit!r}")
    return float(limit)
