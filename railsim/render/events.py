"""What the timeline marks: breakdowns, closures, replans, decisions and deadlocks."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from railsim.episode import Closure, Episode, Route
from railsim.model.places import Cell
from railsim.planning_log import Decision
from railsim.render.journeys import Journey
from railsim.render.names import counted, train_name


class Event(NamedTuple):
    kind: str
    step: int
    """The number of steps taken when it is first seen."""
    text: str
    train: int | None = None
    steps: int = 0


def events_of(episode: Episode, journeys: Sequence[Journey]) -> list[Event]:
    """In order of time; within a step, causes come before the answers to them."""
    events = [
        *_breakdowns(episode, journeys),
        *(Event("closure", item.step - 1, closure_text(item), steps=item.steps) for item in episode.closures),
        *_deadlocks(journeys),
        *_replans(episode, journeys),
    ]
    if episode.planning:
        events += [
            Event("decision", item.step - 1, decision_text(item)) for item in episode.planning.decisions
        ]
    return sorted(events, key=lambda event: event.step)


def closure_text(closure: Closure) -> str:
    cells = closure.cells
    where = "Row {}, column {}".format(*cells[0]) if len(cells) == 1 else counted(len(cells), "cell")
    return f"{where} closed for {counted(closure.steps, 'step')}" + (
        "" if closure.announced else ", unannounced"
    )


def decision_text(decision: Decision) -> str:
    repaired = " (repaired)" if decision.repaired else ""
    return f"Plan for {decision.reason}{repaired}; earns {decision.reward:,.1f}"


def _breakdowns(episode: Episode, journeys: Sequence[Journey]) -> Iterator[Event]:
    for event in episode.events:
        what = "is held" if event.departure_delay else "breaks down"
        name = train_name(journeys[event.train])
        yield Event("breakdown", event.step, f"{name} {what} for {counted(event.steps, 'step')}", event.train)


def _deadlocks(journeys: Sequence[Journey]) -> Iterator[Event]:
    by_step = defaultdict(list)
    for journey in journeys:
        if journey.deadlock is not None:
            by_step[journey.deadlock].append(journey)
    for step, (first, *others) in by_step.items():
        who = f" and {counted(len(others), 'other')} are" if others else " is"
        yield Event("deadlock", step, f"{train_name(first)}{who} deadlocked", first.number)


def _replans(episode: Episode, journeys: Sequence[Journey]) -> Iterator[Event]:
    """An agent also revises routes just to improve them. A replan is a revision that was forced on it."""
    closed: dict[int, set[Cell]] = defaultdict(set)
    for closure in episode.closures:
        closed[closure.step - 1].update(closure.cells)
    for plan in episode.plans if episode.replans else ():
        now = plan.step - 1
        if any(_was_spoiled(journeys[number], now, closed.get(now, set())) for number in plan.routes):
            yield Event("replan", now, f"Replan: {counted(len(plan.routes), 'route')} revised")


def _was_spoiled(journey: Journey, now: int, just_closed: set[Cell]) -> bool:
    """Whether the route that the train had until now can no longer be kept."""
    earlier = bisect_left(journey.plans, now, key=lambda plan: plan[0])
    if not earlier:
        return False
    route = journey.plans[earlier - 1][1]
    ahead = int(route.times.searchsorted(now, "right"))
    if ahead == len(route.times):
        return False
    if just_closed and not just_closed.isdisjoint(map(tuple, route.places[ahead:, :2].tolist())):
        return True
    return _is_astray(journey, route, ahead, now) or _is_held_too_long(journey, route, ahead, now)


def _is_astray(journey: Journey, route: Route, ahead: int, now: int) -> bool:
    distance = journey.distance_at(now)
    if not ahead or distance < 0:
        return bool(ahead) != (distance >= 0)
    return not np.array_equal(route.places[ahead - 1], journey.line.places[distance])


def _is_held_too_long(journey: Journey, route: Route, ahead: int, now: int) -> bool:
    """A slow train must also cover the rest of its cell after the repair."""
    rest_of_cell = max(route.times[ahead - 1] + journey.pace - now, 0) if ahead else 0
    return any(
        first == now and last + rest_of_cell >= route.times[ahead] for first, last in journey.breakdowns
    )
