"""Environments for training loops. Importing this registers them with Gymnasium."""

from typing import TYPE_CHECKING, Any

import gymnasium

from railsim.envs.observations.custom import Custom, Moment
from railsim.envs.observations.features import Features
from railsim.envs.observations.grid import Grid
from railsim.envs.observations.traffic import Traffic
from railsim.envs.observations.tree import Tree
from railsim.envs.observer import Observer
from railsim.envs.playing import play

if TYPE_CHECKING:
    from railsim.envs.parallel import RailParallelEnv
    from railsim.envs.sb3 import TrainSlots

__all__ = [
    "Custom",
    "Features",
    "Grid",
    "Moment",
    "Observer",
    "Traffic",
    "Tree",
    "parallel_env",
    "play",
    "sb3_env",
]

gymnasium.register(
    "railsim/Rail-v0",
    entry_point="railsim.envs.single:RailEnv",
    vector_entry_point="railsim.envs.vector:RailVectorEnv",
)
for _name in ("Freight", "Corridor", "Yards"):
    gymnasium.register(f"railsim/{_name}-v0", entry_point=f"railsim.envs.planning.env:{_name}Env")


def parallel_env(**options: Any) -> "RailParallelEnv":
    """A PettingZoo environment with the agents train_0, train_1 and so on. The options are Rail-v0's."""
    from railsim.envs.parallel import RailParallelEnv

    return RailParallelEnv(**options)


def sb3_env(num_envs: int = 1, **options: Any) -> "TrainSlots":
    """A Stable-Baselines3 VecEnv with a slot for each train of `num_envs` environments."""
    from railsim.envs.sb3 import TrainSlots

    return TrainSlots(num_envs, **options)
