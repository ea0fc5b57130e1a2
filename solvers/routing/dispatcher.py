"""The agent `lns`."""

import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from railsim.episode import Route
from railsim.graphs.network import places_of
from railsim.model.codes import DONE
from railsim.model.values import non_negative
from railsim.sim.simulator import View, state_of
from railsim.solvers.routing.board import LARGEST_GROUP, NONE, PARKED
from railsim.solvers.routing.driving import drive
from railsim.solvers.routing.improve import SAVED_PATH, improve
from railsim.solvers.routing.setup import clear_plan, new_board
from railsim.solvers.routing.tracking import ON_PLAN, track, update_costs

T = dict(
    shift=0,
    cap=50,
    reach=10,
    ahead=0.5,
    first=0.7,
    group=6,
    temp=0.02,
    temp2=0,
    value=0.1,
    margin=40,
    mw=0.0,
    headway=-1,
    order=-1,
    later=1.0,
    burst=8e6,
)
for kv in os.environ.get("TUNE", "").split():
    T[kv.split("=")[0]] = float(kv.split("=")[1])
_CHUNK = 1_000_000
_NOBODY = np.empty(0, np.int64)


class Dispatcher:
    def __init__(self, budget: float = 1.0, run_all: bool = False) -> None:
        self._budget, self._run_all = non_negative(budget, "the budget", 1e6), run_all

    def reset(self, view: View, seed: int) -> None:
        scenario = view.scenario
        risky = scenario.rewards.forced_stop > 0 and (scenario.breakdowns or scenario.departure_delays)
        top = max(train.speed for train in scenario.trains)
        gradual = min(scenario.acceleration, scenario.braking) < top
        self._board = new_board(
            view,
            {
                "headway": T["headway"] if T["headway"] >= 0 else 2 if gradual else 1 if risky else 0,
                "arrival_value": scenario.horizon * (10 if self._run_all else T["value"]),
                "margin": T["margin"],
                "margin_weight": T["mw"] if scenario.breakdowns else 0,
                "random": seed,
                "tune": [T["shift"], T["cap"], T["reach"], T["ahead"], T["first"], 0, 0, 0],
            },
        )
        self._group, self._saved = np.zeros(int(T["group"]), np.int64), np.zeros(LARGEST_GROUP, SAVED_PATH)
        self._total = self._budget * min(250e6, 15e3 * len(scenario.trains) ** 2)
        self._savings = 0.0
        self._first_plan()

    def _first_plan(self) -> None:
        board = self._board
        runs, trains = board.runs, board.trains
        alone = board.distances[runs["target_table"], trains["start"]] * runs["pace"]
        orders = [
            np.lexsort((trains["earliest_departure"], runs["pace"])),
            np.argsort(alone),
            np.argsort(trains["latest_arrival"]),
            np.argsort(trains["latest_arrival"] - trains["earliest_departure"] - alone),
        ]
        if T["order"] >= 0:
            orders = [orders[int(T["order"])]]
        costs = [self._plan_in(order) for order in orders]
        self.first_costs = costs
        self._plan_in(orders[int(np.argmin(costs))])
        self._anneal(self._total, T["temp"] * float(np.mean(alone)))
        self.planned = board.runs["cost"].sum()

    def _plan_in(self, order: NDArray) -> float:
        board = self._board
        clear_plan(board)
        track(board)
        self._replan_alone(order[board.trains["state"][order] != DONE], 1e18)
        return board.runs["cost"].sum()

    def _replan_alone(self, order: NDArray, work: float) -> None:
        context = self._board.context[0]
        end = context["work"] + work
        while len(order) and context["work"] < end:
            order = order[
                improve(
                    self._board, order, self._group[:0], self._saved, int(context["work"] + _CHUNK), 0.0
                ) :
            ]

    def _anneal(self, work: float, temperature: float) -> None:
        context = self._board.context[0]
        chunks = max(int(work // _CHUNK), 20 if temperature else 1)
        for chunk in range(chunks):
            heat = temperature * (1 - (chunk + 1) / chunks)
            if (
                improve(
                    self._board, _NOBODY, self._group, self._saved, int(context["work"] + work / chunks), heat
                )
                == NONE
            ):
                break

    def act(self, view: View) -> NDArray[np.int64]:
        board = self._board
        board.context["now"] = view.time
        status = track(board)
        self._savings += T["later"] * self._total / view.scenario.horizon
        burst = min(T["burst"] * self._budget, self._total / 10)
        if status != ON_PLAN or self._savings > burst:
            update_costs(board)
            runs = board.runs
            pending = np.flatnonzero(runs["pending"])
            work, before = self._savings / 2, board.context["work"].item()
            self._replan_alone(pending[np.argsort(runs["bound"][pending] - runs["cost"][pending])], burst)
            self._anneal(work, T["temp2"] * 100)
            self._savings -= board.context["work"].item() - before
            self._savings = min(self._savings, burst / 2)
        actions = np.empty(len(board.runs), np.int64)
        drive(board, actions)
        return actions
