"""Tells the board when each closed cell opens: as announced, or else by a guess."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.model.rules import Closures
from railsim.model.scenario import Scenario
from railsim.sim.closures import closed_resources
from railsim.sim.state import State
from railsim.solvers.routing.board import Board

_SHORTEST_GUESS = 5  # steps
_NO_RESOURCES = np.empty(0, np.int64)


class News(NamedTuple):
    closed: bool
    """Whether a cell opens later than the plan has assumed."""
    reopened: NDArray[np.int64]
    """The resources that have opened sooner."""


class ClosureForecast:
    def __init__(self, scenario: Scenario) -> None:
        rule = scenario.closures or Closures(0.0)
        self._usual_steps = (rule.min_duration + rule.max_duration) // 2
        self._closed_since: dict[int, int] = {}

    def update(self, board: Board, state: State) -> News:
        closed = closed_resources(state).tolist()
        if not closed and not self._closed_since:
            return News(False, _NO_RESOURCES)
        now, opens = state.episodes["now"].item(), board.rows["opens"]
        watched = np.array(sorted({*closed, *self._closed_since}))
        assumed = np.maximum(opens[watched], now + 1)
        self._closed_since = {resource: self._closed_since.get(resource, now) for resource in closed}
        for resource, guess in zip(watched.tolist(), assumed.tolist(), strict=True):
            opens[resource] = min(
                self._opening(state, resource, guess, now), state.episodes["horizon"].item() + 1
            )
        expected = np.maximum(opens[watched], now + 1)
        return News(bool((expected > assumed).any()), watched[expected < assumed])

    def _opening(self, state: State, resource: int, guess: int, now: int) -> int:
        """A guess stands until it runs out, and the longer a closure has lasted, the longer the next one."""
        if resource not in self._closed_since:
            return 0
        record = state.resources[0, resource]
        if record["announced"]:
            return int(record["claimed_at"]) + 1
        if guess > now + 1:
            return guess
        lasted = now - self._closed_since[resource]
        return now + 1 + max(self._usual_steps - lasted, lasted // 2, _SHORTEST_GUESS)


def trains_through(board: Board, resources: NDArray[np.int64]) -> NDArray[np.int64]:
    """Those whose paths use any of `resources`, the first to do so first."""
    spans = np.concatenate(
        [board.spans[row["first"] : row["first"] + row["count"]] for row in board.rows[resources]]
    )
    trains = board.visits["train"][spans["visit"][np.argsort(spans["enter"], kind="stable")]]
    return np.array(list(dict.fromkeys(trains.tolist())), np.int64)
