"""The agent `colgen`."""

import time
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.model.codes import DONE
from railsim.model.scenario import Scenario
from railsim.sim.simulator import View
from railsim.solvers.budget import Budget
from railsim.solvers.routing.annealing import Annealer
from railsim.solvers.routing.board import PARKED
from railsim.solvers.routing.colgen.groups import Groups
from railsim.solvers.routing.colgen.model import build_model
from railsim.solvers.routing.colgen.paths import hold, no_paths, take
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.dispatcher import Dispatcher
from railsim.solvers.routing.exchange import read_plan, try_paths
from railsim.solvers.routing.situation import follow_board, still_holding, without_arrival_costs
from railsim.solvers.routing.tuning import Tuning

Replanning = Literal["all", "affected", "none"]
REPLANNING = ("all", "affected", "none")

# The work of column generation for one episode at a budget of 1, and the share of it for the first plan.
_WORK_FOR_EACH_TRAIN, _MOST_WORK = 1.5e6, 6e7
_FIRST_SHARE, _HEAD_START = 0.1, 0.3
_SPENDING = 1 / 3  # of the work saved up, on one breakdown
_LEAST_WORK = 2e5
_PATIENCE = 2  # groups in a row that gain nothing, for each train that loses
_OVERTIME = 1.5  # Like the dispatcher, it plans past the horizon.


class ColumnGenerationAgent(Dispatcher):
    """Improves the dispatcher's first plan by column generation, and replans that way after each breakdown.

    `replan` says which trains may then get new paths: "all", only those "affected" by the delay, or "none".
    Between plans, trains keep their planned order in each cell. The other settings are the dispatcher's.
    """

    _tuning = Tuning(later_share=0.0, repairs=False)

    def __init__(
        self,
        *,
        replan: Replanning = "all",
        budget: float = 1.0,
        run_all: bool = False,
        time_limit: float | None = None,
    ) -> None:
        if replan not in REPLANNING:
            raise InputError(f"replan must be one of {', '.join(REPLANNING)}, not {replan!r:.60}")
        super().__init__(budget=budget, run_all=run_all, time_limit=time_limit)
        self._replan = replan
        self.columns_kept = 0
        """How many columns have outlived a breakdown in this episode."""

    def reset(self, view: View, seed: int) -> None:
        self._build_model(view.scenario)
        super().reset(view, seed)
        self._random, self._spent, self.columns_kept = np.random.default_rng(self._seed), 0.0, 0
        self._optimise(np.ones(len(view.scenario.trains), np.bool_), self._work * _FIRST_SHARE)

    def _build_model(self, scenario: Scenario) -> None:
        self._pricer = Pricer(build_model(scenario, "penalty", int(scenario.horizon * _OVERTIME)), Budget())
        self._work = self._budget * min(_WORK_FOR_EACH_TRAIN * len(scenario.trains), _MOST_WORK)
        self._columns = no_paths()

    def _follow_amendments(self, view: View) -> None:
        self._build_model(view.scenario)
        super()._follow_amendments(view)

    def _repair(self, annealer: Annealer, work: float) -> None:
        runs = self._board.runs
        affected = runs["pending"].copy()
        super()._repair(annealer, work)
        annealer.replan(np.flatnonzero(affected & (runs["head"] == runs["end"]))[:, None].copy())
        runs["pending"] = False
        earned = self._work * (_HEAD_START + (1 - _HEAD_START) * self._time / self._scenario.horizon)
        work = (earned - self._spent) * _SPENDING
        if self._budget and self._board.rows["opens"].max() > self._time + 1:
            work = max(work, _LEAST_WORK)  # A way round a closure is always looked for.
        if self._replan != "none":
            self._optimise(affected | (self._replan == "all"), work)

    def _optimise(self, chosen: NDArray[np.bool_], work: float) -> None:
        """The board takes a group's new paths only if they cost no more, so the plan never gets worse."""
        board, model = self._board, self._pricer.model
        running = np.flatnonzero(board.trains["state"] != DONE)
        if work < _LEAST_WORK or not chosen[running].any() or self._annealer is None:
            return
        plan = read_plan(board, running)
        follow_board(model, board)
        ends = np.append(0, plan.times)[plan.starts[1:]] * (np.diff(plan.starts) > 0)
        free = chosen[running] & (plan.costs < PARKED) & (ends <= model.terms["horizon"][0])
        # To the model a closed cell is taken, so a train that stands in one keeps its path.
        resources = board.ways["resource"][board.trains["node"][running]]
        free &= ~board.runs["on_map"][running] | (board.rows["opens"][resources] <= self._time + 1)
        hold(model, take(plan, np.flatnonzero(~free)), True)
        # Outside a `with` block the budget leaves Ctrl-C alone.
        self._pricer.budget = budget = Budget(max(self._annealer.deadline - time.monotonic(), 0), work)
        groups = Groups(
            self._pricer,
            take(plan, np.flatnonzero(free)),
            self._random,
            lambda paths: try_paths(board, paths),
        )
        groups.columns = still_holding(
            model, take(self._columns, np.flatnonzero(np.isin(self._columns.trains, running)))
        )
        self.columns_kept += len(groups.columns.trains)
        groups.improve(lambda: groups.failures >= _PATIENCE * np.count_nonzero(groups.losses))
        self._columns = without_arrival_costs(model, groups.columns)
        self._spent += budget.work
