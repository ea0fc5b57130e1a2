"""A schedule for a scenario, with its cost and a bound."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from railsim import solvers
from railsim.episode import Episode
from railsim.files import PathLike
from railsim.model.scenario import Scenario
from railsim.solvers.saving import load_result, save_result

NAME = "routing"


@dataclass(frozen=True)
class TrainPlan:
    """Both tuples are empty for a train that is cancelled."""

    places: tuple[tuple[int, int, int], ...]
    """Row, column and heading of each cell that it passes."""
    times: tuple[int, ...]
    """The step in which it enters each."""
    cost: float
    arrives: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(solvers.Result[tuple[TrainPlan, ...]]):
    """`plan` has an entry for each train. It is what happened when the schedule was run in the simulator."""

    alone: float | None = None
    """What the trains would cost at least if each had the track to itself."""
    actions: np.ndarray | None = field(default=None, repr=False)
    """(steps, trains): the actions that carry the plan out."""

    def episode(self, scenario: Scenario) -> Episode:
        """The plan as an episode of the scenario that was solved, without breakdowns."""
        return Episode(scenario=scenario, actions=np.asarray(self.actions, np.uint8), agent="plan")

    def save(self, path: PathLike) -> None:
        save_result(self, path, problem=NAME)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return load_result(path, cls, problem=NAME)
