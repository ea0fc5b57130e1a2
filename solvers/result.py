"""What every solver reports while it runs and returns when it ends."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

PlanT = TypeVar("PlanT")
Status = Literal["optimal", "feasible", "infeasible", "unknown"]

OPTIMALITY_GAP = 1e-6


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return abs(objective - bound) / max(abs(objective), 1.0)


@dataclass(frozen=True)
class Progress:
    """The best objective and the best valid bound so far; None where there is none yet."""

    seconds: float
    objective: float | None
    bound: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, kw_only=True)
class Result(Generic[PlanT]):
    """`objective` is the true value of `plan`, and `optimal` means proven to a relative gap of 1e-6."""

    status: Status
    objective: float | None
    bound: float | None
    plan: PlanT | None
    seconds: float
    reason: str | None = None
    """Why the problem is infeasible, where it is."""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)
