"""The observation "none"."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import fixed_types
from railsim.envs.observations.base import Limits, Observation
from railsim.envs.world import World, time_left
from railsim.jit import kernel


@dataclass(frozen=True)
class Clock(Observation):
    """Only the share of the horizon that is left."""

    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        return (1,)

    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: Any) -> None:
        _fill(world.live.episodes, slots, out.reshape(out.shape[:2]))


@fixed_types
@kernel
def _fill(episodes: NDArray, slots: NDArray, out: NDArray) -> None:
    for index in slots:
        left = time_left(episodes[index])
        for number in range(out.shape[1]):
            out[index, number] = left
