"""The loop that the three environments share: a plan becomes trains, and they run to the next decision."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.envs.planning.disruptions import CLOSURE, Disruption
from railsim.envs.planning.railway import Railway
from railsim.errors import InputError
from railsim.model.limits import MAX_HORIZON
from railsim.planning_log import Decision, Mark, PlanningLog, Site
from railsim.scenarios.maps.rail_map import RailMap

Choices = NDArray[np.int64]
"""An option for each entry."""
SolverPlan = Iterable[Sequence[str]]


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a setting to the environment."""

    disruptions: float | tuple[Disruption, ...] | None = None
    platforms: int = 3
    periods: int | None = None
    period_steps: int | None = None
    train_cars: int | None = None


@dataclass(frozen=True)
class Instance:
    """A solver's problem, and the track for it."""

    name: str
    problem: Any
    rail_map: RailMap
    shape: tuple[int, int] = (0, 0)
    """The fewest entries and options, so that all instances of a preset have the same spaces."""


class Operation(ABC):
    """One episode."""

    kind: ClassVar[str]
    terms: ClassVar[tuple[str, ...]]
    """The causes of reward."""
    mean_disruptions: ClassVar[float]

    def __init__(
        self, instance: Instance, options: Options, seed: int, periods: int, period_steps: int
    ) -> None:
        self.instance, self.rail_map = instance, instance.rail_map
        self.periods, self.period_steps = options.periods or periods, options.period_steps or period_steps
        if self.periods * self.period_steps > MAX_HORIZON:
            raise InputError(
                f"{self.periods:,} periods of {self.period_steps:,} steps exceed {MAX_HORIZON:,} steps"
            )
        self.railway = Railway(self.rail_map, self.periods * self.period_steps, instance.name)
        self.ledger = dict.fromkeys(self.terms, 0.0)
        self.decisions: list[Decision] = []
        self.reason, self.struck, self.unplanned = "period 1", 0, 0
        self.in_force: list[Disruption] = []
        self.choices: Choices | None = None

        given = self.mean_disruptions if options.disruptions is None else options.disruptions
        if not isinstance(given, tuple):
            random = np.random.default_rng([seed, 1])
            given = tuple(self._draw_disruption(random) for _ in range(random.poisson(given)))
        for disruption in given:
            if not self._can_suffer(disruption):
                raise InputError(f"{instance.name} cannot have a {disruption}: it has no such place")
        self._coming = sorted(given, key=lambda disruption: disruption.step)

    @property
    def time(self) -> int:
        return self.railway.time

    @property
    def period(self) -> int:
        """From 0."""
        return self.time // self.period_steps

    @property
    def is_over(self) -> bool:
        return self.time >= self.railway.horizon

    def advance(self, action: ArrayLike) -> tuple[float, list[str]]:
        """Run under this plan up to the next decision. Returns the reward, and what had to be repaired."""
        step, before = self.time + 1, sum(self.ledger.values())
        self.choices, repairs = self._repair(_as_choices(action, len(self.mask())))
        self._adopt(self.choices)
        marks = self.marks()
        reasons: list[str] = []
        while not reasons:
            self._before_step()
            self.railway.step()
            self._after_step()
            if self.time % self.period_steps == 0 or self.is_over:
                self._end_period()
                reasons.append("the end" if self.is_over else f"period {self.period + 1}")
            if not self.is_over:
                reasons += self._follow_disruptions()
        reward = sum(self.ledger.values()) - before
        self.decisions.append(Decision(step, self.reason, reward, bool(repairs), marks))
        self.reason = "; ".join(reasons)
        return reward, repairs

    def log(self) -> PlanningLog:
        return PlanningLog(
            kind=self.kind,
            sites=self.sites(),
            decisions=tuple(self.decisions),
            disruptions=self.struck,
            served=self.served(),
            terms=dict(self.ledger),
        )

    def steps_left(self, disruption: Disruption) -> int | None:
        """As far as agents may know."""
        return disruption.end - self.time if disruption.announced else None

    def _follow_disruptions(self) -> list[str]:
        """Begin and end those that are due, and tell of the ones that call for a new plan."""
        news = [
            f"end of the {each}" for each in self.in_force if each.end == self.time and self._matters(each)
        ]
        self.in_force = [each for each in self.in_force if each.end > self.time]
        for due in [each for each in self._coming if each.step <= self.time]:
            if begun := self._begin(due):
                self._coming.remove(due)
                self.in_force.append(begun)
                self.struck += 1
                news += [str(begun)] * self._matters(begun)
        return news

    def _begin(self, disruption: Disruption) -> Disruption | None:
        """The disruption as it takes effect now, or None if it has to wait for its train."""
        if disruption.kind == CLOSURE:
            for ends in self._tracks_of(disruption):
                gate = self.rail_map.lines[ends].gate
                self.railway.close((gate.row, gate.column), disruption.steps, disruption.announced)
        return disruption

    def _tracks_of(self, disruption: Disruption) -> list[tuple[str, str]]:
        """A closure shuts a line both ways."""
        tail, head = disruption.place
        return [ends for ends in ((tail, head), (head, tail)) if ends in self.rail_map.lines]

    # What an agent sees.

    @abstractmethod
    def observe(self) -> NDArray[np.float32]:
        """(entries, features), from 0 to 1."""

    @abstractmethod
    def mask(self) -> NDArray[np.bool_]:
        """(entries, options). Each entry has at least one."""

    @abstractmethod
    def problem(self) -> Any:
        """What is left to plan, for the solver."""

    @abstractmethod
    def encode(self, plan: SolverPlan) -> Choices:
        """Parts of the plan that have no entry are left out."""

    @abstractmethod
    def counts(self) -> dict[str, int]:
        """Of all cars or passengers `offered`, those `waiting`, `moving`, `delivered` and `missed`."""

    @abstractmethod
    def served(self) -> float: ...

    @abstractmethod
    def sites(self) -> tuple[Site, ...]: ...

    @abstractmethod
    def marks(self) -> tuple[Mark, ...]: ...

    # The steps of the loop.

    @abstractmethod
    def _repair(self, action: Choices) -> tuple[Choices, list[str]]: ...

    @abstractmethod
    def _adopt(self, choices: Choices) -> None:
        """Also sets `unplanned`, the cars or passengers for which the plan has no way."""

    @abstractmethod
    def _before_step(self) -> None: ...

    @abstractmethod
    def _after_step(self) -> None: ...

    @abstractmethod
    def _end_period(self) -> None: ...

    @abstractmethod
    def _draw_disruption(self, random: np.random.Generator) -> Disruption: ...

    @abstractmethod
    def _can_suffer(self, disruption: Disruption) -> bool: ...

    @abstractmethod
    def _matters(self, disruption: Disruption) -> bool:
        """Whether its beginning and its end call for a new plan. Otherwise it is left to the dispatcher."""


def within_mask(action: Choices, mask: NDArray[np.bool_]) -> tuple[Choices, list[str]]:
    """An option that an entry does not have becomes the first that it has."""
    entries, options = mask.shape
    allowed = (action >= 0) & (action < options) & mask[np.arange(entries), action.clip(0, options - 1)]
    repairs = [] if allowed.all() else [f"{np.count_nonzero(~allowed)} entries had an option that is masked"]
    return np.where(allowed, action, mask.argmax(axis=1)), repairs


def _as_choices(action: ArrayLike, entries: int) -> Choices:
    """A value that is no option's number becomes -1, and is then repaired like a masked one."""
    try:
        values = np.asarray(action, float)
    except (TypeError, ValueError):
        raise InputError(f"an action is {entries} numbers, not {action!r:.60}") from None
    if values.size != entries:
        raise InputError(f"an action is {entries} numbers, one for each entry, not {values.size}")
    return (
        np.where((np.abs(values) < 2**31) & (values == np.floor(values)), values, -1).astype(np.int64).ravel()
    )
