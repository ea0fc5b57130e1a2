"""Flatland's policies as railsim agents."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from flatland.envs.observations import FullEnvObservation
from flatland.envs.rail_env_action import RailEnvActions
from numpy.typing import NDArray

from railsim.errors import InputError, MissingExtra
from railsim.flatland.to_env import to_rail_env
from railsim.model.codes import BROKEN, BROKEN_OFF_MAP, NOTHING
from railsim.sim.simulator import View


class PolicyAgent:
    """Runs a real RailEnv beside the simulator, with the same breakdowns, for a policy to observe.

    `policy` has Flatland's `act_many`, or is a function that makes such a policy for each episode.
    `obs_builder` defaults to the RailEnv itself.
    """

    def __init__(self, policy: Any, obs_builder: Any = None) -> None:
        self._given, self._obs_builder = policy, obs_builder or FullEnvObservation()

    def reset(self, view: View, seed: int) -> None:
        if view.time:
            raise InputError("a Flatland policy must play an episode from its beginning")
        is_maker = isinstance(self._given, type) or not hasattr(self._given, "act_many")
        self._policy = self._given() if is_maker else self._given
        calm = view.scenario.replace(breakdowns=None, departure_delays=None)
        self._env = to_rail_env(calm, seed, self._obs_builder)
        self._observations = self._env._get_observations()
        self._actions: dict[int, RailEnvActions] = {}

    def act(self, view: View) -> NDArray[np.int64]:
        env = self._env
        if view.time > env._elapsed_steps:
            broken_for = view.broken_for
            for number in np.flatnonzero(np.isin(view.states, (BROKEN, BROKEN_OFF_MAP))).tolist():
                env.agents[number].malfunction_handler._malfunction_down_counter = int(broken_for[number]) + 1
            self._observations, *_ = env.step(self._actions)
        handles = list(env.get_agent_handles())
        self._actions = self._policy.act_many(handles, [self._observations[handle] for handle in handles])
        return np.array(
            [RailEnvActions.from_value(self._actions.get(handle, NOTHING)).value for handle in handles]
        )


def deadlock_avoidance_agent() -> PolicyAgent:
    """Flatland's own baseline."""
    if find_spec("flatland_baselines") is None:
        raise MissingExtra("flatland-baselines", "flatland")
    from flatland_baselines.deadlock_avoidance_heuristic.policy import deadlock_avoidance_policy

    return PolicyAgent(deadlock_avoidance_policy.DeadLockAvoidancePolicy)
