"""The dispatcher as an offline planner, for either objective."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from railsim.model.rules import Rewards
from railsim.model.scenario import Scenario
from railsim.sim.simulator import Simulator, View, state_of
from railsim.solvers.routing.board import Board
from railsim.solvers.routing.carrying import Outcome, record
from railsim.solvers.routing.colgen.model import Objective
from railsim.solvers.routing.colgen.paths import Paths
from railsim.solvers.routing.costs import update_costs
from railsim.solvers.routing.dispatcher import Dispatcher
from railsim.solvers.routing.exchange import read_plan, try_paths
from railsim.solvers.routing.phase import Phase
from railsim.solvers.routing.tuning import Tuning

_CHUNK = 200_000  # units of work
_LEAST_GAIN = 1e-3
_TRIAL_WORK_FOR_EACH_PAIR = 3_000
_TRIALS_SHARE, _LONGEST_TRIAL = 0.6, 0.15  # of the whole search
_TRIAL_WARMTH, _FINAL_WARMTH = 4.0, 2.0


class OfflineDispatcher(Dispatcher):
    """Begins with the first prioritised plan of a scenario that has no breakdowns."""

    _tuning = Tuning(arrival_value=0.0)

    def __init__(self, scenario: Scenario, objective: Objective, seed: int) -> None:
        super().__init__(budget=0)
        self._objective, self.trial_work = objective, trial_work(scenario)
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

    @property
    def cost(self) -> float:
        return float(self._board.runs["cost"].sum())

    def can_gain(self) -> bool:
        return update_costs(self._board) >= _LEAST_GAIN

    def anneal(self, phase: Phase, warmth: float, on_gain: Callable[[float], None]) -> None:
        """Cool down from `warmth` times the dispatcher's temperature, and keep the best plan met."""
        board, annealer, trains = self._board, self._annealer, np.arange(len(self._board.runs))
        assert annealer is not None
        running = float(np.minimum(self._running_times(), self._scenario.horizon).mean())
        heat, best = warmth * self._tuning.temperature * running, read_plan(board, trains)
        while (done := phase.done) < 1 and self.can_gain():
            before, chunk = annealer.work, min(_CHUNK, phase.budget.work_left, phase.most_work / 16)
            annealer.search(math.ceil(chunk), heat * max(0.9 - done, 0))
            phase.budget.spend(max(annealer.work - before, _CHUNK / 100))
            if self.cost < best.costs.sum():
                best = read_plan(board, trains)
            on_gain(float(best.costs.sum()))
        try_paths(board, best)

    def carry_out(self) -> Outcome:
        """This uses the planner up."""
        return record(self._simulator, self._objective, self.act)


def trial_work(scenario: Scenario) -> float:
    return _TRIAL_WORK_FOR_EACH_PAIR * len(scenario.trains) ** 2


def search_plans(
    new_dispatcher: Callable[[int], OfflineDispatcher],
    start: Paths | None,
    phase: Phase,
    on_gain: Callable[[float], None],
) -> Outcome:
    """Anneal in several short trials if there is time, and then at length from the best.

    On a crowded map a trial soon settles which way each line is used, and more time does not undo its luck.
    `new_dispatcher` takes the number of the trial.
    """
    best, least = new_dispatcher(0), math.inf

    def note(cost: float) -> None:
        nonlocal least
        least = min(least, cost)
        on_gain(least)

    if start is not None:
        best.take_over(start)
    work, trials = best.trial_work, 1
    best.anneal(phase.part(work), 1.0, note)
    has_time = phase.done < _LONGEST_TRIAL
    while has_time and phase.done < _TRIALS_SHARE and best.can_gain():
        other, trials = new_dispatcher(trials), trials + 1
        other.anneal(phase.part(work), _TRIAL_WARMTH, note)
        best = min(best, other, key=lambda each: each.cost)
    best.anneal(phase.part(math.inf), _FINAL_WARMTH if has_time else 1.0, note)
    return best.carry_out()
