"""The bridge to flatland-rl, which the `flatland` extra installs."""

from importlib.util import find_spec

from railsim.errors import MissingExtra

if find_spec("flatland") is None:
    raise MissingExtra("flatland-rl", "flatland")

from railsim.flatland.from_env import to_scenario
from railsim.flatland.learned import LearnedPolicy
from railsim.flatland.policies import AgentPolicy, ColumnGenerationPolicy, LnsPolicy
from railsim.flatland.policy_agent import PolicyAgent
from railsim.flatland.to_env import to_rail_env

__all__ = [
    "AgentPolicy",
    "ColumnGenerationPolicy",
    "LearnedPolicy",
    "LnsPolicy",
    "PolicyAgent",
    "to_rail_env",
    "to_scenario",
]
