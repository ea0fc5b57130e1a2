"""Another agent's decisions as a data set, in the terms of a policy."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from railsim import api
from railsim.agents import OPTIMISERS, ROUTING
from railsim.envs.learning import archive
from railsim.envs.learning.interface import (
    HOLD,
    LANE,
    OTHER,
    RAIL_OPTIONS,
    TRAINS,
    Interface,
    menu_for,
    planning_interface,
)
from railsim.envs.learning.stages import Stage, StagesLike, episodes_of, stages_of
from railsim.envs.observer import Observer
from railsim.errors import InputError, located
from railsim.files import PathLike
from railsim.formats.document import Entry
from railsim.graphs.network import NO_NODE, network_of
from railsim.loop import ProgressCallback
from railsim.model.codes import DONE
from railsim.model.values import seed_number, whole_number
from railsim.sim.simulator import View, state_of

FORMAT, VERSION = "railsim-demonstrations", 1
MOST_EPISODES = 1_000_000

_NO_ROW = -1
_Part = tuple[NDArray[np.float32], NDArray[np.bool_], NDArray[np.int64]]  # rows, allowed, options


class _Body(Entry):
    interface: Interface
    agent: str


class _Header(_Body):
    format: str
    version: int


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """The arrays have a row for each decision of one train, or of one entry of a plan."""

    interface: Interface
    agent: str
    rows: NDArray[np.float32] = field(repr=False)
    allowed: NDArray[np.bool_] = field(repr=False)
    options: NDArray[np.int64] = field(repr=False)
    episodes: NDArray[np.int64] = field(repr=False)

    def __len__(self) -> int:
        return len(self.options)

    def save(self, path: PathLike) -> None:
        arrays = {name: getattr(self, name) for name in ("rows", "allowed", "options", "episodes")}
        archive.write(path, FORMAT, VERSION, _Body(self.interface, self.agent), arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with located(path):
            header, arrays = archive.read(path, FORMAT, VERSION, _Header)
            rows = archive.array_in(arrays, "rows", (None, header.interface.features), np.float32)
            allowed = archive.array_in(arrays, "allowed", (len(rows), header.interface.options), np.bool_)
            options = archive.array_in(arrays, "options", (len(rows),), np.int64)
            episodes = archive.array_in(arrays, "episodes", (len(rows),), np.int64)
            if len(bad := np.flatnonzero(~_is_allowed(allowed, options))):
                raise InputError(f"decision {bad[0]}: option {options[bad[0]]} is not one that is allowed")
        return cls(header.interface, header.agent, rows, allowed, options, episodes)


def _is_allowed(allowed: NDArray[np.bool_], options: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (allowed & (np.arange(allowed.shape[1]) == options[:, None])).any(axis=1)


def record(
    scenarios: StagesLike,
    agent: Any = None,
    *,
    episodes: int = 20,
    seed: int = 0,
    progress: ProgressCallback | None = None,
) -> Demonstrations:
    """Let an agent, by default the optimiser, play so many episodes in all, and note what it decides."""
    episodes, seed = whole_number(episodes, "episodes", 1, MOST_EPISODES), seed_number(seed)
    return record_on(stages_of(scenarios), agent, episodes, seed, progress)


def record_on(
    stages: list[Stage], agent: Any, episodes: int, seed: int, progress: ProgressCallback | None
) -> Demonstrations:
    kind = stages[0].kind
    agent = OPTIMISERS[kind] if agent is None else agent
    recorder = (_TrainRecorder if kind == ROUTING else _PlanRecorder)(api.as_agent(agent, kind))
    parts = []
    for number, (source, episode_seed) in enumerate(episodes_of(stages, episodes, seed, b"imitation")):
        api.run(source, recorder, episode_seed, keep_plans=False)
        rows, allowed, options = recorder.finish()
        kept = _is_allowed(allowed, options) & (allowed.sum(axis=1) > 1)
        parts.append((rows[kept], allowed[kept], options[kept], np.full(kept.sum(), number)))
        if progress:
            progress(number + 1, episodes)
    name = agent if isinstance(agent, str) else type(agent).__name__
    return Demonstrations(recorder.interface, name, *map(np.concatenate, zip(*parts, strict=True)))


class _TrainRecorder:
    """Reads each option off where the train is by its next decision, since several actions do the same."""

    interface = TRAINS

    def __init__(self, agent: Any) -> None:
        self._agent, self._observer = agent, Observer(shield="lanes", **RAIL_OPTIONS)

    def reset(self, view: View, seed: int) -> None:
        self._agent.reset(view, seed)
        self._view, trains = view, len(view.scenario.trains)
        self._moves = network_of(view.scenario.track).nodes["moves"]
        self._seen: list[tuple[NDArray, NDArray]] = []
        self._options: list[int] = []
        # For each train, its last decision while it has not moved since, and the node of each option.
        self._undecided, self._ends = np.full(trains, _NO_ROW), np.zeros((trains, TRAINS.options), np.int64)

    def act(self, view: View) -> Any:
        self._note_moves()
        rows, info = self._observer.observe(view)
        asked = np.flatnonzero(info["has_choice"])
        menu, nodes = (
            menu_for(rows[asked], info["action_mask"][asked]),
            state_of(view).trains["node"][0, asked],
        )
        self._ends[asked] = self._moves[nodes[:, None], menu.actions]
        self._ends[asked, HOLD] = nodes
        self._undecided[asked] = len(self._options) + np.arange(len(asked))
        self._seen.append((rows[asked], menu.allowed))
        self._options += [HOLD] * len(asked)
        return self._agent.act(view)

    def _note_moves(self) -> None:
        trains = state_of(self._view).trains[0]
        nodes = np.where(trains["state"] == DONE, trains["wanted"], trains["node"])
        for number in np.flatnonzero((self._undecided != _NO_ROW) & (nodes != self._ends[:, HOLD])).tolist():
            in_lane = self._ends[number, HOLD] == NO_NODE or nodes[number] == self._ends[number, LANE]
            self._options[self._undecided[number]] = LANE if in_lane else OTHER
            self._undecided[number] = _NO_ROW

    def finish(self) -> _Part:
        self._note_moves()
        rows, allowed = map(np.concatenate, zip(*self._seen, strict=True))
        return rows, allowed, np.array(self._options, np.int64)


class _PlanRecorder:
    def __init__(self, agent: Any) -> None:
        self._agent = agent
        self._interface: Interface | None = None

    @property
    def interface(self) -> Interface:
        assert self._interface is not None
        return self._interface

    def reset(self, situation: Any, seed: int) -> None:
        found = planning_interface(situation.kind, situation.observation, situation.action_mask)
        with located("an earlier episode"):
            (self._interface or found).check_is(found)
        self._agent.reset(situation, seed)
        self._interface = found
        self._seen: list[_Part] = []

    def act(self, situation: Any) -> Any:
        action = self._agent.act(situation)
        self._seen.append((situation.observation, situation.action_mask, np.array(action, np.int64)))
        return action

    def finish(self) -> _Part:
        rows, allowed, options = map(np.concatenate, zip(*self._seen, strict=True))
        return rows, allowed, options
