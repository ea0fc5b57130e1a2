"""The environments as a learner sees them: seats that are asked now and then, and are paid in between.

A seat is a train, or an entry of a plan. Rewards are scaled so that a whole episode's are about 1.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from railsim.envs.learning.interface import (
    COLUMNS,
    HOLD,
    LANE,
    RAIL_OPTIONS,
    TRAINS,
    Interface,
    menu_for,
    planning_interface,
)
from railsim.envs.sources import derived
from railsim.envs.vector import RailVectorEnv
from railsim.graphs.network import NO_NODE
from railsim.model.scenario import Scenario

_BLAME = 0.7  # of each step for which a train keeps a late one waiting
_RENT = 0.25  # steps of lateness, for each step on the map
_ARRIVAL_BONUS = 0.1
# One step of waiting is lost in the noise of a return, so without a fee a policy learns slowly not to dawdle.
_FEE_ON_MAP, _FEE_OFF_MAP = 0.002, 0.0005
_TRAINS_IN_AN_ARENA, _MOST_ENVS = 400, 32
_COMPANIONS = 4
_USUAL_REWARD = 0.025  # for one plan, after scaling


class Turn(NamedTuple):
    rewards: NDArray[np.float64]  # (seats,), since the last turn
    ended: NDArray[np.bool_]  # (seats,): nothing more comes in this episode
    asked: NDArray[np.int64]  # the seats that have a choice; the next three have a row for each
    rows: NDArray[np.float32]
    allowed: NDArray[np.bool_]
    potentials: NDArray[np.float32]  # the part of the rewards to come that is plain already
    scores: list[float]  # of the episodes that have just ended


class Arena(Protocol):
    interface: Interface
    seats: int
    rollout_steps: int
    """The least number of turns between two updates."""
    trace_decay: float
    """The weight of each further decision's outcome in the estimate of an advantage."""
    seconds: float
    """Spent in the environment so far."""

    def begin(self, seed: int) -> Turn: ...

    def step(self, options: NDArray[np.int64]) -> Turn:
        """Take an option for each seat that the last turn asked."""


class RailArena:
    """Each train earns its share of the score and a bonus for arriving, and pays for being in the way."""

    interface, rollout_steps, trace_decay = TRAINS, 64, 0.9

    def __init__(self, maps: Sequence[Scenario]) -> None:
        trains = max(len(each.trains) for each in maps)
        count = min(max(round(_TRAINS_IN_AN_ARENA / trains), 1), _MOST_ENVS)
        self._envs = RailVectorEnv(count, scenario=list(maps), shield="lanes", blame=_BLAME, **RAIL_OPTIONS)
        self.seats, self.seconds = count * trains, 0.0
        self._actions = np.zeros((count, trains), np.int64)

    def begin(self, seed: int) -> Turn:
        observations, infos = self._envs.reset(seed=seed)
        self._had_arrived, self._times = infos["finished"].ravel(), infos["time"]
        self._was_on_map = np.zeros(self._actions.shape, np.bool_)
        return self._turn(observations, infos, np.zeros(self._envs.num_envs, np.bool_))

    def step(self, options: NDArray[np.int64]) -> Turn:
        self._actions.ravel()[self._asked] = self._menu.actions[np.arange(len(options)), options]
        dawdlers = self._asked[(options == HOLD) & self._menu.allowed[:, LANE]]
        fees = np.where(self._was_on_map.ravel()[dawdlers], _FEE_ON_MAP, _FEE_OFF_MAP)
        began = time.perf_counter()
        observations, _, terminated, _, infos = self._envs.step(self._actions)
        self.seconds += time.perf_counter() - began
        turn = self._turn(observations, infos, terminated)
        turn.rewards[dawdlers] -= fees
        return turn

    def _turn(self, observations: NDArray, infos: dict[str, Any], terminated: NDArray[np.bool_]) -> Turn:
        table = observations.reshape(self.seats, -1)
        asked = self._asked = np.flatnonzero(infos["has_choice"])
        rows, arrived = table[asked], table[:, COLUMNS["done"]] > 0
        self._menu = menu_for(rows, infos["action_mask"].reshape(self.seats, -1)[asked])
        live = self._envs._engine.world.live
        steps_on_map = self._was_on_map * (infos["time"] - self._times)[:, None]
        shares = (infos["rewards"] - _RENT * steps_on_map) / live.episodes["horizon"][:, None]
        rewards = shares.ravel() + _ARRIVAL_BONUS * (arrived > self._had_arrived)
        self._was_on_map = (live.trains["node"] != NO_NODE) & ~terminated[:, None]
        self._had_arrived, self._times = arrived, infos["time"]
        potentials = -rows[:, COLUMNS["penalty"]] - _RENT * rows[:, COLUMNS["running_time"]]
        ended, scores = infos["finished"].ravel(), infos["score"][terminated].tolist()
        return Turn(rewards, ended, asked, rows, self._menu.allowed, potentials, scores)


