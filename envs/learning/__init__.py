"""Policies that are learned: training them needs the train extra, and playing them only numpy."""

from railsim.envs.learning.agents import PolicyDriver, PolicyPlanner, hybrid
from railsim.envs.learning.demonstrations import Demonstrations, record
from railsim.envs.learning.policy import Policy
from railsim.envs.learning.training import Training, train

__all__ = [
    "Demonstrations",
    "Policy",
    "PolicyDriver",
    "PolicyPlanner",
    "Training",
    "hybrid",
    "record",
    "train",
]
