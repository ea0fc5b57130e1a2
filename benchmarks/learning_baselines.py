"""The learned policy's shield with fixed rules behind it, as Flatland policies for the referee."""

from railsim.envs.learning.agents import LaneKeeper, ShieldedGreedy
from railsim.flatland import AgentPolicy


def greedy():
    return AgentPolicy(ShieldedGreedy())


def lanes():
    return AgentPolicy(LaneKeeper())
