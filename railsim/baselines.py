"""Agents that do not plan."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.graphs.distances import UNREACHABLE, shared_tables
from railsim.graphs.network import NO_NODE, network_of
from railsim.model.codes import ACTION_COUNT, FORWARD, LEFT, NOTHING, RIGHT
from railsim.sim.simulator import View, state_of


class IdleAgent:
    """Never starts a train."""

    def reset(self, view: View, seed: int) -> None:
        pass

    def act(self, view: View) -> NDArray[np.int64]:
        return np.full(len(view.scenario.trains), NOTHING)


class RandomAgent:
    """Draws each action evenly."""

    def reset(self, view: View, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def act(self, view: View) -> NDArray[np.int64]:
        return self._random.integers(ACTION_COUNT, size=len(view.scenario.trains))


class GreedyAgent:
    """Drives each train by a shortest route, if it has one, heeding no stop and no other train."""

    _MOVES = np.array([FORWARD, LEFT, RIGHT])  # Forward wins ties, because only it accelerates.

    def reset(self, view: View, seed: int) -> None:
        self._network = network_of(view.scenario.track)
        self._distances, self._tables = shared_tables(self._network, (t.target for t in view.scenario.trains))

    def act(self, view: View) -> NDArray[np.int64]:
        trains = state_of(view).trains[0]
        nodes = np.where(trains["node"] == NO_NODE, trains["start"], trains["node"])
        ahead = self._network.nodes["moves"][nodes][:, self._MOVES]
        to_go = np.where(ahead == NO_NODE, UNREACHABLE + 1, self._distances[self._tables[:, None], ahead])
        reachable = self._distances[self._tables, nodes] < UNREACHABLE
        return np.where(reachable, self._MOVES[to_go.argmin(axis=1)], NOTHING)


class FunctionAgent:
    """Lets a plain function from a view to actions be an agent."""

    def __init__(self, function: Callable[[View], ArrayLike]) -> None:
        self._function = function

    def reset(self, view: View, seed: int) -> None:
        pass

    def act(self, view: View) -> ArrayLike:
        return self._function(view)
