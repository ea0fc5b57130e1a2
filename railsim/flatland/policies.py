"""railsim's agents as Flatland policies."""

import gc
from collections.abc import Sequence
from typing import Any

import numpy as np
from flatland.envs.rail_env import RailEnv
from flatland.envs.rail_env_action import RailEnvActions
from flatland.envs.rail_env_policy import RailEnvPolicy

from railsim.api import AgentLike, as_agent
from railsim.errors import InputError
from railsim.flatland.shadow import Shadow
from railsim.model.codes import ACTION_COUNT
from railsim.model.values import seed_number
from railsim.sim.actions import as_actions
from railsim.solvers import routing


class AgentPolicy(RailEnvPolicy):  # type: ignore[misc]
    """Each observation must be the RailEnv itself, as FullEnvObservation gives it. It is only read.

    The policy notices a reset, and can take over in mid-episode.
    """

    def __init__(self, agent: AgentLike, seed: int = 0) -> None:
        super().__init__()
        self._agent, self._seed = as_agent(agent), seed_number(seed)
        self._shadow: Shadow | None = None
        self._actions: list[int] = []

    def act_many(
        self, handles: Sequence[int], observations: Sequence[Any], **_: Any
    ) -> dict[int, RailEnvActions]:
        if not handles:
            return {}
        env = next(iter(observations.values() if isinstance(observations, dict) else observations), None)
        if not isinstance(env, RailEnv):
            raise InputError("this policy observes the RailEnv itself; use FullEnvObservation as its builder")
        if self._shadow is None or not self._shadow.follows(env):
            self._shadow = Shadow(env)
            self._agent.reset(self._shadow.simulator.view(), self._seed)
            self._choose(self._shadow)
        # A full collection of a large RailEnv's objects takes seconds, and must not hold up a decision.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            if self._shadow.is_behind:
                self._shadow.catch_up(np.array(self._actions))
                self._choose(self._shadow)
            return {handle: _FLATLAND_ACTIONS[self._actions[handle]] for handle in handles}
        finally:
            if was_collecting:
                gc.enable()

    def _choose(self, shadow: Shadow) -> None:
        view = shadow.simulator.view()
        self._actions = as_actions(self._agent.act(view), (len(view.scenario.trains),)).tolist()


class LnsPolicy(AgentPolicy):
    """The dispatcher. Keyword arguments are those of railsim.solvers.routing.Dispatcher."""

    def __init__(self, seed: int = 0, **settings: Any) -> None:
        super().__init__(routing.Dispatcher(**settings), seed)


class ColumnGenerationPolicy(AgentPolicy):
    """Keyword arguments are those of railsim.solvers.routing.ColumnGenerationAgent."""

    def __init__(self, seed: int = 0, **settings: Any) -> None:
        super().__init__(routing.ColumnGenerationAgent(**settings), seed)


_FLATLAND_ACTIONS = {action: RailEnvActions.from_value(action) for action in range(ACTION_COUNT)}
