"""From a problem to a result."""

import warnings
from collections.abc import Callable

import numpy as np

from railsim.errors import InputWarning
from railsim.solvers.arguments import check_call
from railsim.solvers.budget import Budget
from railsim.solvers.result import Progress
from railsim.solvers.stops.compact import solve_compact
from railsim.solvers.stops.line import Bools, Line
from railsim.solvers.stops.loading import seat_everyone
from railsim.solvers.stops.problem import Problem
from railsim.solvers.stops.result import Result, named_result
from railsim.solvers.stops.search import search
from railsim.solvers.stops.shortfall import explain_shortfall
from railsim.solvers.stops.standing import Standing

_METHODS = ("branch-and-price", "mip")


def solve(
    problem: Problem,
    *,
    method: str = "branch-and-price",
    time_limit: float | None = 60.0,
    work_limit: float | None = None,
    start: Result | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Find the cheapest stops. At a limit or on Ctrl-C, return the best plan and a valid bound.

    `work_limit` gives the same result on every run. Its unit is about a millisecond of one core, or one
    node for the method "mip". `start` is an earlier result, whose plan is kept if it is still the best and
    repaired if it no longer fits; to hold some of its stops fixed, see `under_way`.
    """
    check_call("stops", (Problem, Result), _METHODS, problem, method, start)
    with Budget(time_limit, work_limit, progress) as budget:
        line = Line.of(problem)
        hint = _earlier_plan(problem, line, start)
        carried = seat_everyone(line, line.allowed)
        if carried is None:
            reason = explain_shortfall(problem, line)
            return Result(
                status="infeasible",
                objective=None,
                bound=None,
                plan=None,
                seconds=budget.seconds,
                reason=reason,
            )
        standing = Standing(line, carried)
        if hint is not None and standing.offer(hint):
            hint = None
        standing.stop = lambda: budget.exhausted
        budget.report(standing.cost, standing.bound)
        if not standing.proven and not budget.exhausted:
            if method == "mip":
                solve_compact(standing, budget)
            else:
                search(standing, budget, hint)
        standing.tidy_rides()
        budget.report(standing.cost, standing.bound, final=True)
        return named_result(problem, standing, budget.seconds)


def _earlier_plan(problem: Problem, line: Line, start: Result | None) -> Bools | None:
    """The stops of `start` that this problem knows and allows."""
    if start is None:
        return None
    made = set(start.plan or ())
    plan = np.array([[(train.name, name) in made for name in problem.stations] for train in problem.trains])
    if made and not plan.any():
        warnings.warn(
            "the start has none of this problem's stops, so it is not used", InputWarning, stacklevel=3
        )
    return (plan | line.required) & line.allowed if plan.any() else None
