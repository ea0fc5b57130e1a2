"""The native vector environment behind `gymnasium.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import MultiDiscrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from railsim.envs.advance import INFO_KEYS
from railsim.envs.display import Display, Picture
from railsim.envs.engine import Engine, Outcome
from railsim.envs.options import RENDER_FPS, RENDER_MODES, check_choice, check_names, read_options
from railsim.envs.sources import ScenariosLike
from railsim.errors import EpisodeOver, InputError
from railsim.model.codes import ACTION_COUNT
from railsim.model.values import seed_number, whole_number
from railsim.sim.simulator import View

_MOST_ENVS = 2**20
_MOST_THREADS = 1024
_MODES = {name: mode for mode in AutoresetMode for name in (mode.name.lower(), mode.value)}


class RailVectorEnv(VectorEnv):
    """Gives exactly what Gymnasium's SyncVectorEnv gives for railsim/Rail-v0, on any number of threads."""

    metadata = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        settings = read_options(options, also=("num_envs", "threads", "autoreset_mode"))
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice(autoreset_mode, "autoreset_mode", _MODES)
            autoreset_mode = _MODES[autoreset_mode]
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.num_envs = whole_number(num_envs, "num_envs", 1, _MOST_ENVS)
        self.render_mode = settings.render_mode
        self._engine = Engine(settings, self.num_envs, whole_number(threads, "threads", 1, _MOST_THREADS))
        self._displays: dict[int, Display] = {}
        self._ended = np.zeros(self.num_envs, np.bool_)
        self.single_observation_space = batch_space(self._engine.train_space, self._engine.trains)
        self.single_action_space = MultiDiscrete(np.full(self._engine.trains, ACTION_COUNT))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def episode_seeds(self) -> tuple[int, ...]:
        """With one, `reset` and `railsim.run` give that episode's breakdowns again."""
        return tuple(map(self._engine.seed, range(self.num_envs)))

    def view(self, index: int) -> View:
        """What a railsim agent sees of one environment. It follows that environment."""
        return self._engine.view(index)

    def set_scenario(self, scenario: ScenariosLike) -> None:
        """Draw from other scenarios from each environment's next reset on."""
        self._engine.set_scenario(scenario)

    def action_masks(self) -> NDArray[np.bool_]:
        """(environments, trains, 5)."""
        return self._engine.masks.astype(np.bool_)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray, dict[str, Any]]:
        """One seed stands for seed, seed + 1 and so on. The options are "reset_mask" and "scenario"."""
        options = options or {}
        check_names(options, ["reset_mask", "scenario"], "reset option")
        chosen, seeds = self._chosen(options.get("reset_mask")), self._seeds(seed)
        source = None if options.get("scenario") is None else self._engine.source_for(options["scenario"])
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        for slot in np.flatnonzero(chosen).tolist():
            self._engine.prepare(slot, seeds[slot], source)
        outcome = self._engine.run()
        self._ended = outcome.report.terminated
        self._show()
        return outcome.observations, _infos(outcome, chosen)

    def _chosen(self, mask: Any) -> NDArray[np.bool_]:
        if mask is None:
            return np.ones(self.num_envs, np.bool_)
        if not isinstance(mask, np.ndarray) or mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of the shape ({self.num_envs},)")
        if not mask.all():
            self._engine.check_started()
        return mask

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, list | tuple | np.ndarray):
            seed = range(seed_number(seed), seed_number(seed) + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(
                f"give one seed, or one for each of {self.num_envs} environments, not {len(seed)}"
            )
        return [None if each is None else seed_number(each) for each in seed]

    def step(self, actions: ArrayLike) -> tuple[NDArray, NDArray, NDArray, NDArray, dict[str, Any]]:
        checked = self._engine.checked(actions, (self.num_envs, self._engine.trains))
        for slot in np.flatnonzero(self._ended).tolist():
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise EpisodeOver(
                    f'environment {slot} has ended; call reset(options={{"reset_mask": terminated}}) first'
                )
            self._engine.prepare(slot)
            self._ended[slot] = False
        outcome = self._engine.run(checked)
        rewards, terminated = outcome.report.reward.copy(), outcome.report.terminated.copy()
        finals = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            finals = self._reset_ended(outcome, terminated)
        self._ended = outcome.report.terminated
        self._show()
        infos = _infos(outcome, np.ones(self.num_envs, np.bool_)) | finals
        return outcome.observations, rewards, terminated, np.zeros(self.num_envs, np.bool_), infos

    def _reset_ended(self, outcome: Outcome, ended: NDArray[np.bool_]) -> dict[str, Any]:
        """Write the new episodes' beginnings over `outcome`, and return the old ones' ends."""
        slots, observations = np.flatnonzero(ended), np.full(self.num_envs, None, object)
        infos = _infos(outcome, ended, copy=True)
        for slot in slots.tolist():
            observations[slot] = outcome.observations[slot].copy()
            self._engine.prepare(slot)
        self._engine.run_some(slots, outcome)
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": infos,
            "_final_info": ended.copy(),
        }

    def _show(self) -> None:
        if self.render_mode == "human":
            self.render()

    def render(self) -> tuple[Picture, ...] | None:  # type: ignore[override]
        """A picture of each environment. The mode "human" shows only the first."""
        if self.render_mode is None:
            return None
        shown = range(1 if self.render_mode == "human" else self.num_envs)
        displays = [self._displays.setdefault(slot, Display(self.render_mode)) for slot in shown]
        pictures = tuple(display.show(self.view(slot)) for slot, display in enumerate(displays))
        return None if self.render_mode == "human" else pictures

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(
            self, "_displays"
        ):  # Some versions of Gymnasium close an environment that failed to start.
            self._engine.close()
            for display in self._displays.values():
                display.close()


def _infos(outcome: Outcome, chosen: NDArray[np.bool_], copy: bool = False) -> dict[str, Any]:
    """In Gymnasium's layout: "_key" says which environments have "key", and the others hold zeros."""
    infos: dict[str, Any] = {}
    copy = copy or not chosen.all()
    for key in INFO_KEYS:
        values = infos[key] = getattr(outcome.report, key)
        if copy:
            infos[key] = np.zeros_like(values)
            infos[key][chosen] = values[chosen]
        infos[f"_{key}"] = chosen.copy()
    return infos
