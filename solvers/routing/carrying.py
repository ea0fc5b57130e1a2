"""Carries plans out in the simulator, which alone says what they cost."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.jit import inline, kernel
from railsim.model.codes import DONE, FORWARD, LEFT, NOTHING, RIGHT, STOP
from railsim.model.scenario import Scenario
from railsim.sim.simulator import Simulator, View, state_of
from railsim.sim.state import TARGET, Record, State
from railsim.solvers.routing.colgen.model import Objective
from railsim.solvers.routing.colgen.paths import Paths


class Outcome(NamedTuple):
    paths: Paths
    """Where each train really went, and what that cost."""
    actions: NDArray[np.uint8]

    @property
    def cost(self) -> float:
        return round(float(self.paths.costs.sum()), 9)


def carry_out(scenario: Scenario, objective: Objective, plan: Paths) -> Outcome:
    """Keep to the planned times. Unlike the dispatcher, this can move a ring of trains."""
    cursors, actions = plan.starts[:-1].copy(), np.zeros(len(plan.trains), np.uint8)

    def act(view: View) -> NDArray[np.uint8]:
        _follow(state_of(view), plan, cursors, actions)
        return actions

    return record(Simulator(scenario), objective, act)


def record(simulator: Simulator, objective: Objective, act: Callable[[View], NDArray]) -> Outcome:
    view, taken = simulator.view(), []

    def moments() -> Iterable[View]:
        while not simulator.done:
            taken.append(act(view).astype(np.uint8))
            simulator.step(taken[-1])
            yield view

    return Outcome(trace(moments(), objective), np.array(taken))


def trace(moments: Iterable[View], objective: Objective) -> Paths:
    """The paths that the trains take in an episode, given a view after each step."""
    trains, nodes, times = [], [], []
    for view in moments:
        state, now = state_of(view).trains[0], view.time
        moved = np.flatnonzero(state["entered_at"] == now) if now else np.zeros(0, np.int64)
        entered = state["wanted"][moved]
        trains.append(moved[entered != NO_NODE])
        nodes.append(entered[entered != NO_NODE])
        times.append(np.full(len(nodes[-1]), now, np.int32))
    order = np.argsort(all_trains := np.concatenate(trains), kind="stable")
    starts = np.searchsorted(all_trains[order], np.arange(len(state) + 1))
    costs = train_costs(view, objective)
    return Paths(
        np.arange(len(state)), costs, starts, np.concatenate(nodes)[order], np.concatenate(times)[order]
    )


def train_costs(end: View, objective: Objective) -> NDArray[np.float64]:
    horizon, arrivals = end.scenario.horizon, end.arrival_times
    if objective == "penalty":
        return np.minimum(0.0 - end.total_rewards, horizon)
    departures = state_of(end).trains[0]["earliest_departure"]
    return np.where(arrivals >= 0, arrivals - departures, 2.0 * horizon)


@inline
def _action_to(node: Record, ahead: int) -> int:
    """Any valid move if `ahead` is NO_NODE."""
    for action in (FORWARD, LEFT, RIGHT):
        if node.moves[action] != NO_NODE and (ahead == NO_NODE or node.moves[action] == ahead):
            return action
    return FORWARD


@inline
def _gains_by_halting(state: State, train: Record) -> bool:
    """For a train that ends the episode in its present cell."""
    weights = state.episodes[0].weights
    for platform in state.platforms[0, train.first_platform : train.end_platform]:
        if platform.node == train.node and platform.stop != TARGET and not platform.stood:
            late = weights.stop_late * max(train.entered_at - platform.latest_arrival, 0)
            return late < weights.stop_not_served
    return False


@kernel
def _follow(state: State, plan: Paths, cursors: NDArray, actions: NDArray) -> None:
    """Each train runs up to the end of its cell, and waits there until the next is due."""
    episode = state.episodes[0]
    for number, train in enumerate(state.trains[0]):
        end = plan.starts[number + 1]
        if cursors[number] < end and train.node == plan.nodes[cursors[number]]:
            cursors[number] += 1
        cursor = cursors[number]
        due = cursor < end and plan.times[cursor] <= episode.now + 1
        if train.state == DONE or train.node == NO_NODE:
            actions[number] = _action_to(state.nodes[0, train.start], NO_NODE) if due else NOTHING
        elif not due and train.distance + train.top_speed >= episode.cell_length:
            actions[number] = STOP
        elif cursor < end:
            actions[number] = _action_to(state.nodes[0, train.node], plan.nodes[cursor])
        elif _gains_by_halting(state, train):
            actions[number] = STOP
        else:
            actions[number] = _action_to(state.nodes[0, train.node], NO_NODE)
