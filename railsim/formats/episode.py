"""The episode format."""

import math
import warnings
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from railsim.episode import Breakdown, Closure, Episode, Plan, Route, StopChange
from railsim.errors import InputError, InputWarning, located
from railsim.files import PathLike
from railsim.formats import document
from railsim.formats.document import Entry
from railsim.formats.planning_log import PlanningEntry, planning_entry, planning_from
from railsim.formats.scenario import (
    PlaceEntry,
    ScenarioEntry,
    StopEntry,
    from_entry,
    place_entry,
    stop_entry,
    stop_from,
    to_entry,
)
from railsim.model.codes import ACTION_COUNT
from railsim.model.limits import MAX_TIME
from railsim.model.places import COLUMN_STEP, HEADING_LETTERS, ROW_STEP, Place, as_place
from railsim.model.scenario import Scenario
from railsim.model.values import whole_number
from railsim.sim.closures import rail_cells

FORMAT, VERSION = "railsim-episode", 1

_LETTER_CODES = np.frombuffer("".join(HEADING_LETTERS).encode(), np.uint8)
_DIGITS = "".join(map(str, range(ACTION_COUNT)))

_Steps = Annotated[int, msgspec.Meta(ge=0, le=MAX_TIME + 1)]


class _BreakdownEntry(Entry, tag_field="type"):
    step: _Steps
    train: int
    steps: _Steps


class _Breakdown(_BreakdownEntry, tag="breakdown"):
    pass


class _DepartureDelay(_BreakdownEntry, tag="departure_delay"):
    pass


class _Closure(Entry):
    step: _Steps
    cells: list[tuple[int, int]]
    steps: _Steps
    announced: bool = True


class _StopChange(Entry):
    step: _Steps
    train: int
    stops: list[StopEntry]


class _RouteEntry(Entry):
    train: int
    start: PlaceEntry | None = None
    moves: Annotated[str, msgspec.Meta(pattern=r"\A[NESW]*\Z")] = ""
    steps: list[_Steps] = msgspec.field(default_factory=list)  # The first entry time, then the differences.


class _PlanEntry(Entry):
    step: _Steps
    routes: list[_RouteEntry]


class _EpisodeEntry(Entry, kw_only=True):
    agent: str
    seed: int
    score: float
    replans: int
    seconds: float
    scenario: ScenarioEntry
    events: list[_Breakdown | _DepartureDelay]
    closures: list[_Closure] = msgspec.field(default_factory=list)
    stop_changes: list[_StopChange] = msgspec.field(default_factory=list)
    actions: list[str]
    plans: list[_PlanEntry]
    planning: PlanningEntry | None = None


class _EpisodeFile(_EpisodeEntry, kw_only=True):
    format: str
    version: int


def save_episode(episode: Episode, path: PathLike) -> None:
    entry = _EpisodeEntry(
        agent=episode.agent,
        seed=episode.seed,
        score=episode.score,
        replans=episode.replans,
        seconds=episode.seconds,
        scenario=to_entry(episode.scenario),
        events=[
            (_DepartureDelay if event.departure_delay else _Breakdown)(event.step, event.train, event.steps)
            for event in episode.events
        ],
        closures=[
            _Closure(closure.step, list(closure.cells), closure.steps, closure.announced)
            for closure in episode.closures
        ],
        stop_changes=[
            _StopChange(change.step, change.train, [stop_entry(stop) for stop in change.stops])
            for change in episode.stop_changes
        ],
        planning=planning_entry(episode.planning) if episode.planning else None,
        actions=[row.tobytes().decode() for row in episode.actions + np.uint8(ord("0"))],
        plans=[
            _PlanEntry(plan.step, [_route_entry(train, route) for train, route in plan.routes.items()])
            for plan in episode.plans
        ],
    )
    document.write(path, FORMAT, VERSION, entry)


def load_episode(path: PathLike) -> Episode:
    with located(path):
        return decode_episode(document.read_uncompressed(path), path)


