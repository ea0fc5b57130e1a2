"""Stable-Baselines3's vector environment, with a slot for each train so that all share one policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from railsim.envs.vector import RailVectorEnv
from railsim.errors import InputError, MissingExtra
from railsim.model.codes import ACTION_COUNT
from railsim.sim.actions import as_actions

try:
    from stable_baselines3.common.vec_env import VecEnv
except ImportError:
    raise MissingExtra("Stable-Baselines3", "train") from None


class TrainSlots(VecEnv):  # type: ignore[misc]
    """Slot `i` is train `i % trains` of environment `i // trains`.

    A slot is done when its train arrives. It then idles, without reward or choice, and is done again
    when its environment resets.
    """

    def __init__(self, num_envs: int = 1, **options: Any) -> None:
        if "autoreset_mode" in options:
            raise InputError("Stable-Baselines3 always resets in the same step; leave out autoreset_mode")
        self.vector_env = RailVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        engine = self.vector_env._engine
        self._shape = engine.slots, engine.trains
        self._finished = np.zeros(self._shape, np.bool_)
        self._returns = np.zeros(self._shape)
        self._actions: NDArray = np.zeros(self._shape, np.int64)
        self._lengths = np.zeros(engine.slots, np.int64)
        super().__init__(engine.slots * engine.trains, engine.train_space, Discrete(ACTION_COUNT))

    def _flat(self, array: NDArray) -> NDArray:
        return array.reshape(self.num_envs, *array.shape[2:])

    def reset(self) -> NDArray:
        observations, infos = self.vector_env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._finished, self._returns[:], self._lengths[:] = infos["finished"], 0, 0
        return self._flat(observations)

    def step_async(self, actions: NDArray) -> None:
        self._actions = as_actions(actions, (self.num_envs,)).reshape(self._shape)

    def step_wait(self) -> tuple[NDArray, NDArray, NDArray, list[dict[str, Any]]]:
        observations, _, ended, _, batch = self.vector_env.step(self._actions)
        rewards = batch["rewards"]
        if ended.any():
            rewards[ended] = batch["final_info"]["rewards"][ended]
        self._returns += rewards
        self._lengths += 1
        dones = ended[:, None] | (batch["finished"] & ~self._finished)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env, train in np.argwhere(dones).tolist():
            info = infos[env * self._shape[1] + train]
            last = batch["final_obs"][env] if ended[env] else observations[env]
            info.update({"terminal_observation": last[train].copy(), "TimeLimit.truncated": False})
            if not self._finished[env, train]:  # What Stable-Baselines3's logger reads.
                info["episode"] = {"r": float(self._returns[env, train]), "l": int(self._lengths[env])}
            if ended[env]:
                info.update({key: float(batch["final_info"][key][env]) for key in ("score", "arrived")})
        self._finished, self._returns[ended], self._lengths[ended] = batch["finished"], 0, 0
        return self._flat(observations), self._flat(rewards).astype(np.float32), self._flat(dones), infos

    def action_masks(self) -> NDArray[np.bool_]:
        """(slots, 5)."""
        return self._flat(self.vector_env.action_masks())

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Sequence[Any]:
        """A method other than `action_masks` is called once, on the whole vector environment."""
        if method_name == "action_masks":
            masks = self.action_masks()
            return list(masks if indices is None else masks[list(self._get_indices(indices))])
        result = getattr(self.vector_env, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        value = getattr(self.vector_env, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.vector_env, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        """One for each environment."""
        return self.vector_env.render() or []

    def close(self) -> None:
        self.vector_env.close()
