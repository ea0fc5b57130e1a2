"""The environments' observations, masks and shield, for an agent that has only a View."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.envs.engine import Engine
from railsim.envs.observations import as_observation
from railsim.envs.observations.base import Observation
from railsim.envs.options import Options
from railsim.errors import InputError
from railsim.sim.simulator import Simulator, View


class Observer:
    """With an environment's options, it gives what that environment would in the same state."""

    def __init__(
        self,
        observation: str | Observation = "features",
        *,
        shield: bool | str = False,
        decisions_only: bool = False,
        patience: int = 1,
    ) -> None:
        self._options = Options(
            observation=as_observation(observation),
            shield=shield,
            decisions_only=decisions_only,
            patience=patience,
        )
        self._engine: Engine | None = None

    def observe(self, view: View | Simulator) -> tuple[NDArray, dict[str, Any]]:
        """An observation for each train, and an info with `action_mask`, `has_choice` and `finished`."""
        if not isinstance(view, View | Simulator):
            raise InputError(f"observe() takes a View or a Simulator, not {view!r:.60}")
        if self._engine is None or self._engine.scenario(0) is not view.scenario:
            engine = Engine(replace(self._options, scenario=view.scenario))
        else:
            engine = self._engine
        observations, report = engine.adopt(view)
        self._engine = engine
        return observations[0], {
            key: getattr(report, key)[0] for key in ("action_mask", "has_choice", "finished")
        }

    def settle(self, actions: ArrayLike) -> NDArray[np.int64]:
        """What an environment would do with these actions in the state last observed.

        Trains without a choice drive themselves if `decisions_only`, and the shield holds fatal moves.
        """
        if self._engine is None:
            raise InputError("call observe() before settle()")
        return self._engine.settled(self._engine.checked(actions, (self._engine.trains,)))
