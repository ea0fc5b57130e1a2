"""Collects decisions. Each is linked to its seat's next one, however many steps lie between them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.learning.arenas import Arena, Turn
from railsim.envs.learning.policy import Policy, draw
from railsim.jit import kernel

OPEN, LAST = -1, -2
"""In place of the next decision: it is yet to come, or there is none."""

_NO_DECISION = -1
_MOST_IDLE_EPISODES = 100


class Decisions(NamedTuple):
    rows: NDArray[np.float32]
    allowed: NDArray[np.bool_]
    options: NDArray[np.int64]
    probabilities: NDArray[np.float32]  # of the option, when it was drawn


class Rollout(NamedTuple):
    decisions: Decisions
    rewards: NDArray[np.float64]  # up to the next decision
    following: NDArray[np.int64]  # the next decision, OPEN or LAST
    scores: list[float]


class _Table:
    """An arena, and for each of its seats the decision that is still open."""

    def __init__(self, arena: Arena, seed: int) -> None:
        self.arena, self.turn = arena, arena.begin(seed)
        self.open = np.full(arena.seats, _NO_DECISION)
        self.earned = np.zeros(arena.seats)


class Collector:
    """Steps all arenas together, so that the network is called once for all of them."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._tables: list[_Table] = []
        self._parts: list[Decisions] = []
        self._count = 0
        self._links: list[tuple[NDArray, NDArray, NDArray]] = []  # decisions, their next ones, their rewards

    @property
    def arenas(self) -> list[Arena]:
        return [table.arena for table in self._tables]

    def add(self, arena: Arena, seed: int) -> None:
        self._tables.append(_Table(arena, seed))

    def collect(self, policy: Policy, least: int, most: int) -> Rollout:
        """Play on for at least `least` new decisions. Stop early at `most`, or if no seat is ever asked."""
        before, steps = self._count, 0
        scores: list[float] = []
        least_steps = max(arena.rollout_steps for arena in self.arenas)
        while (made := self._count - before) < most and (made < least or steps < least_steps):
            scores += self._step(policy)
            steps += 1
            if self._count == before and len(scores) > len(self._tables) * _MOST_IDLE_EPISODES:
                break
        return self._hand_over(scores)

    def _step(self, policy: Policy) -> list[float]:
        rows = np.concatenate([table.turn.rows for table in self._tables])
        allowed = np.concatenate([table.turn.allowed for table in self._tables])
        probabilities = policy.probabilities(rows, allowed)
        options = draw(probabilities, self._random)
        self._parts.append(Decisions(rows, allowed, options, probabilities[np.arange(len(rows)), options]))
        first = 0
        scores: list[float] = []
        for table in self._tables:
            count = len(table.turn.asked)
            self._open(table, table.turn)
            table.turn = table.arena.step(options[first : first + count])
            self._pay(table, table.turn)
            first, scores = first + count, scores + table.turn.scores
        return scores

    def _open(self, table: _Table, turn: Turn) -> None:
        numbers = np.arange(self._count, self._count + len(turn.asked))
        self._links.append((table.open[turn.asked], numbers, table.earned[turn.asked] + turn.potentials))
        table.open[turn.asked], table.earned[turn.asked] = numbers, -turn.potentials
        self._count += len(numbers)

    def _pay(self, table: _Table, turn: Turn) -> None:
        table.earned += turn.rewards
        if len(seats := np.flatnonzero(turn.ended & (table.open != _NO_DECISION))):
            self._links.append((table.open[seats], np.full(len(seats), LAST), table.earned[seats]))
            table.open[seats] = _NO_DECISION

    def _hand_over(self, scores: list[float]) -> Rollout:
        """The open decisions stay behind too, to begin the next rollout."""
        decisions = Decisions(*map(np.concatenate, zip(*self._parts, strict=True)))
        closed, successors, earned = map(np.concatenate, zip(*self._links, strict=True))
        real = closed != _NO_DECISION
        rewards, following = np.zeros(self._count), np.full(self._count, OPEN)
        rewards[closed[real]], following[closed[real]] = earned[real], successors[real]
        kept = np.flatnonzero(following == OPEN)
        for table in self._tables:
            table.open = np.where(table.open == _NO_DECISION, _NO_DECISION, kept.searchsorted(table.open))
        self._parts, self._links = [Decisions._make(column[kept] for column in decisions)], []
        self._count = len(kept)
        return Rollout(decisions, rewards, following, scores)


@kernel
def estimate_advantages(
    rewards: NDArray, following: NDArray, values: NDArray, trace_decay: float, advantages: NDArray
) -> None:
    """Generalised advantage estimation along each seat's decisions, without a discount. Open ones get 0."""
    for index in range(len(rewards) - 1, -1, -1):
        after = following[index]
        advantages[index] = 0.0 if after == OPEN else rewards[index] - values[index]
        if after >= 0:
            advantages[index] += values[after] + trace_decay * advantages[after]
