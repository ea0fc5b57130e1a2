"""Lets a railsim agent play inside an environment."""

from typing import Any

import numpy as np

from railsim.api import AgentLike, as_agent
from railsim.envs.single import RailEnv
from railsim.envs.solo import Solo
from railsim.errors import InputError
from railsim.loop import agent_seed
from railsim.sim.actions import as_actions


def play(env: Any, agent: AgentLike, seed: int | None = None) -> dict[str, Any]:
    """Reset a Gymnasium or PettingZoo environment, play it through its wrappers, and return the last info.

    Without a shield, the episode is that of `railsim.run(scenario, agent, seed)`.
    """
    inner, player = getattr(env, "unwrapped", None), as_agent(agent)
    if not isinstance(inner, Solo):
        raise InputError(f"play() takes railsim/Rail-v0 or a parallel_env(), not {env!r:.60}")
    if inner._engine.rules.decisions_only:
        raise InputError(
            "an agent drives every train in every step; make the environment without decisions_only"
        )
    env.reset(seed=seed)
    view, count = inner.view(), len(inner.scenario.trains)
    player.reset(view, agent_seed(inner.episode_seed))
    while True:
        actions = np.zeros(inner._engine.trains, np.int64)
        actions[:count] = as_actions(player.act(view), (count,))
        if isinstance(inner, RailEnv):
            _, _, terminated, truncated, info = env.step(actions)
            over = terminated or truncated
        else:
            by_name = dict(zip(env.possible_agents, actions.tolist(), strict=True))
            infos = env.step({name: by_name[name] for name in env.agents})[-1]
            info, over = next(iter(infos.values())), not env.agents
        if over:
            return info
