"""Thinking time: what passes inside an agent's reset and act, less what numba spends compiling."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from numba.core import event

from railsim.episode import Route
from railsim.loop import Agent, Planner


class OutOfTime(Exception):
    pass


class Stopwatch(event.Listener):  # type: ignore[misc]
    """Runs inside `with`. Registered for "numba:compiler_lock", it stands while kernels compile or load.

    `changed` is called when `left` has jumped.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._lock = changed, threading.RLock()
        self._limit, self._spent, self._since = math.inf, 0.0, 0.0
        self._running, self._compilers = False, 0

    def restart(self, limit: float) -> None:
        with self._lock:
            self._limit, self._spent = limit, 0.0
        self._changed()

    @property
    def seconds(self) -> float:
        with self._lock:
            now = time.perf_counter()
            if self._running and not self._compilers:
                self._spent += now - self._since
            self._since = now
            return self._spent

    @property
    def left(self) -> float:
        with self._lock:
            return math.inf if self._compilers else self._limit - self.seconds

    def __enter__(self) -> None:
        self._switch(True, 0)

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._switch(False, 0)
        if error is None and self._spent > self._limit:
            raise OutOfTime

    def on_start(self, _: event.Event) -> None:
        if self._switch(None, +1) == 1:
            self._changed()

    def on_end(self, _: event.Event) -> None:
        if self._switch(None, -1) == 0:
            self._changed()

    def _switch(self, running: bool | None, more_compilers: int) -> int:
        with self._lock:
            self._spent = self.seconds
            self._running = self._running if running is None else running
            self._compilers += more_compilers
            return self._compilers


class TimedAgent:
    """Stands in for an agent of any environment."""

    def __init__(self, agent: Agent, stopwatch: Stopwatch) -> None:
        self._agent: Any = agent
        self._stopwatch = stopwatch
        self.began = False

    def reset(self, view: Any, seed: int) -> None:
        self.began = True
        with self._stopwatch:
            self._agent.reset(view, seed)

    def act(self, view: Any) -> Any:
        with self._stopwatch:
            return self._agent.act(view)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._agent, name)


class _TimedPlanner(TimedAgent):
    """From Python 3.12 on, a protocol does not see what `__getattr__` gives."""

    @property
    def replans(self) -> int:
        return self._agent.replans

    def revised_routes(self) -> Mapping[int, Route]:
        with self._stopwatch:
            return self._agent.revised_routes()


def timed(agent: Agent, stopwatch: Stopwatch) -> TimedAgent:
    return (_TimedPlanner if isinstance(agent, Planner) else TimedAgent)(agent, stopwatch)
