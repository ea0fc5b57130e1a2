"""The learned policy as a Flatland policy."""

from railsim.agents import ROUTING
from railsim.envs.learning import agents
from railsim.files import PathLike
from railsim.flatland.policies import AgentPolicy


class LearnedPolicy(AgentPolicy):
    """The agent `ppo`, or the policy that `railsim train` saved at `path`. It needs no torch."""

    def __init__(self, seed: int = 0, *, path: PathLike | None = None) -> None:
        super().__init__(agents.ppo() if path is None else agents.saved_policy(path, ROUTING), seed)
