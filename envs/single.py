"""railsim/Rail-v0: one controller for all trains."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import MultiDiscrete
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from railsim.envs.options import RENDER_FPS, RENDER_MODES, check_names
from railsim.envs.solo import Solo
from railsim.model.codes import ACTION_COUNT
from railsim.model.values import seed_number


class RailEnv(Solo, gymnasium.Env):
    """Observations and actions have a row for each train. docs/environments.md lists the options."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, **options: Any) -> None:
        super().__init__(options)
        self.observation_space = batch_space(self._engine.train_space, self._engine.trains)
        self.action_space = MultiDiscrete(np.full(self._engine.trains, ACTION_COUNT))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray, dict[str, Any]]:
        """`options={"scenario": ...}` sets the scenario of this one episode."""
        check_names(options or (), ["scenario"], "reset option")
        super().reset(seed=None if seed is None else seed_number(seed))
        outcome = self._begin(seed, (options or {}).get("scenario"))
        return outcome.observations[0], outcome.info(0)

    def step(self, action: ArrayLike) -> tuple[NDArray, float, bool, bool, dict[str, Any]]:
        self._check_running()
        outcome = self._advance(self._engine.checked(action, (self._engine.trains,)))
        return outcome.observations[0], outcome.report.reward.item(), self._over, False, outcome.info(0)

    def action_masks(self) -> NDArray[np.bool_]:
        """(trains * 5,), as MaskablePPO asks for them."""
        return self._engine.masks.astype(np.bool_).ravel()