def decode_episode(data: bytes, source: object) -> Episode:
    entry = document.decode(data, _EpisodeFile, FORMAT, VERSION)
    scenario = from_entry(entry.scenario)
    trains, steps = len(scenario.trains), len(entry.actions)
    episode = Episode(
        scenario=scenario,
        actions=_actions(entry.actions, trains),
        events=tuple(_event(number, event, trains, steps) for number, event in enumerate(entry.events)),
        closures=tuple(_closure(*closure, scenario, steps) for closure in enumerate(entry.closures)),
        stop_changes=tuple(_stop_change(*change, trains, steps) for change in enumerate(entry.stop_changes)),
        planning=planning_from(entry.planning, scenario.track, steps) if entry.planning else None,
        plans=tuple(_plan(number, plan, trains) for number, plan in enumerate(entry.plans)),
        agent=entry.agent,
        seed=entry.seed,
        replans=entry.replans,
        seconds=entry.seconds,
    )
    _ = episode.end  # Replaying finds any fault in the record now, while the file can be named.
    if not math.isclose(episode.score, entry.score, abs_tol=1e-9):
        message = f"{source}: records a score of {entry.score}, but replays to {episode.score}"
        warnings.warn(message, InputWarning, stacklevel=4)
    return episode


def _actions(lines: list[str], trains: int) -> NDArray[np.uint8]:
    for number, line in enumerate(lines):
        if len(line) != trains or line.strip(_DIGITS):
            raise InputError(f"the actions of step {number + 1} must be {trains} digits from 0 to 4")
    return (np.frombuffer("".join(lines).encode(), np.uint8) - np.uint8(ord("0"))).reshape(-1, trains)


def _event(number: int, entry: _BreakdownEntry, trains: int, steps: int) -> Breakdown:
    with located(f"event {number}"):
        step, train = (
            whole_number(entry.step, "step", 1, steps),
            whole_number(entry.train, "train", 0, trains - 1),
        )
    return Breakdown(step, train, entry.steps, isinstance(entry, _DepartureDelay))


def _closure(number: int, entry: _Closure, scenario: Scenario, steps: int) -> Closure:
    with located(f"closure {number}"):
        step = whole_number(entry.step, "step", 1, steps)
        return Closure(step, rail_cells(scenario.track, entry.cells), entry.steps, entry.announced)


def _stop_change(number: int, entry: _StopChange, trains: int, steps: int) -> StopChange:
    with located(f"stop change {number}"):
        step, train = (
            whole_number(entry.step, "step", 1, steps),
            whole_number(entry.train, "train", 0, trains - 1),
        )
        return StopChange(step, train, tuple(map(stop_from, entry.stops)))


def _route_entry(train: int, route: Route) -> _RouteEntry:
    if not len(route.times):
        return _RouteEntry(train)
    moves = _LETTER_CODES[route.places[1:, -1]].tobytes().decode()
    start = place_entry(Place(*route.places[0].tolist()))
    return _RouteEntry(train, start, moves, np.diff(route.times, prepend=0).tolist())


def _plan(number: int, entry: _PlanEntry, trains: int) -> Plan:
    with located(f"plan {number}"):
        routes = {whole_number(route.train, "train", 0, trains - 1): _route(route) for route in entry.routes}
    return Plan(entry.step, routes)


def _route(entry: _RouteEntry) -> Route:
    if entry.start is None:
        return Route(np.empty((0, 3), np.int16), np.empty(0, np.int32))
    row, column, heading = as_place(entry.start, "the start of a route")
    if heading is None or len(entry.steps) != len(entry.moves) + 1:
        raise InputError(f"the route of train {entry.train} needs a heading, and one more step than moves")
    moves = (np.frombuffer(entry.moves.encode(), np.uint8)[:, None] == _LETTER_CODES).argmax(axis=1)
    rows = np.cumsum([row, *np.take(ROW_STEP, moves)])
    columns = np.cumsum([column, *np.take(COLUMN_STEP, moves)])
    places = np.column_stack([rows, columns, [heading, *moves]])
    return Route(places.astype(np.int16), np.cumsum(entry.steps, dtype=np.int32))
