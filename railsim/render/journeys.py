"""What each train did in an episode, gathered in one replay."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.episode import Episode, Route
from railsim.graphs.network import NO_NODE, network_of
from railsim.model.codes import BROKEN, MOVING, STOPPED
from railsim.model.train import Train
from railsim.render.ways import Wayfinder, indices_at, unhindered_times
from railsim.sim.simulator import state_of

NEVER = 2**30


class Changes(NamedTuple):
    """Each value holds from its step until the next."""

    values: NDArray[np.int64]
    steps: NDArray[np.int64]


class Spell(NamedTuple):
    """The first and the last step of a breakdown."""

    first: int
    last: int


@dataclass(frozen=True)
class Journey:
    number: int
    train: Train
    line: Route
    """The cells that it entered, and then the shortest way on to its target, which it enters NEVER."""
    planned: Route
    """The agent's first route for it, or if there is none, an unhindered run along the line."""
    plans: list[tuple[int, Route]]
    """Each of the agent's routes, and the number of steps that had been taken when it was told."""
    states: Changes
    breakdowns: list[Spell]
    arrival: int | None
    deadlock: int | None
    """The step since which it could never leave its cell."""

    @property
    def pace(self) -> float:
        """The steps that a cell takes at top speed."""
        return float(1 / self.train.speed)

    def distance_at(self, step: int) -> int:
        """How many cells of the line lie behind it; -1 before it starts."""
        return int(self.line.times.searchsorted(step, "right")) - 1

    def state_at(self, step: int) -> int:
        return int(self.states.values[self.states.steps.searchsorted(step, "right") - 1])

    def halts(self) -> set[int]:
        """The distances at which it stood still."""
        return {self.distance_at(step) for step in self.states.steps[self.states.values == STOPPED].tolist()}


class Recording(NamedTuple):
    journeys: list[Journey]
    on_map: NDArray[np.int64]
    """(steps + 1,): the number of trains on the map."""
    standing: NDArray[np.int64]
    """The same for those that are stopped or broken."""


class _ChangeLog:
    """Keeps only what changes, as most trains do nothing new in most steps."""

    def __init__(self, trains: int) -> None:
        self._last = np.full(trains, -1)
        self._rows: list[NDArray[np.int64]] = []

    def note(self, step: int, values: NDArray) -> NDArray[np.int64]:
        """Returns the trains whose value changed."""
        changed = np.flatnonzero(values != self._last)
        self._last[changed] = values[changed]
        self._rows.append(np.stack([changed, values[changed], np.full(len(changed), step)]))
        return changed

    def by_train(self) -> list[Changes]:
        trains, values, steps = np.concatenate(self._rows, axis=1)
        order = np.argsort(trains, kind="stable")
        ends = np.bincount(trains, minlength=len(self._last)).cumsum()
        return [Changes(values[own], steps[own]) for own in np.split(order, ends[:-1])]


def record(episode: Episode) -> Recording:
    end, count = episode.end, len(episode.scenario.trains)
    nodes, states = _ChangeLog(count), _ChangeLog(count)
    last_nodes, doomed = state_of(end).trains["node"][0], end.deadlocked
    deadlocks = np.full(count, NEVER)
    on_map, standing = np.zeros((2, episode.steps + 1), np.int64)
    for view in episode.replay():
        step, now, present = view.time, view.states, state_of(view).trains["node"][0]
        states.note(step, now)
        moved = nodes.note(step, present)
        # The search is slow, and a deadlock can only close when one of its trains enters its last cell.
        if np.any(doomed[moved] & (present[moved] == last_nodes[moved])):
            deadlocks[view.deadlocked & doomed & (deadlocks == NEVER)] = step
        on_map[step] = np.count_nonzero((now >= MOVING) & (now <= BROKEN))
        standing[step] = np.count_nonzero((now == STOPPED) | (now == BROKEN))
    return Recording(_journeys(episode, nodes.by_train(), states.by_train(), deadlocks), on_map, standing)


def _journeys(
    episode: Episode, nodes: list[Changes], states: list[Changes], deadlocks: NDArray[np.int64]
) -> list[Journey]:
    trains, arrivals = episode.end.scenario.trains, episode.end.arrival_times.tolist()
    plans: list[list[tuple[int, Route]]] = [[] for _ in trains]
    breakdowns: list[list[Spell]] = [[] for _ in trains]
    for plan in episode.plans:
        for number, route in plan.routes.items():
            plans[number].append((plan.step - 1, route))
    for event in episode.events:
        breakdowns[event.train].append(Spell(event.step, event.step + event.steps - 1))
    wayfinder, journeys = Wayfinder(network_of(episode.scenario.track)), []
    for number, train in enumerate(trains):
        arrival = arrivals[number] if arrivals[number] >= 0 else None
        last_action = None if arrival is None else int(episode.actions[arrival - 1, number])
        line = _line(wayfinder, train, nodes[number], arrival, last_action)
        planned = next((route for _, route in plans[number] if len(route.times)), None)
        journeys.append(
            Journey(
                number=number,
                train=train,
                line=line,
                planned=planned or Route(line.places, unhindered_times(train, line.places)),
                plans=plans[number],
                states=states[number],
                breakdowns=breakdowns[number],
                arrival=arrival,
                deadlock=int(deadlocks[number]) if deadlocks[number] < NEVER else None,
            )
        )
    return journeys


def _line(
    wayfinder: Wayfinder, train: Train, seen: Changes, arrival: int | None, last_action: int | None
) -> Route:
    network, on_map = wayfinder.network, seen.values != NO_NODE
    nodes, times = seen.values[on_map].tolist(), seen.steps[on_map].tolist()
    if not nodes:
        nodes = network.find([train.start]).tolist()
        times = [NEVER if arrival is None else arrival]
    elif arrival is not None and nodes[-1] not in network.nodes_at(train.target):
        # A train leaves the map in the step in which it enters its target, so it is never seen there.
        nodes.append(int(network.nodes["moves"][nodes[-1], last_action]))
        times.append(arrival)
    if arrival is None:
        passed = network.places_of(np.array(nodes))
        ahead = [stop.platforms for stop in train.stops if not indices_at(passed, stop.platforms)]
        for goal in (*ahead, train.target):
            nodes += wayfinder.way(nodes[-1], goal)
    times += [NEVER] * (len(nodes) - len(times))
    return Route(network.places_of(np.array(nodes)).astype(np.int16), np.array(times, np.int32))
