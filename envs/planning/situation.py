"""What an agent may know in a planning environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.planning.operation import Operation, SolverPlan
from railsim.sim.simulator import View


class Situation:
    """An episode's present, without its coming disruptions and demand. It follows the episode."""

    def __init__(self, operation: Operation) -> None:
        self.__operation = operation

    @property
    def kind(self) -> str:
        """freight, corridor or yards."""
        return self.__operation.kind

    @property
    def time(self) -> int:
        """The simulator's steps so far."""
        return self.__operation.time

    @property
    def reason(self) -> str:
        """Why a plan is asked for, in words."""
        return self.__operation.reason

    @property
    def observation(self) -> NDArray[np.float32]:
        """(entries, features)."""
        return self.__operation.observe()

    @property
    def action_mask(self) -> NDArray[np.bool_]:
        """(entries, options)."""
        return self.__operation.mask()

    @property
    def problem(self) -> Any:
        """What is left to plan, as the Problem of railsim.solvers.unit_trains, stops or blocking."""
        return self.__operation.problem()

    @property
    def counts(self) -> Mapping[str, int]:
        """Of all cars or passengers `offered`, those `waiting`, `moving`, `delivered` and `missed`."""
        return self.__operation.counts()

    @property
    def view(self) -> View:
        """The trains on the grid."""
        return self.__operation.railway.view

    def action_for(self, plan: SolverPlan) -> NDArray[np.int64]:
        """The action for a solver's plan. Parts of it that no longer apply are left out."""
        return self.__operation.encode(plan)
