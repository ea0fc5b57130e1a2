"""A stretch of a solver's budget."""

import math

from railsim.solvers.budget import Budget


class Phase:
    """From now until `share` of the budget is used, or `most_work` more is done."""

    def __init__(self, budget: Budget, share: float, most_work: float = math.inf) -> None:
        self.budget, self.most_work, self._share = budget, most_work, share
        self._first_share, self._first_work = budget.share_used, budget.work

    @property
    def done(self) -> float:
        """From 0 to 1."""
        used, work = self.budget.share_used, self.budget.work - self._first_work
        if used >= self._share or work >= self.most_work:
            return 1.0
        return max((used - self._first_share) / (self._share - self._first_share), work / self.most_work)

    def is_over(self) -> bool:
        return self.done == 1

    def part(self, most_work: float) -> "Phase":
        """From now on, and ending no later than this one."""
        left = self.most_work - (self.budget.work - self._first_work)
        return Phase(self.budget, self._share, min(most_work, left))
