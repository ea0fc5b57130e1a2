"""Policies as agents, and the agents that railsim knows by name."""

from abc import ABC, abstractmethod
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.agents import ROUTING
from railsim.baselines import GreedyAgent
from railsim.envs.learning.interface import (
    HOLD,
    LANE,
    RAIL_OPTIONS,
    TRAINS,
    menu_for,
    planning_interface,
)
from railsim.envs.learning.policy import Policy, draw
from railsim.envs.observer import Observer
from railsim.errors import InputError, located
from railsim.files import PathLike
from railsim.loop import Agent
from railsim.model.codes import LEFT, STOP
from railsim.sim.simulator import View

_SHIPPED = Path(__file__).with_name("shipped")


class _Driver(ABC):
    """Asks only the trains that have a choice."""

    def __init__(self, shield: bool = True) -> None:
        self._observer = Observer(shield="lanes" if shield else False, **RAIL_OPTIONS)

    def reset(self, view: View, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def act(self, view: View) -> NDArray[np.int64]:
        rows, info = self._observer.observe(view)
        actions, asked = np.zeros(len(rows), np.int64), np.flatnonzero(info["has_choice"])
        if len(asked):
            menu = menu_for(rows[asked], info["action_mask"][asked])
            actions[asked] = menu.actions[np.arange(len(asked)), self._choose(rows[asked], menu.allowed)]
        return self._observer.settle(actions)

    @abstractmethod
    def _choose(self, rows: NDArray[np.float32], allowed: NDArray[np.bool_]) -> NDArray[np.int64]: ...


class PolicyDriver(_Driver):
    """Drives each train by a policy for trains, from its observation and mask alone."""

    def __init__(self, policy: Policy, *, shield: bool = True) -> None:
        with located("the policy"):
            policy.interface.check_is(TRAINS)
        super().__init__(shield)
        self._policy = policy

    def _choose(self, rows: NDArray[np.float32], allowed: NDArray[np.bool_]) -> NDArray[np.int64]:
        # The likeliest option would be to hold for ever wherever holding for a while is right.
        return draw(self._policy.probabilities(rows, allowed), self._random)


class LaneKeeper(_Driver):
    """Sees what a policy sees, and goes on in its lane whenever the shield allows that."""

    def _choose(self, rows: NDArray[np.float32], allowed: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.where(allowed[:, LANE], LANE, HOLD)


class PolicyPlanner:
    """Gives each entry of a planning environment the option that a policy finds most likely.

    On a corridor it draws them instead: its trains look alike, and would all make the same stops.
    """

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    def reset(self, situation: Any, seed: int) -> None:
        with located("the policy"):
            needed = planning_interface(situation.kind, situation.observation, situation.action_mask)
            self._policy.interface.check_is(needed)
        self._random = np.random.default_rng(seed)

    def act(self, situation: Any) -> NDArray[np.int64]:
        probabilities = self._policy.probabilities(situation.observation, situation.action_mask)
        return draw(probabilities, self._random) if situation.kind == "corridor" else probabilities.argmax(1)


class ShieldedGreedy:
    """The agent `greedy` behind the lane shield. Where its way is barred, it takes any other."""

    def __init__(self) -> None:
        self._greedy, self._observer = GreedyAgent(), Observer("none", shield="lanes")

    def reset(self, view: View, seed: int) -> None:
        self._greedy.reset(view, seed)

    def act(self, view: View) -> NDArray[np.int64]:
        preferences = self._observer.observe(view)[1]["action_mask"].copy()
        preferences[:, LEFT:STOP] *= 2
        preferences[np.arange(len(preferences)), self._greedy.act(view)] *= 2
        return self._observer.settle(preferences.argmax(axis=1))


def agent_for(policy: Policy) -> Any:
    return PolicyDriver(policy) if policy.interface.kind == ROUTING else PolicyPlanner(policy)


def saved_policy(path: PathLike, kind: str) -> Any:
    policy = Policy.load(path)
    with located(path):
        if kind == ROUTING:
            policy.interface.check_is(TRAINS)
        elif policy.interface.kind != kind:
            raise InputError(f"was made for {policy.interface}, not for {kind}")
    return agent_for(policy)


def shipped(kind: str) -> Policy:
    return Policy.load(_SHIPPED / f"{kind}.npz")


def ppo() -> Agent:
    return PolicyDriver(shipped(ROUTING))


def ppo_unshielded() -> Agent:
    return PolicyDriver(shipped(ROUTING), shield=False)


def freight_ppo() -> PolicyPlanner:
    return PolicyPlanner(shipped("freight"))


def corridor_ppo() -> PolicyPlanner:
    return PolicyPlanner(shipped("corridor"))


def hybrid(policy: Policy | None = None, **settings: Any) -> Agent:
    """A dispatcher with these settings that first plans the trains in the order of a policy's arrivals."""
    from railsim.solvers.routing import Dispatcher

    return Dispatcher(priorities=partial(_order_of, PolicyDriver(policy or shipped(ROUTING))), **settings)


def _order_of(driver: PolicyDriver, view: View) -> NDArray[np.int64]:
    """When each train arrives in a rehearsal with made-up breakdowns. Those that do not come last."""
    rehearsal = view.fork(0)
    driver.reset(rehearsal.view(), 0)
    while not rehearsal.done:
        rehearsal.step(driver.act(rehearsal.view()))
    arrivals = rehearsal.arrival_times
    return np.where(arrivals < 0, view.scenario.horizon + 1, arrivals)
