"""The agent `lns`."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.episode import Route
from railsim.errors import InputError
from railsim.graphs.network import network_of
from railsim.model.codes import DONE
from railsim.model.limits import MAX_HORIZON
from railsim.model.scenario import Scenario
from railsim.model.values import non_negative, seed_number, whole_number
from railsim.sim.simulator import View, state_of
from railsim.sim.state import NEVER
from railsim.solvers.routing.annealing import Annealer
from railsim.solvers.routing.board import PARKED, Board
from railsim.solvers.routing.closures import ClosureForecast, trains_through
from railsim.solvers.routing.costs import update_costs
from railsim.solvers.routing.driving import drive
from railsim.solvers.routing.exposure import set_margins
from railsim.solvers.routing.handover import hand_over
from railsim.solvers.routing.setup import clear_plan, new_board, packed, unpacked
from railsim.solvers.routing.tracking import ON_PLAN, track
from railsim.solvers.routing.tuning import Tuning

# The work for one episode at a budget of 1 grows with the square of the number of trains, within limits.
_WORK_FOR_EACH_PAIR = 20_000
_LEAST_WORK, _MOST_WORK = 4e6, 2e8
_MOST_WORK_IN_A_STEP = 2.5e6
_LEAST_REPAIR_WORK = 2e5
_STEADY_SPENDING, _SPENDING_ON_DISRUPTION = 1 / 16, 1 / 2  # shares of the work saved up
_RUN_ALL_VALUE = 10  # horizons
_MARGIN_UPDATES = 8
_MOST_THREADS = 64


class Dispatcher:
    """Plans every train, improves the plan by large-neighbourhood search, and repairs it after breakdowns.

    `budget` scales the search, from 0 (one plan, and repairs) upwards. It is counted in work, so one
    seed gives one episode, unless `time_limit` cuts the search of a step short after that many seconds.
    With `run_all` no train that can arrive is cancelled, even where the rewards would favour that.
    Trains stand at each of their stops for `dwell` steps more than the rewards ask.
    `priorities` gives a number for each train, and the first plan begins with that order, lowest first.
    """

    _tuning = Tuning()

    def __init__(
        self,
        *,
        budget: float = 1.0,
        run_all: bool = False,
        threads: int = 1,
        time_limit: float | None = None,
        dwell: int = 0,
        priorities: Callable[[View], ArrayLike] | None = None,
    ) -> None:
        if priorities is not None and not callable(priorities):
            raise InputError(f"priorities must be a function of the view, not {priorities!r:.60}")
        self._priorities = priorities
        self._budget, self._run_all = non_negative(budget, "the budget", 1e6), bool(run_all)
        self._threads = whole_number(threads, "threads", 1, _MOST_THREADS)
        self._time_limit = math.inf if time_limit is None else non_negative(time_limit, "the time limit")
        self._dwell = whole_number(dwell, "dwell", 0, MAX_HORIZON)
        self._annealer: Annealer | None = None
        self.replans = 0
        """How often in this episode the plan could not be kept."""

    def reset(self, view: View, seed: int) -> None:
        began, state, tuning = time.monotonic(), state_of(view), self._tuning
        self._seed, self._scenario, self._time = seed_number(seed), view.scenario, view.time
        scenario, self._state = view.scenario, state
        self._board = self._new_board(view, self._rules(scenario))
        self._closures = ClosureForecast(scenario)
        self._closures.update(self._board, state)
        self._annealer = annealer = Annealer(self._board, self._threads)
        annealer.deadline = began + self._time_limit
        work = self._work_for(len(scenario.trains))
        first_work = work * tuning.first_share
        self._income, self._savings = work * tuning.later_share / scenario.horizon, 0.0
        self.replans, self._report_all = 0, True
        self._plan_in_best_order(annealer, first_work / 10, self._given_orders(view))
        alone = np.minimum(self._running_times(), scenario.horizon)
        temperature = tuning.temperature * float(alone.mean())
        annealer.anneal(first_work / 4, temperature)
        self._set_margins()
        annealer.anneal(first_work * 3 / 4, temperature)

    def act(self, view: View) -> NDArray[np.int64]:
        if self._annealer is None:
            raise InputError("call the dispatcher's reset(view, seed) before its act(view)")
        state = state_of(view)
        if state.episodes is not self._state.episodes or view.time < self._time:
            self.reset(view, self._seed)  # The simulator was reset or restored, or is another one.
        amended = view.scenario is not self._scenario
        if amended:
            self._follow_amendments(view)
        board, annealer = self._board, self._annealer
        annealer.deadline = time.monotonic() + self._time_limit
        most = _MOST_WORK_IN_A_STEP * max(self._budget, 1)
        self._savings = min(self._savings + self._income * (view.time - self._time), 2 * most)
        board.context["now"] = self._time = view.time
        before, news = annealer.work, self._closures.update(board, state)
        disrupted = track(board, amended or news.closed) != ON_PLAN or len(news.reopened) > 0
        if disrupted:
            self.replans += 1
            self._report_all = True
            if amended:
                self._plan_missing_paths(annealer)
            if len(news.reopened):
                self._bring_forward(annealer, news.reopened)
            self._repair(annealer, min(max(self._savings, _LEAST_REPAIR_WORK), most / 2))
        elif view.time and view.time % max(self._scenario.horizon // _MARGIN_UPDATES, 1) == 0:
            self._set_margins()
        self._savings = max(self._savings - (annealer.work - before), 0)
        work = self._savings * (_SPENDING_ON_DISRUPTION if disrupted else _STEADY_SPENDING)
        annealer.anneal(work, 0.0)
        self._savings -= work
        actions = np.empty(len(board.runs), np.int64)
        drive(board, actions)
        return actions

    def revised_routes(self) -> Mapping[int, Route]:
        """Between disruptions, a waiting train's new route is told only once the train is about to leave."""
        board = self._board
        runs, told = board.runs, board.runs["revised"] & (board.trains["state"] != DONE)
        if not self._report_all:
            leaves = (runs["head"] < runs["end"]) & (board.visits["enter"][runs["head"]] <= self._time + 1)
            told &= leaves | (runs["told_entry"] <= self._time + 1)
        self._report_all = False
        return {number: self._route(number) for number in np.flatnonzero(told).tolist()}

    def __getstate__(self) -> dict[str, Any]:
        if self._annealer is None:
            return vars(self)
        return vars(self) | {"_board": packed(self._board), "_annealer": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Copied together with its simulator, it goes on as the original does."""
        vars(self).update(attributes)
        if "_board" in attributes:
            self._board = unpacked(self._board, self._state)
            self._annealer = Annealer(self._board, self._threads)

    def _new_board(self, view: View, rules: dict[str, float]) -> Board:
        return new_board(view, rules)

    def _rules(self, scenario: Scenario) -> dict[str, float]:
        tuning = self._tuning
        return {
            "headway": _headway(scenario) if tuning.keeps_headway else 0,
            "arrival_value": scenario.horizon * (_RUN_ALL_VALUE if self._run_all else tuning.arrival_value),
            "waits_off_map": tuning.waits_off_map,
            "dwell": self._dwell,
            "random": self._seed,
        }

    def _work_for(self, trains: int) -> float:
        return self._budget * min(max(_WORK_FOR_EACH_PAIR * trains**2, _LEAST_WORK), _MOST_WORK)

    def _follow_amendments(self, view: View) -> None:
        """Trains were added or given other stops. New ones bring their share of a first plan's work."""
        old, before = self._board, self._scenario
        self._scenario, self._state = view.scenario, state_of(view)
        self._board = new_board(view, self._rules(view.scenario), old)
        hand_over(old, self._board, before, view.scenario)
        self._annealer = Annealer(self._board, self._threads)
        unfinished = max(int(np.count_nonzero(self._board.trains["state"] != DONE)), 1)
        work, added = self._work_for(unfinished), len(self._board.runs) - len(old.runs)
        self._income = work * self._tuning.later_share / view.scenario.horizon
        self._savings += work * self._tuning.first_share * added / unfinished

    def _plan_missing_paths(self, annealer: Annealer) -> None:
        """Whatever the budget, new trains and new stops are planned for, the first due first."""
        update_costs(self._board)
        pending = np.flatnonzero(self._board.runs["pending"])
        order = np.argsort(self._board.trains["latest_arrival"][pending], kind="stable")
        annealer.replan(pending[order, None].copy())

    def _bring_forward(self, annealer: Annealer, reopened: NDArray[np.int64]) -> None:
        """The queue at a cell that opens early moves up from its head. Then all that lose may do better."""
        runs = self._board.runs
        update_costs(self._board)
        annealer.replan(trains_through(self._board, reopened)[:, None].copy())
        runs["pending"] |= runs["cost"] > runs["bound"]

    def _route(self, number: int) -> Route:
        run = self._board.runs[number]
        visits = self._board.visits[run["head"] : run["end"]]
        run["revised"], run["told_entry"] = False, visits["enter"][0] if len(visits) else NEVER
        places = network_of(self._scenario.track).places_of(visits["node"])
        return Route(places.astype(np.int16), visits["enter"].copy())

    def _running_times(self) -> NDArray[np.float64]:
        board = self._board
        return board.distances[board.runs["target_table"], board.trains["start"]] * board.runs["pace"]

    def _given_orders(self, view: View) -> list[NDArray]:
        if self._priorities is None:
            return []
        keys, trains = np.asarray(self._priorities(view)), len(view.scenario.trains)
        if keys.shape != (trains,) or keys.dtype.kind not in "iuf" or np.isnan(keys).any():
            raise InputError(f"priorities must give a number for each of {trains} trains, not {keys!r:.60}")
        return [keys]

    def _plan_in_best_order(self, annealer: Annealer, work: float, given: list[NDArray]) -> None:
        """Plan trains one at a time: as given or the first due first and, if work allows, in other orders."""
        trains, alone = self._board.trains, self._running_times()
        slack = trains["latest_arrival"] - trains["earliest_departure"] - alone
        keys = [*given, trains["latest_arrival"], slack, self._board.runs["pace"], alone]
        costs: list[float] = []
        while len(costs) < len(keys) and (
            not costs or (annealer.work < work and time.monotonic() < annealer.deadline)
        ):
            costs.append(self._plan_in_order(annealer, keys[len(costs)]))
        if min(costs) < costs[-1]:
            self._plan_in_order(annealer, keys[int(np.argmin(costs))])

    def _plan_in_order(self, annealer: Annealer, keys: NDArray) -> float:
        board = self._board
        clear_plan(board)
        track(board, False)
        self._free_parked_trains(annealer)
        order = np.lexsort((board.trains["earliest_departure"], keys))
        annealer.replan(order[board.runs["pending"][order], None].copy())
        return board.runs["cost"].sum()

    def _free_parked_trains(self, annealer: Annealer) -> None:
        """Each that finds a path may open one for another."""
        update_costs(self._board)
        left = math.inf
        while 0 < len(parked := np.flatnonzero(self._board.runs["cost"] >= PARKED)) < left:
            annealer.replan(parked[:, None].copy())
            left = len(parked)

    def _repair(self, annealer: Annealer, work: float) -> None:
        """Look for a better path for each delayed train, the worst hit first."""
        self._free_parked_trains(annealer)
        if not self._tuning.repairs:
            return
        runs = self._board.runs
        delayed = np.flatnonzero(runs["pending"])
        order = np.argsort((runs["bound"] - runs["cost"])[delayed], kind="stable")
        annealer.replan(delayed[order, None].copy(), work)

    def _set_margins(self) -> None:
        if _has_faults(self._scenario) and self._budget and self._tuning.risk_share:
            set_margins(self._board, self._scenario, self._tuning.risk_share)


def _has_faults(scenario: Scenario) -> bool:
    return bool(scenario.breakdowns or scenario.departure_delays)


def _headway(scenario: Scenario) -> int:
    """A breakdown comes after the actions, so a train close behind another risks a forced stop."""
    slowest_change = min(scenario.acceleration, scenario.braking)
    if slowest_change < 1 and any(slowest_change < train.speed for train in scenario.trains):
        return 2
    return int(scenario.rewards.forced_stop > 0 and _has_faults(scenario))
