"""An agent plays one episode of a planning environment."""

import dataclasses
import time
from typing import Any, Protocol

from numpy.typing import ArrayLike

from railsim.envs.planning.env import OPERATIONS, Episodes
from railsim.envs.planning.situation import Situation
from railsim.episode import Episode
from railsim.errors import InputError
from railsim.loop import ProgressCallback, agent_seed
from railsim.model.values import seed_number


class Agent(Protocol):
    def reset(self, situation: Situation, seed: int) -> None:
        """An episode begins. `seed` is for the agent's own draws."""

    def act(self, situation: Situation) -> ArrayLike:
        """An option for each entry."""


def play(
    kind: str,
    agent: Agent,
    seed: int = 0,
    *,
    scenario: Any = None,
    keep_plans: bool = True,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> Episode:
    """The episode that the environment of this kind and these options begins with `reset(seed=seed)`."""
    if not isinstance(kind, str) or kind not in OPERATIONS:
        raise InputError(f"the kind must be one of {', '.join(OPERATIONS)}, not {kind!r:.60}")
    if isinstance(agent, type) or not (hasattr(agent, "reset") and hasattr(agent, "act")):
        raise InputError(f"an agent has reset(situation, seed) and act(situation); got {agent!r:.60}")
    operation = Episodes(kind, kind if scenario is None else scenario, options).begin(seed_number(seed))
    operation.railway.keeps_plans, situation = keep_plans, Situation(operation)
    began = time.perf_counter()
    agent.reset(situation, agent_seed(seed))
    seconds = time.perf_counter() - began
    while not operation.is_over:
        began = time.perf_counter()
        action = agent.act(situation)
        seconds += time.perf_counter() - began
        operation.advance(action)
        if progress:
            progress(operation.time, operation.railway.horizon)
    episode, log = operation.railway.episode(), operation.log()
    # The record ends with the last arrival, and a decision may come later.
    decisions = tuple(dataclasses.replace(each, step=min(each.step, episode.steps)) for each in log.decisions)
    return dataclasses.replace(
        episode,
        planning=dataclasses.replace(log, decisions=decisions),
        agent=type(agent).__name__,
        seed=seed,
        replans=int(getattr(agent, "replans", 0)),
        seconds=seconds,
    )
