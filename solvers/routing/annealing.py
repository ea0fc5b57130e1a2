"""Runs the compiled search in short chunks, so that Ctrl-C and a time limit can end it."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from railsim.sim.state import as_bytes, copy_records
from railsim.solvers.routing.board import LARGEST_GROUP, Board
from railsim.solvers.routing.costs import update_costs
from railsim.solvers.routing.improve import improve

_CHUNK = 500_000  # units of work
_LEAST_COOLING_STAGES = 16
_RANDOM_GROUPS = np.empty((0, LARGEST_GROUP), np.int64)
_PLAN = ("context", "runs", "visits", "rows", "spans")
_SCRATCH = ("labels", "heap", "stack", "group", "saved", "gains", "deadlines")

# Effort is full while this share of the score may be gained, and falls with the root of a smaller one.
_WORTHWHILE_GAIN = 0.01
_LEAST_EFFORT = 0.02


class Annealer:
    """Further threads search copies of the plan. The groups that paid there are replanned here."""

    def __init__(self, board: Board, threads: int) -> None:
        self.board = board
        self.deadline = math.inf
        self._copies = [
            board._replace(**{name: copy_records(getattr(board, name)) for name in (*_PLAN, *_SCRATCH)})
            for _ in range(threads - 1)
        ]

    @property
    def work(self) -> int:
        return self.board.context["work"].item()

    def effort(self) -> float:
        """Brings the costs up to date, and tells how hard it is worth searching, from 0 to 1."""
        gain = update_costs(self.board) / (len(self.board.runs) * self.board.context["horizon"].item())
        return min(max(math.sqrt(max(gain, 0) / _WORTHWHILE_GAIN), _LEAST_EFFORT), 1.0)

    def replan(self, groups: NDArray[np.int64], work: float = math.inf) -> None:
        """Replan the trains of each row together, as far as `work` reaches."""
        end = self.work + work
        while len(groups) and self.work < end:
            groups = groups[improve(self.board, groups, math.ceil(min(self.work + _CHUNK, end)), 0.0) :]

    def anneal(self, work: float, temperature: float) -> None:
        """Search random groups while the temperature falls to zero."""
        left = work
        chunk = min(_CHUNK, work / _LEAST_COOLING_STAGES if temperature else work)
        while left > 0 and time.monotonic() < self.deadline:
            effort, before = self.effort(), self.work
            heat = temperature * effort * max(left - chunk, 0) / work
            if not self.search(math.ceil(min(chunk, left * effort)), heat):
                return
            left -= (self.work - before) / effort

    def search(self, work: int, temperature: float) -> int:
        until = self.work + work
        if not self._copies or work < _CHUNK // 8:
            return improve(self.board, _RANDOM_GROUPS, until, temperature)
        for number, copy in enumerate(self._copies, start=1):
            for name in _PLAN:
                as_bytes(getattr(copy, name))[:] = as_bytes(getattr(self.board, name))
            copy.context["random"] ^= np.uint64(number)
            copy.context["gains_logged"] = 0
        # A pool for each chunk leaves no thread behind to trouble a fork or a pickle.
        with ThreadPoolExecutor(len(self._copies)) as pool:
            for copy in self._copies:
                pool.submit(improve, copy, _RANDOM_GROUPS, until, 0.0)
            rounds = improve(self.board, _RANDOM_GROUPS, until, temperature)
        for copy in self._copies:
            self.replan(copy.gains[: copy.context["gains_logged"].item()])
        return rounds