class PlanningArena:
    """Every entry earns the whole plan's reward.

    Instances differ far more than plans do, so a few environments play the same episode side by side, and
    each is paid what it makes above their mean.
    """

    rollout_steps, trace_decay = 16, 0.7

    def __init__(self, kind: str, source: str) -> None:
        import gymnasium

        self._envs = [
            gymnasium.make(f"railsim/{kind.title()}-v0", scenario=source).unwrapped
            for _ in range(_COMPANIONS)
        ]
        observation, info = self._envs[0].reset(seed=0)
        self.interface = planning_interface(kind, observation, info["action_mask"])
        self.seats, self.seconds = _COMPANIONS * len(observation), 0.0
        self._rows = np.zeros((_COMPANIONS, *observation.shape), np.float32)
        self._masks = np.zeros((_COMPANIONS, *info["action_mask"].shape), np.bool_)
        self._totals, self._over = np.zeros(_COMPANIONS), np.zeros(_COMPANIONS, np.bool_)
        self._sizes: list[float] = []  # of the differences in reward so far

    def begin(self, seed: int) -> Turn:
        self._seed = seed
        for index, env in enumerate(self._envs):
            self._rows[index], info = env.reset(seed=seed)
            self._masks[index] = info["action_mask"]
        self._totals[:], self._over[:] = 0, False
        return self._turn(np.zeros(_COMPANIONS))

    def step(self, options: NDArray[np.int64]) -> Turn:
        began = time.perf_counter()
        turn = self.begin(derived(self._seed, b"next")) if self._over.all() else self._play(options)
        self.seconds += time.perf_counter() - began
        return turn

    def _play(self, options: NDArray[np.int64]) -> Turn:
        actions, rewards = self._masks.argmax(axis=2), np.zeros(_COMPANIONS)
        actions.ravel()[self._asked] = options
        for index in np.flatnonzero(~self._over).tolist():
            self._rows[index], reward, self._over[index], _, info = self._envs[index].step(actions[index])
            self._masks[index], rewards[index] = info["action_mask"], float(reward)
        self._totals += rewards
        self._sizes.append(float(rewards.std()))
        return self._turn((rewards - rewards.mean()) / (np.mean(self._sizes) / _USUAL_REWARD or 1.0))

    def _turn(self, rewards: NDArray[np.float64]) -> Turn:
        asked = self._asked = np.flatnonzero((self._masks.sum(axis=2) > 1) & ~self._over[:, None])
        ended = bool(self._over.all())
        return Turn(
            rewards.repeat(self.seats // _COMPANIONS),
            np.full(self.seats, ended),
            asked,
            self._rows.reshape(self.seats, -1)[asked],
            self._masks.reshape(self.seats, -1)[asked],
            np.zeros(len(asked), np.float32),
            self._totals.tolist() if ended else [],
        )
