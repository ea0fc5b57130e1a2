"""The Agent protocol, and the loop in which an agent plays an episode."""

import hashlib
import time
from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from railsim.episode import Breakdown, Closure, Episode, Plan, Route
from railsim.model.scenario import Scenario
from railsim.model.values import seed_number
from railsim.sim.closures import closed_cells
from railsim.sim.simulator import Simulator, View, state_of

ProgressCallback = Callable[[int, int], None]


@runtime_checkable
class Agent(Protocol):
    """Anything with these two methods. One that plans may also have Planner's."""

    def reset(self, view: View, seed: int) -> None:
        """An episode begins. `seed` is for the agent's own draws, and says nothing of the breakdowns."""

    def act(self, view: View) -> ArrayLike:
        """One action for each train."""


@runtime_checkable
class Planner(Agent, Protocol):
    replans: int
    """How often in this episode its plan could not be kept."""

    def revised_routes(self) -> Mapping[int, Route]:
        """The routes that have changed since the last call, by train."""


def agent_seed(seed: int) -> int:
    """A one-way function of the episode's seed."""
    return int.from_bytes(hashlib.blake2b(f"agent {seed}".encode(), digest_size=4).digest())


class BreakdownWatch:
    """Tells which breakdowns began in the step just taken."""

    def __init__(self, simulator: Simulator) -> None:
        self._state = state_of(simulator)
        self._count = self._state.episodes["fault_count"].item()
        self._known_until = self._state.trains["broken_until"][0].copy()

    def new_events(self) -> list[Breakdown]:
        episode, trains = self._state.episodes[0], self._state.trains[0]
        if episode["fault_count"] == self._count:
            return []
        now, until = int(episode["now"]), trains["broken_until"].copy()
        struck = np.flatnonzero(until != self._known_until).tolist()
        self._count, self._known_until = episode["fault_count"], until
        return [
            Breakdown(now, train, int(until[train]) - now + 1, bool(trains["delayed"][train]))
            for train in struck
        ]


class ClosureWatch:
    """Tells which random closures begin after the step just taken."""

    def __init__(self, simulator: Simulator) -> None:
        self._state = state_of(simulator)
        self._next = self._state.episodes["next_closure"].item()
        self._known_until: dict[tuple[int, int], int] = {}

    def new_closures(self) -> list[Closure]:
        now = self._state.episodes["now"].item()
        if now < self._next:
            return []
        self._next, known = self._state.episodes["next_closure"].item(), self._known_until
        closed = closed_cells(self._state)
        self._known_until = {cell: now + steps for cell, (steps, _) in closed.items()}
        return [
            Closure(now + 1, (cell,), steps, announced)
            for cell, (steps, announced) in closed.items()
            if known.get(cell) != now + steps
        ]


def play(
    scenario: Scenario,
    agent: Agent,
    seed: int,
    name: str,
    keep_plans: bool,
    progress: ProgressCallback | None,
) -> Episode:
    simulator = Simulator(scenario, seed)
    view, watch, closure_watch = simulator.view(), BreakdownWatch(simulator), ClosureWatch(simulator)
    revised_routes = agent.revised_routes if keep_plans and isinstance(agent, Planner) else dict
    actions = bytearray()
    events: list[Breakdown] = []
    closures: list[Closure] = []
    plans: list[Plan] = []
    began = time.perf_counter()
    agent.reset(view, agent_seed(seed))
    seconds = time.perf_counter() - began
    while not simulator.done:
        began = time.perf_counter()
        chosen = agent.act(view)
        seconds += time.perf_counter() - began
        if routes := revised_routes():
            plans.append(Plan(simulator.time + 1, routes))
        simulator.step(chosen)
        actions += np.asarray(chosen).astype(np.uint8).tobytes()
        events += watch.new_events()
        closures += closure_watch.new_closures()
        if progress:
            progress(simulator.time, scenario.horizon)
    return Episode(
        scenario=scenario,
        actions=np.frombuffer(bytes(actions), np.uint8).reshape(simulator.time, -1),
        events=tuple(events),
        closures=tuple(closures),
        plans=tuple(plans),
        agent=name,
        seed=seed_number(seed),
        replans=int(getattr(agent, "replans", 0)),
        seconds=seconds,
    )
