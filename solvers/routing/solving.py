"""Plans a scenario offline, and bounds how much better any plan could be."""

import math
from collections.abc import Callable

import numpy as np

from railsim.errors import InputError
from railsim.graphs.network import NO_NODE, network_of
from railsim.graphs.reachability import warn_of_stranded_trains
from railsim.model.codes import ACTION_COUNT, NOTHING
from railsim.model.limits import MAX_TIME
from railsim.model.scenario import Scenario
from railsim.model.values import seed_number
from railsim.sim.simulator import Simulator, check_scenario
from railsim.solvers.budget import Budget
from railsim.solvers.result import OPTIMALITY_GAP, Progress
from railsim.solvers.routing.arcflow import solve_arc_flow
from railsim.solvers.routing.carrying import Outcome, carry_out, record
from railsim.solvers.routing.colgen.groups import GROUP_SIZE, Groups
from railsim.solvers.routing.colgen.model import OBJECTIVES, Objective, build_model, fits, round_up
from railsim.solvers.routing.colgen.paths import Paths, join, one_path, visits_of
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.tree import Tree
from railsim.solvers.routing.offline import OfflineDispatcher
from railsim.solvers.routing.result import Result, TrainPlan

METHODS = ("colgen", "mip", "lns")

# Shares of the budget by which each phase ends.
_SEEDED, _FIRST_BOUND, _GROUPS_AFTER_SEED, _GROUPS_AFTER_START, _ALL = 0.15, 0.25, 0.35, 0.8, 0.98
_SEED_WORK_FOR_EACH_PAIR = 30_000
_WORK_WITHOUT_LIMIT = 1e9
_PATIENCE = 3  # groups in a row that gain nothing, for each train


def solve(
    scenario: Scenario,
    *,
    objective: Objective = "penalty",
    method: str = "colgen",
    time_limit: float | None = 60.0,
    work_limit: float | None = None,
    start: Result | None = None,
    progress: Callable[[Progress], object] | None = None,
    seed: int = 0,
) -> Result:
    """Minimise the scenario's penalties or its total travel time, for an episode with no breakdowns.

    Each method begins with the dispatcher's plan, or with `start` if that is better than its first one.
    A unit of work is about one label of a search.
    """
    scenario = check_scenario(scenario).replace(breakdowns=None, departure_delays=None)
    for kind, given, known in (("method", method, METHODS), ("objective", objective, OBJECTIVES)):
        if given not in known:
            raise InputError(f"there is no {kind} {given!r:.60}; choose from {', '.join(known)}")
    warn_of_stranded_trains(scenario, scenario.name or "the scenario")
    with Budget(time_limit, work_limit, progress) as budget:
        run = _Run(scenario, objective, budget, seed_number(seed))
        if method != "lns" or fits(scenario, scenario.horizon):
            run.bound_alone()
        run.dispatch(start, method == "lns")
        if method == "colgen":
            run.generate_columns(_GROUPS_AFTER_SEED if start is None else _GROUPS_AFTER_START)
        elif method == "mip":
            run.solve_program()
        return run.result()


