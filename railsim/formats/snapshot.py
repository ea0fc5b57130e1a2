"""The format of a simulator in mid-episode. It names places and fractions, not the kernel's arrays."""

from fractions import Fraction
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError, located
from railsim.files import PathLike
from railsim.formats import document
from railsim.formats.document import Entry
from railsim.formats.scenario import PlaceEntry, ScenarioEntry, from_entry, place_entry, to_entry
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.model.codes import TrainState
from railsim.model.limits import MAX_TIME
from railsim.model.places import Place, as_place
from railsim.model.scenario import Scenario
from railsim.model.values import exact_fraction, or_default, seed_number, whole_number
from railsim.sim import closures
from railsim.sim.impose import TrainStatus, impose
from railsim.sim.setup import first_state, put
from railsim.sim.state import NEVER, REWARD_TERMS, TARGET, State, empty_state

FORMAT, VERSION = "railsim-simulator", 1

_Steps = Annotated[int, msgspec.Meta(ge=0, le=NEVER)]


class _Visit(Entry):
    stop: int
    place: PlaceEntry
    stood: bool
    left: bool
    steps_late: _Steps
    steps_early: _Steps


class _TrainNow(Entry):
    state: TrainState
    place: PlaceEntry | None
    since: int
    speed: str
    progress: str
    broken_for: int
    next_breakdown: int | None
    visits: list[_Visit]
    rewards: dict[str, Annotated[float, msgspec.Meta(le=0)]]


class _ClosedCell(Entry):
    cell: tuple[int, int]
    steps: Annotated[int, msgspec.Meta(ge=0, le=MAX_TIME)]
    announced: bool = True


class _Snapshot(Entry, kw_only=True):
    time: int
    seed: int
    closed: list[_ClosedCell] = msgspec.field(default_factory=list)
    next_closure: int | None = None
    trains: list[_TrainNow]
    scenario: ScenarioEntry


class _SnapshotFile(_Snapshot, kw_only=True):
    format: str
    version: int


def save_snapshot(scenario: Scenario, state: State, path: PathLike) -> None:
    network, episode = network_of(scenario.track), state.episodes[0]
    trains = [_describe(state, network, number) for number in range(len(scenario.trains))]
    snapshot = _Snapshot(
        time=int(episode["now"]),
        seed=int(episode["seed"]),
        closed=[_ClosedCell(cell, *end) for cell, end in closures.closed_cells(state).items()],
        next_closure=int(episode["next_closure"])
        if episode["now"] < episode["next_closure"] < NEVER
        else None,
        trains=trains,
        scenario=to_entry(scenario),
    )
    document.write(path, FORMAT, VERSION, snapshot)


def load_snapshot(path: PathLike) -> tuple[Scenario, State]:
    with located(path):
        saved = document.decode(document.read_uncompressed(path), _SnapshotFile, FORMAT, VERSION)
        scenario = from_entry(saved.scenario)
        network = network_of(scenario.track)
        state = put(empty_state(1), 0, first_state(scenario), seed_number(saved.seed))
        impose(
            state, network, saved.time, [_status(number, train) for number, train in enumerate(saved.trains)]
        )
        for number, train in enumerate(saved.trains):
            with located(f"train {number}"):
                _restore_history(state, network, number, train, saved.time)
        _restore_closures(state, scenario, saved)
    return scenario, state


def _restore_closures(state: State, scenario: Scenario, saved: _Snapshot) -> None:
    if scenario.closures:
        due = or_default(saved.next_closure, NEVER)
        state.episodes["next_closure"] = whole_number(due, "next_closure", saved.time + 1, NEVER)
    for closed in saved.closed:
        resources = closures.resources_at(scenario.track, closures.rail_cells(scenario.track, closed.cell))
        closures.close(state, resources, closed.steps, closed.announced)


def _platforms_of(state: State, number: int) -> NDArray:
    train = state.trains[0, number]
    return state.platforms[0, train["first_platform"] : train["end_platform"]]


def _place_of(network: Network, node: int) -> PlaceEntry:
    return place_entry(Place(*network.places_of(np.array([node]))[0].tolist()))


def _describe(state: State, network: Network, number: int) -> _TrainNow:
    train, ledger = state.trains[0, number], state.ledgers[0, number]
    now, cell_length = int(state.episodes[0]["now"]), int(state.episodes[0]["cell_length"])
    visited = ["stop", "node", "stood", "visited", "steps_late", "steps_early"]
    return _TrainNow(
        state=TrainState(train["state"]),
        place=None if train["node"] == NO_NODE else _place_of(network, train["node"]),
        since=int(train["entered_at"]),
        speed=str(Fraction(int(train["speed"]), cell_length)),
        progress=str(Fraction(int(train["distance"]), cell_length)),
        broken_for=max(int(train["broken_until"]) - now, 0),
        next_breakdown=int(train["next_breakdown"]) if now < train["next_breakdown"] < NEVER else None,
        visits=[
            _Visit(stop, _place_of(network, node), stood, left, late, early)
            for stop, node, stood, left, late, early in _platforms_of(state, number)[visited].tolist()
            if stop != TARGET and (stood or left)
        ],
        rewards={term: float(ledger[term]) for term in REWARD_TERMS if ledger[term]},
    )


def _status(number: int, train: _TrainNow) -> TrainStatus:
    with located(f"train {number}"):
        place = None if train.place is None else as_place(train.place, "its place")
        speed, progress = exact_fraction(train.speed, "speed"), exact_fraction(train.progress, "progress")
    return TrainStatus(train.state, place, train.since, speed, progress, train.broken_for)


def _restore_history(state: State, network: Network, number: int, train: _TrainNow, now: int) -> None:
    next_breakdown = NEVER if train.next_breakdown is None else train.next_breakdown
    state.trains["next_breakdown"][0, number] = whole_number(next_breakdown, "next_breakdown", now + 1, NEVER)
    for term, reward in train.rewards.items():
        if term not in REWARD_TERMS:
            raise InputError(f"there is no reward term {term!r:.60}")
        state.ledgers[term][0, number] = reward
    platforms = _platforms_of(state, number)
    for visit in train.visits:
        place = as_place(visit.place, "a visit")
        chosen = (platforms["stop"] == visit.stop) & np.isin(platforms["node"], network.nodes_at([place]))
        if not chosen.any():
            raise InputError(f"{place} is no platform of its stop {visit.stop}")
        platforms["stood"][chosen], platforms["visited"][chosen] = visit.stood, visit.left
        platforms["steps_late"][chosen], platforms["steps_early"][chosen] = (
            visit.steps_late,
            visit.steps_early,
        )
