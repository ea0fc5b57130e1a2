"""The dispatcher as an offline planner, for either objective."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from railsim.model.rules import Rewards
from railsim.model.scenario import Scenario
from railsim.sim.simulator import Simulator, View, state_of
from railsim.solvers.budget import Budget
from railsim.solvers.routing.board import Board
from railsim.solvers.routing.carrying import Outcome, record
from railsim.solvers.routing.colgen.model import Objective
from railsim.solvers.routing.colgen.paths import Paths
from railsim.solvers.routing.costs import update_costs
from railsim.solvers.routing.dispatcher import Dispatcher
from railsim.solvers.routing.exchange import read_plan, try_paths
from railsim.solvers.routing.tuning import Tuning

_CHUNK = 200_000  # units of work


class OfflineDispatcher(Dispatcher):
    """Begins with the first prioritised plan of a scenario that has no breakdowns."""

    _tuning = Tuning(arrival_value=0.0)

    def __init__(self, scenario: Scenario, objective: Objective, seed: int) -> None:
        super().__init__(budget=0)
        self._objective = objective
        if objective == "travel-time":
            trains = [dataclasses.replace(train, stops=()) for train in scenario.trains]
            scenario = scenario.replace(
                trains=trains, rewards=Rewards(not_reached_minimum=2 * scenario.horizon + 1)
            )
        self._simulator = Simulator(scenario)
        self.reset(self._simulator.view(), seed)

    def _new_board(self, view: View, rules: dict[str, float]) -> Board:
        """Travel time is the lateness of a train that is due at its earliest departure."""
        board = super()._new_board(view, rules)
        if self._objective == "travel-time":
            trains = state_of(view).trains[0]
            trains["latest_arrival"], board.runs["cancel_cost"] = (
                trains["earliest_departure"],
                2 * view.scenario.horizon,
            )
        return board

    def take_over(self, plan: Paths) -> None:
        """If it is better than the present plan, and of a kind that the dispatcher can hold."""
        try_paths(self._board, plan)

    def improve(
        self, budget: Budget, share: float, most_work: float, on_gain: Callable[[float], None]
    ) -> None:
        """Anneal until `share` of the budget is used or `most_work` is done, and keep the best plan met."""
        board, annealer, trains = self._board, self._annealer, np.arange(len(self._board.runs))
        assert annealer is not None
        heat = self._tuning.temperature * float(
            np.minimum(self._running_times(), self._scenario.horizon).mean()
        )
        best, first_work = read_plan(board, trains), budget.work
        while (done := max(budget.share_used / share, (budget.work - first_work) / most_work)) < 1:
            if update_costs(board) < 1e-3:
                break
            before = annealer.work
            annealer.search(
                math.ceil(min(_CHUNK, budget.work_left, most_work / 16)), heat * max(0.9 - done, 0)
            )
            budget.spend(max(annealer.work - before, _CHUNK / 100))
            if board.runs["cost"].sum() < best.costs.sum():
                best = read_plan(board, trains)
            on_gain(float(best.costs.sum()))
        try_paths(board, best)

    def carry_out(self) -> Outcome:
        """This uses the planner up."""
        return record(self._simulator, self._objective, self.act)