class _Run:
    """Keeps the best plan that the simulator has confirmed, and the best bound."""

    def __init__(self, scenario: Scenario, objective: Objective, budget: Budget, seed: int) -> None:
        self._scenario, self._objective, self._budget, self._seed = scenario, objective, budget, seed
        self._bound = self._alone = 0.0
        self._best: Outcome | None = None
        self._tried = math.inf

    def bound_alone(self) -> None:
        self._pricer = pricer = Pricer(build_model(self._scenario, self._objective), self._budget)
        trains = range(len(self._scenario.trains))
        least = sum(max(pricer.cheapest(train)[0], 0) for train in trains if self._budget.seconds_left)
        self._bound = self._alone = round_up(pricer.model, least)

    def dispatch(self, start: Result | None, to_the_end: bool) -> None:
        budget, dispatcher = self._budget, OfflineDispatcher(self._scenario, self._objective, self._seed)
        if start is not None:
            self._resume(start)
            dispatcher.take_over(self._outcome.paths)
        if to_the_end:
            limited = min(budget.time_limit, budget.work_limit) < math.inf
            dispatcher.improve(budget, _ALL, math.inf if limited else _WORK_WITHOUT_LIMIT, self._report)
        elif start is None:
            work = _SEED_WORK_FOR_EACH_PAIR * len(self._scenario.trains) ** 2
            dispatcher.improve(budget, _SEEDED, work, self._report)
        self._keep(dispatcher.carry_out())

    def generate_columns(self, groups_until: float) -> None:
        budget, random = self._budget, np.random.default_rng(self._seed)
        if self._is_proven() or budget.exhausted:
            return
        tree = Tree(self._pricer, self._outcome.paths, random)

        def take_stock() -> None:
            self._try(tree.plan)
            self._raise_bound(tree.bound)

        if len(tree.plan.trains) > GROUP_SIZE + 1:
            tree.run(lambda: budget.share_used >= _FIRST_BOUND, take_stock)
            if not tree.finished and not budget.exhausted:
                tree.offer(self._improve_groups(Groups(self._pricer, tree.plan, random), groups_until))
        tree.run(on_round=take_stock)
        take_stock()

    def solve_program(self) -> None:
        if not self._is_proven():
            model, start = self._pricer.model, self._outcome.paths
            if plan := solve_arc_flow(self._scenario.track, model, start, self._budget, self._raise_bound):
                self._keep(carry_out(self._scenario, self._objective, plan))

    def result(self) -> Result:
        outcome, network = self._outcome, network_of(self._scenario.track)
        bound = outcome.cost if self._is_proven() else self._bound
        self._budget.report(outcome.cost, bound, final=True)
        plans = []
        for number, train in enumerate(self._scenario.trains):
            nodes, times = visits_of(outcome.paths, number)
            places = tuple(map(tuple, network.places_of(nodes).tolist()))
            arrives = bool(len(nodes)) and nodes[-1] in network.nodes_at(train.target)
            plans.append(
                TrainPlan(places, tuple(times.tolist()), float(outcome.paths.costs[number]), arrives)
            )
        return Result(
            status="optimal" if self._is_proven() else "feasible",
            objective=outcome.cost,
            bound=bound,
            plan=tuple(plans),
            seconds=self._budget.seconds,
            alone=self._alone,
            actions=outcome.actions,
        )

    @property
    def _outcome(self) -> Outcome:
        assert self._best is not None
        return self._best

    def _improve_groups(self, groups: Groups, share: float) -> Paths:
        def enough() -> bool:
            self._report(None)
            return self._budget.share_used >= share or groups.failures > _PATIENCE * len(groups.plan.trains)

        groups.improve(enough)
        self._try(groups.plan)
        return groups.plan

    def _resume(self, start: Result) -> None:
        """The scenario may have changed, so both the routes and the actions of `start` are tried out."""
        count, network = len(self._scenario.trains), network_of(self._scenario.track)
        if not isinstance(start, Result) or start.plan is None or len(start.plan) != count:
            raise InputError(f"the start must be a routing result with a plan for {count} trains")
        paths = []
        for number, own in enumerate(start.plan):
            in_range = all(0 <= value <= MAX_TIME for values in (own.times, *own.places) for value in values)
            nodes = network.find(np.array(own.places, np.int64)) if in_range else [NO_NODE]
            if NO_NODE in nodes or len(own.times) != len(nodes):
                raise InputError(f"the start's plan for train {number} is no timed route on this track")
            paths.append(one_path(number, own.cost, nodes, own.times))
        self._keep(carry_out(self._scenario, self._objective, join(paths)))
        actions = start.actions
        if (
            actions is not None
            and actions.shape[1:] == (count,)
            and np.isin(actions, range(ACTION_COUNT)).all()
        ):
            rows, idle = iter(actions), np.full(count, NOTHING)
            self._keep(record(Simulator(self._scenario), self._objective, lambda _: next(rows, idle)))

    def _try(self, plan: Paths) -> None:
        if (cost := plan.costs.sum()) < min(self._tried, self._outcome.cost):
            self._tried = cost
            self._keep(carry_out(self._scenario, self._objective, plan))

    def _keep(self, outcome: Outcome) -> None:
        if self._best is None or outcome.cost < self._best.cost:
            self._best = outcome
        self._report(None)

    def _raise_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self._report(None)

    def _report(self, planned: float | None) -> None:
        """`planned` is a cost that the simulator has yet to confirm."""
        self._budget.report(self._best.cost if planned is None and self._best else planned, self._bound)

    def _is_proven(self) -> bool:
        return abs(self._outcome.cost - self._bound) <= OPTIMALITY_GAP * max(self._outcome.cost, 1)
