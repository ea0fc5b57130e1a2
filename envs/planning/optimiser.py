"""The agents `ddbd`, `branch-and-price`, `blocking` and `frozen`."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.planning.situation import Situation
from railsim.model.values import non_negative
from railsim.solvers import blocking, stops, unit_trains

# Each solver, and the work of a replan in its own units. The first plan gets more.
_SOLVERS: dict[str, tuple[Any, float]] = {
    "freight": (unit_trains, 60),
    "corridor": (stops, 400),
    "yards": (blocking, 150),
}
_FIRST_PLAN_FACTOR = 6


class Optimiser:
    """Solves the environment's problem, and again from that result whenever the problem changes.

    Without `replan` it keeps its first plan. `budget` scales the work of each solve, so one seed gives one
    episode, unless `time_limit` cuts a solve short after that many seconds.
    """

    def __init__(self, *, replan: bool = True, budget: float = 1.0, time_limit: float | None = None) -> None:
        self._replan, self._budget = bool(replan), non_negative(budget, "the budget", 1e6)
        self._time_limit = None if time_limit is None else non_negative(time_limit, "the time limit")
        self.results: list[Any] = []
        """The solver's, in this episode."""
        self._problems: list[Any] = []

    @property
    def replans(self) -> int:
        return max(len(self.results) - 1, 0)

    def reset(self, situation: Situation, seed: int) -> None:
        self.results, self._problems = [], []

    def act(self, situation: Situation) -> NDArray[np.int64]:
        if self.results and not self._replan:
            return situation.action_for(self.results[0].plan or ())
        problem = situation.problem
        if problem not in self._problems:
            self.results.append(self._solve(situation.kind, problem))
            self._problems.append(problem)
        return situation.action_for(self.results[self._problems.index(problem)].plan or ())

    def _solve(self, kind: str, problem: Any) -> Any:
        solver, work = _SOLVERS[kind]
        start = self._nearest_result(problem)
        work *= self._budget * (1 if self.results else _FIRST_PLAN_FACTOR)
        settings = {"time_limit": self._time_limit, "work_limit": work, "start": start}
        result = solver.solve(problem, **settings)
        if result.plan is None and kind == "freight":  # No matching meets the minimums, so serve what can be.
            arcs = tuple(dataclasses.replace(arc, minimum=0) for arc in problem.arcs)
            result = solver.solve(dataclasses.replace(problem, arcs=arcs), **settings)
        return result

    def _nearest_result(self, problem: Any) -> Any:
        """A plan for part of a period is a poor start for a whole one, so the same traffic comes first."""
        earlier = [
            (each, result) for each, result in zip(self._problems, self.results, strict=True) if result.plan
        ]
        alike = [result for each, result in earlier if _traffic(each) == _traffic(problem)]
        return alike[-1] if alike else earlier[-1][1] if earlier else None


def _traffic(problem: Any) -> Any:
    return problem.commodities if isinstance(problem, blocking.Problem) else problem.demand


def frozen() -> Optimiser:
    return Optimiser(replan=False)
