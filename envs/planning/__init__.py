"""The planning environments: an agent gives a plan, the plan becomes trains, and disruptions spoil it."""

from railsim.envs.planning.baselines import RandomAgent, RuleAgent
from railsim.envs.planning.disruptions import Disruption
from railsim.envs.planning.optimiser import Optimiser
from railsim.envs.planning.playing import Agent, play
from railsim.envs.planning.situation import Situation

__all__ = ["Agent", "Disruption", "Optimiser", "RandomAgent", "RuleAgent", "Situation", "play"]
