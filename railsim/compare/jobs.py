"""The work that workers do. A job carries all that it needs, and its outcome all that it made."""

import dataclasses
import functools
import math
import random
import sys
import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from railsim import api
from railsim.agents import ROUTING
from railsim.compare.entrants import Entrant
from railsim.compare.folder import Key
from railsim.compare.names import encodable
from railsim.compare.parcels import Parcel
from railsim.compare.records import Failure, Figures
from railsim.compare.sources import Source
from railsim.compare.stopwatch import Stopwatch, timed
from railsim.compare.versions import versions
from railsim.episode import Episode
from railsim.errors import InputError, InputWarning
from railsim.loop import Agent, agent_seed
from railsim.model.rules import Rewards
from railsim.model.scenario import Scenario

REWARDS = {"default": Rewards, "ecml2026": Rewards.ecml2026}

_LEAST_SECONDS_TO_LOAD = 60.0  # Importing an agent and reading its weights is not thinking.
_BOUND_WORK_IN_A_SECOND = 5e6
_LONGEST_REASON, _LONGEST_TRACEBACK = 300, 6000


class Job(Protocol):
    @property
    def owner(self) -> str | None:
        """As for an Entrant."""

    def run(self, stopwatch: Stopwatch) -> Any:
        """Give the outcome, or an InputError that is to end the whole comparison."""


@dataclass(frozen=True)
class TryAgent:
    """Finds a wrong name or a missing library before any episode is played."""

    entrant: Entrant
    time_limit: float

    @property
    def owner(self) -> str | None:
        return self.entrant.owner

    def run(self, stopwatch: Stopwatch) -> InputError | None:
        try:
            _make(self.entrant, self.time_limit, stopwatch)
        except InputError as error:
            return InputError(encodable(str(error)))
        return None


@dataclass(frozen=True)
class Played:
    figures: Figures
    episode: bytes | None
    versions: dict[str, str]


@dataclass(frozen=True)
class Play:
    source: Source
    entrant: Entrant
    seed: int
    time_limit: float
    rewards: str | None
    keep_episode: bool

    @property
    def owner(self) -> str | None:
        return self.entrant.owner

    @property
    def key(self) -> Key:
        return Key(self.source.name, self.entrant.name, self.seed)

    def run(self, stopwatch: Stopwatch) -> Played | InputError:
        _seed_global_generators(self.seed)
        agent = timed(_make(self.entrant, self.time_limit, stopwatch), stopwatch)
        _seed_global_generators(self.seed)  # Making it may have imported torch, or drawn only the first time.
        stopwatch.restart(self.time_limit)
        try:
            episode = self._play(agent)
        except InputError as error:
            if agent.began:
                raise
            return InputError(encodable(str(error)))  # The scenario is at fault.
        episode = dataclasses.replace(episode, agent=self.entrant.name, seconds=stopwatch.seconds)
        stopwatch.restart(math.inf)
        summary = episode.summary()
        figures = Figures(**{name: summary[name] for name in Figures.__struct_fields__})
        saved = Parcel.written_by(episode.save, "episode.json.gz").data if self.keep_episode else None
        return Played(figures, saved, versions())

    def _play(self, agent: Agent) -> Episode:
        if self.source.kind != ROUTING:
            with self.source.opened() as source:
                return api.run(source, agent, self.seed)
        map_seed = self.seed if isinstance(self.source.content, str) else 0
        return api.run(_scenario(self.source, map_seed, self.rewards), agent, self.seed)


@dataclass(frozen=True)
class FindBound:
    scenario: str
    seed: int
    episode: Parcel
    seconds: float
    """It is turned into work, so that every machine finds the same bound."""
    owner = None

    def run(self, stopwatch: Stopwatch) -> float:
        from railsim.solvers.routing import hindsight_bound

        work = self.seconds * _BOUND_WORK_IN_A_SECOND
        return float(hindsight_bound(_episode_in(self.episode), time_limit=None, work_limit=work))


@dataclass(frozen=True)
class DrawReplay:
    file: str
    episodes: tuple[Parcel, ...]
    owner = None

    def run(self, stopwatch: Stopwatch) -> bytes:
        from railsim import render

        episodes = [_episode_in(parcel) for parcel in self.episodes]
        shown: Any = episodes if len(episodes) > 1 else episodes[0]
        return Parcel.written_by(lambda path: render.save(shown, path), "replay.html").data


def failure_from(error: BaseException) -> Failure:
    trace = traceback.TracebackException.from_exception(error)
    trace.stack = agents_frames(trace.stack)
    reason = f"raised {type(error).__name__}: {trace}".partition("\n")[0].removesuffix(": ")
    text = "".join(trace.format())
    return Failure(encodable(reason[:_LONGEST_REASON]), encodable(text[-_LONGEST_TRACEBACK:]))


def agents_frames(stack: traceback.StackSummary) -> traceback.StackSummary:
    """Without the frames that lead up to the agent."""
    ours = [
        depth for depth, frame in enumerate(stack) if Path(frame.filename).parent == Path(__file__).parent
    ]
    return traceback.StackSummary(stack[max(ours, default=-1) + 1 :])


def _make(entrant: Entrant, time_limit: float, stopwatch: Stopwatch) -> Agent:
    stopwatch.restart(max(time_limit, _LEAST_SECONDS_TO_LOAD))
    with stopwatch:
        return entrant.make()


def _seed_global_generators(seed: int) -> None:
    """An agent that draws from these must not depend on what its worker did before."""
    random.seed(agent_seed(seed))
    np.random.seed(agent_seed(seed))
    if torch := sys.modules.get("torch"):
        torch.manual_seed(agent_seed(seed))


@functools.lru_cache(maxsize=1)
def _scenario(source: Source, seed: int, rewards: str | None) -> Scenario:
    with source.opened() as path, warnings.catch_warnings(action="ignore", category=InputWarning):
        scenario = api.load(path, seed)  # Its warnings were given when the comparison began.
    return scenario if rewards is None else scenario.replace(rewards=REWARDS[rewards]())


def _episode_in(parcel: Parcel) -> Episode:
    with parcel.unpacked() as path:
        return Episode.load(path)
