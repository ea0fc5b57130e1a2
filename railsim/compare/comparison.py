"""The results of a comparison, and what follows from them."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from railsim.agents import ROUTING
from railsim.compare.folder import Folder, Key
from railsim.compare.intervals import Estimate, estimate
from railsim.compare.records import Result, Settings
from railsim.errors import InputError
from railsim.files import PathLike

_METRICS = ("score", "arrived", "on_time", "cancelled", "deadlocked", "seconds")
_TIE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Row:
    """One episode. A failed one has a `failure`, the worst `score`, no arrivals and no other figures."""

    scenario: str
    agent: str
    seed: int
    failure: str | None = None
    score: float | None = None
    arrived: float = 0.0
    on_time: float = 0.0
    cancelled: int | None = None
    deadlocked: int | None = None
    seconds: float | None = field(default=None, compare=False)
    trains: int | None = None
    steps: int | None = None
    breakdowns: int | None = None
    replans: int | None = None
    hindsight_bound: float | None = None
    rewards: Mapping[str, float] = field(default_factory=dict)

    @property
    def hindsight_gap(self) -> float | None:
        if self.hindsight_bound is None or self.score is None:
            return None
        return self.hindsight_bound - self.score


@dataclass(frozen=True)
class Difference(Estimate):
    """One agent's figure less another's in the same episode, and how often that was above, at and below 0."""

    above: int
    equal: int
    below: int


class Comparison:
    """What `compare` returns. Printing it gives the tables."""

    def __init__(
        self, settings: Settings, results: Mapping[Key, Result], bounds: Mapping[tuple[str, int], float]
    ) -> None:
        self._settings, self._results = settings, results
        self.kind, self.seeds = settings.kind, settings.seeds
        self.scenarios = tuple(entry.name for entry in settings.scenarios)
        self.agents = tuple(entry.name for entry in settings.agents)
        cases = itertools.product(self.scenarios, self.seeds, self.agents)
        keys = [key for name, seed, agent in cases if (key := Key(name, agent, seed)) in results]
        self.rows = _rows([results[key] for key in keys], bounds, self.kind)
        self.metrics = (*_METRICS, "hindsight_gap") if bounds else _METRICS
        self._tables: dict[str, NDArray[np.float64]] = {}

    @staticmethod
    def load(folder: PathLike) -> "Comparison":
        """Read what a comparison has saved, even one that is unfinished."""
        saved = Folder.open(folder)
        return Comparison(saved.settings, saved.results(), saved.bounds())

    def mean(self, agent: str, metric: str = "score", scenario: str | None = None) -> Estimate | None:
        """Over all scenarios, or one. It is None if no episode has that figure."""
        return estimate(self._values(agent, metric, scenario))

    def difference(
        self, agent: str, other: str, metric: str = "score", scenario: str | None = None
    ) -> Difference | None:
        """`agent` less `other`, paired by scenario and seed."""
        gaps = self._values(agent, metric, scenario) - self._values(other, metric, scenario)
        if (mean := estimate(gaps)) is None:
            return None
        counts = (int(np.count_nonzero(held)) for held in (gaps > _TIE, abs(gaps) <= _TIE, gaps < -_TIE))
        return Difference(mean.mean, mean.margin, *counts)

    def failures(self, agent: str) -> int:
        return sum(row.agent == agent and row.failure is not None for row in self.rows)

    @property
    def ranking(self) -> list[str]:
        """The agents by mean score, the best first."""
        means = {agent: self.mean(agent) for agent in self.agents}
        scores = {agent: -math.inf if mean is None else mean.mean for agent, mean in means.items()}
        return sorted(self.agents, key=lambda agent: (-scores[agent], self.failures(agent)))

    @property
    def versions(self) -> dict[str, list[str]]:
        """Every version of each library, and each machine, that played an episode."""
        seen = defaultdict(set)
        for result in self._results.values():
            for name, version in result.versions.items():
                seen[name].add(version)
        return {name: sorted(versions) for name, versions in seen.items()}

    def summary(self) -> dict[str, Any]:
        """What `railsim compare --json` prints."""
        pairs = itertools.combinations(self.ranking, 2)
        return {
            "agents": {agent: self._agent_summary(agent) for agent in self.agents},
            "differences": [self._pair_summary(agent, other) for agent, other in pairs],
            "settings": {name: msgspec.to_builtins(getattr(self._settings, name)) for name in _SETTINGS},
            "versions": self.versions,
        }

    def markdown(self) -> str:
        from railsim.compare import tables

        return tables.as_markdown(tables.summary_tables(self))

    def __str__(self) -> str:
        from railsim.compare import tables

        return tables.as_text(tables.summary_tables(self))

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.agents)}: {len(self.rows)} episodes>"

    def _agent_summary(self, agent: str) -> dict[str, Any]:
        return {
            **self._means(agent, None),
            "episodes": sum(row.agent == agent for row in self.rows),
            "failed": self.failures(agent),
            "scenarios": {scenario: self._means(agent, scenario) for scenario in self.scenarios},
        }

    def _means(self, agent: str, scenario: str | None) -> dict[str, Any]:
        means = {metric: self.mean(agent, metric, scenario) for metric in self.metrics}
        intervals = {metric: mean and mean.interval for metric, mean in means.items()}
        return {**{metric: mean and mean.mean for metric, mean in means.items()}, "intervals": intervals}

    def _pair_summary(self, agent: str, other: str) -> dict[str, Any]:
        summary: dict[str, Any] = {"agent": agent, "other": other}
        for metric in _METRICS:
            gap = self.difference(agent, other, metric)
            summary[metric] = gap and {**dataclasses.asdict(gap), "interval": gap.interval}
        return summary

    def _values(self, agent: str, metric: str, scenario: str | None) -> NDArray[np.float64]:
        """(scenarios, seeds), with NaN for a missing figure."""
        _place(metric, self.metrics, "metric")
        if metric not in self._tables:
            table = np.full((len(self.agents), len(self.scenarios), len(self.seeds)), np.nan)
            for row in self.rows:
                place = self.agents.index(row.agent), self.scenarios.index(row.scenario)
                table[*place, self.seeds.index(row.seed)] = getattr(row, metric)
            self._tables[metric] = table
        values = self._tables[metric][_place(agent, self.agents, "agent")]
        return values if scenario is None else values[[_place(scenario, self.scenarios, "scenario")]]


_SETTINGS = Settings.__struct_fields__


def _place(name: str, names: tuple[str, ...], what: str) -> int:
    if name not in names:
        raise InputError(f"this comparison has no {what} {name!r:.60}, only {', '.join(names)}")
    return names.index(name)


def _rows(results: list[Result], bounds: Mapping[tuple[str, int], float], kind: str) -> tuple[Row, ...]:
    """Leaving a failure out would reward an agent for giving up on hard episodes, so it counts.

    Routing scores end at 0. Total rewards have no floor, so the scenario's lowest stands in if it is lower.
    """
    worst: dict[str, float] = {result.scenario: 0.0 for result in results if kind == ROUTING}
    best: dict[tuple[str, int], float] = {}
    for result in results:
        if result.figures:
            score, case = result.figures.score, (result.scenario, result.seed)
            worst[result.scenario] = min(worst.get(result.scenario, 0.0), score)
            best[case] = max(best.get(case, score), score)

    def row(result: Result) -> Row:
        figures: dict[str, Any] = {"score": worst.get(result.scenario)}
        if result.figures:
            figures = msgspec.structs.asdict(result.figures)
        # Departure delays can mask a breakdown for one agent that the bound counted on.
        if (case := (result.scenario, result.seed)) in bounds:
            figures["hindsight_bound"] = max(bounds[case], best.get(case, 0.0))
        failure = result.failure.reason if result.failure else None
        return Row(scenario=result.scenario, agent=result.agent, seed=result.seed, failure=failure, **figures)

    return tuple(map(row, results))
