"""The episodes that say most about why an agent lost."""

from collections import defaultdict
from dataclasses import dataclass

from railsim.compare.comparison import Comparison, Row


@dataclass(frozen=True)
class Loss:
    row: Row
    winner: Row | None
    """The best agent's row for the same scenario and seed. A lone agent has none."""

    @property
    def size(self) -> float:
        return score_of(self.winner) - score_of(self.row) if self.winner else -score_of(self.row)


def score_of(row: Row) -> float:
    assert row.score is not None
    return row.score


def best_rows(comparison: Comparison) -> dict[tuple[str, int], Row]:
    """The highest finished row for each scenario and seed."""
    finished = defaultdict(list)
    for row in comparison.rows:
        if row.failure is None:
            finished[row.scenario, row.seed].append(row)
    return {case: max(rows, key=score_of) for case, rows in finished.items()}


def largest_losses(comparison: Comparison, count: int) -> list[Loss]:
    """Up to `count` for each agent, the best agent's first."""
    best, alone = best_rows(comparison), len(comparison.agents) == 1
    losses = []
    for agent in comparison.ranking:
        rows = [row for row in comparison.rows if row.agent == agent and row.failure is None]
        own = [Loss(row, None if alone else best[row.scenario, row.seed]) for row in rows]
        own.sort(key=lambda loss: -loss.size)
        losses += [loss for loss in own[:count] if alone or loss.size > 0]
    return losses
