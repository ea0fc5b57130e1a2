"""What every observation provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from railsim.envs.world import World

FAR = 10_000
"""Stands in for infinity, and caps every count and distance."""


class Limits(NamedTuple):
    """The largest scenario, which fixes the shapes of the spaces."""

    trains: int
    height: int
    width: int


class Observation(ABC):
    """Holds only settings, so that environments and threads can share one."""

    needs_lanes: ClassVar[bool] = False

    @abstractmethod
    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        """Of one train's observation."""

    def space_for(self, limits: Limits) -> Box:
        return Box(-1, 1, self.shape_for(limits), np.float32)

    def check_fits(self, size: Limits, limits: Limits) -> None:
        """Raise an InputError if a scenario of this size cannot be shown."""
        return

    def workspace_for(self, world: World, limits: Limits) -> Any:
        """One thread's working memory."""
        return None

    @abstractmethod
    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: Any) -> None:
        """Write every number of `out[slot]`, for each of `slots`."""
