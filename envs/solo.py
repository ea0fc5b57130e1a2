"""What the Gymnasium and PettingZoo environments share: one episode at a time, and its pictures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.display import Display, Picture
from railsim.envs.engine import Engine, Outcome
from railsim.envs.options import read_options
from railsim.envs.sources import ScenariosLike
from railsim.errors import EpisodeOver
from railsim.model.scenario import Scenario
from railsim.sim.simulator import View


class Solo:
    def __init__(self, options: dict[str, Any]) -> None:
        settings = read_options(options)
        self._engine, self._display = Engine(settings), Display(settings.render_mode)
        self.render_mode = settings.render_mode
        self._over = False

    @property
    def scenario(self) -> Scenario:
        """This episode's."""
        return self._engine.scenario(0)

    @property
    def episode_seed(self) -> int:
        """With it, `reset` and `railsim.run` give this episode's breakdowns again."""
        return self._engine.seed(0)

    def view(self) -> View:
        """What a railsim agent sees. It follows the environment."""
        return self._engine.view(0)

    def set_scenario(self, scenario: ScenariosLike) -> None:
        """Draw from other scenarios from the next reset on."""
        self._engine.set_scenario(scenario)

    def render(self) -> Picture:
        return self._display.show(self.view()) if self.render_mode else None

    def close(self) -> None:
        self._display.close()

    def _begin(self, seed: int | None, scenario: ScenariosLike | None) -> Outcome:
        self._engine.prepare(0, seed, None if scenario is None else self._engine.source_for(scenario))
        return self._shown(self._engine.run())

    def _check_running(self) -> None:
        self._engine.check_started()
        if self._over:
            raise EpisodeOver("the episode has ended; call reset() to begin another")

    def _advance(self, actions: NDArray[np.int64]) -> Outcome:
        return self._shown(self._engine.run(actions))

    def _shown(self, outcome: Outcome) -> Outcome:
        self._over = outcome.report.terminated.item()
        if self.render_mode == "human":
            self.render()
        return outcome
