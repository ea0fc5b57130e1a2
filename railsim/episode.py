"""The record of an episode, from which it replays without any random draw."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.files import PathLike
from railsim.model.codes import MOVING
from railsim.model.places import Cell
from railsim.model.scenario import Scenario
from railsim.model.train import Stop
from railsim.planning_log import PlanningLog
from railsim.sim.simulator import Simulator, View


@dataclass(frozen=True)
class Breakdown:
    """A train is out of action for `steps` steps, of which `step` is the first. Steps count from 1."""

    step: int
    train: int
    steps: int
    departure_delay: bool = False


@dataclass(frozen=True)
class Closure:
    """No train can enter these cells for `steps` steps, of which `step` is the first."""

    step: int
    cells: tuple[Cell, ...]
    steps: int
    announced: bool = True


@dataclass(frozen=True)
class StopChange:
    """Before `step`, all of a train's stops were replaced by these."""

    step: int
    train: int
    stops: tuple[Stop, ...]


Happening = TypeVar("Happening", Breakdown, Closure, StopChange)


@dataclass(frozen=True, eq=False, slots=True)
class Route:
    """Where a train is to go from here on, cell by cell. It is empty for one that is not to start."""

    places: NDArray[np.int16]
    """(cells, 3): row, column and heading."""
    times: NDArray[np.int32]
    """(cells,): the step in which the train enters each."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Route)
            and np.array_equal(self.places, other.places)
            and np.array_equal(self.times, other.times)
        )


@dataclass(frozen=True)
class Plan:
    """The routes that an agent changed before `step`, by train. The others keep their earlier ones."""

    step: int
    routes: Mapping[int, Route]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Episode:
    """What happened. The trains' results follow from the scenario, the actions, the events and the closures.

    A train that was added on the way is in the scenario from the start, and waits until its time.
    """

    scenario: Scenario
    actions: NDArray[np.uint8]
    """(steps, trains)."""
    events: tuple[Breakdown, ...] = ()
    closures: tuple[Closure, ...] = ()
    stop_changes: tuple[StopChange, ...] = ()
    plans: tuple[Plan, ...] = ()
    planning: PlanningLog | None = None
    """Only an episode of a planning environment has this."""
    agent: str = ""
    seed: int = 0
    replans: int = 0
    """How often the agent could not keep its plan."""
    seconds: float = 0.0
    """The time that the agent took."""

    def replay(self) -> Iterator[View]:
        """One view that moves on: before the first step, and after each."""
        simulator = Simulator(self.scenario.replace(breakdowns=None, departure_delays=None, closures=None))
        view = simulator.view()
        events, closures, changes = (
            _by_step(self.events),
            _by_step(self.closures),
            _by_step(self.stop_changes),
        )

        def announce(step: int) -> View:
            """Unlike a breakdown, these are known before the step's actions are chosen."""
            for closure in closures.get(step, ()):
                simulator.close(closure.cells, closure.steps, announced=closure.announced)
            for change in changes.get(step, ()):
                simulator.set_stops(change.train, change.stops)
            return view

        yield announce(1)
        for step, actions in enumerate(self.actions, start=1):
            if simulator.done:
                raise InputError(
                    f"the episode ends at step {step - 1}, but has {self.steps} steps of actions"
                )
            for event in events.get(step, ()):
                simulator.break_down(event.train, event.steps)
            simulator.step(actions)
            yield announce(step + 1)
        if not simulator.done:
            raise InputError(f"the actions end at step {self.steps}, before the episode does")

    @cached_property
    def end(self) -> View:
        """The last moment, with each train's rewards, arrival time and so on."""
        *_, view = self.replay()
        return view

    @property
    def steps(self) -> int:
        return len(self.actions)

    @property
    def score(self) -> float:
        """From 0 to 1: 1 + mean reward / horizon, where no train counts below minus the horizon.

        In a planning environment it is the total reward.
        """
        return self.planning.score if self.planning else self.end.score

    @property
    def arrived(self) -> float:
        """The share of trains that reached their target; in a planning environment, of cars or passengers."""
        return self.planning.served if self.planning else float(np.mean(self.end.arrival_times >= 0))

    @property
    def on_time(self) -> float:
        return float(np.mean((self.end.arrival_times >= 0) & (self.end.reward_terms["late"] == 0)))

    @property
    def cancelled(self) -> int:
        """The number of trains that never entered the map."""
        return int(np.count_nonzero(self.end.states < MOVING))

    @property
    def deadlocked(self) -> int:
        return int(np.count_nonzero(self.end.deadlocked))

    @property
    def breakdowns(self) -> int:
        """Departure delays included; in a planning environment, disruptions of every kind."""
        return self.planning.disruptions if self.planning else len(self.events)

    def summary(self) -> dict[str, Any]:
        """The figures that `railsim run --json` prints."""
        named = ("agent", "seed", "steps", "score", "arrived", "on_time", "cancelled", "deadlocked")
        terms = {term: float(rewards.sum()) for term, rewards in self.end.reward_terms.items()}
        return {
            "scenario": self.scenario.name,
            "trains": len(self.scenario.trains),
            **{name: getattr(self, name) for name in (*named, "breakdowns", "replans", "seconds")},
            "closures": len(self.closures),
            "rewards": dict(self.planning.terms) if self.planning else terms,
        }

    def save(self, path: PathLike) -> None:
        """Write JSON, compressed if `path` ends in .gz."""
        from railsim.formats.episode import save_episode

        save_episode(self, path)

    @staticmethod
    def load(path: PathLike) -> "Episode":
        from railsim.formats.episode import load_episode

        return load_episode(path)

    def __eq__(self, other: object) -> bool:
        """Whether the same happened, whoever acted and however long it took."""
        parts = ("scenario", "events", "closures", "stop_changes", "plans", "planning")
        return (
            isinstance(other, Episode)
            and all(getattr(self, part) == getattr(other, part) for part in parts)
            and np.array_equal(self.actions, other.actions)
        )

    def __repr__(self) -> str:
        result = f"score {self.score:.3f}, {self.arrived:.0%} arrived"
        return f"<Episode of {self.agent!r} on {self.scenario.name!r}: {result}>"


def _by_step(happenings: Iterable[Happening]) -> dict[int, list[Happening]]:
    grouped = defaultdict(list)
    for happening in happenings:
        grouped[happening.step].append(happening)
    return grouped
