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
from railsim.solvers.routing.colgen.legs.bound import LegBound
from railsim.solvers.routing.colgen.legs.network import build_legs
from railsim.solvers.routing.colgen.model import OBJECTIVES, Objective, build_model, fits, round_up
from railsim.solvers.routing.colgen.paths import Paths, join, one_path, visits_of
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.tree import Tree
from railsim.solvers.routing.offline import OfflineDispatcher, search_plans, trial_work
from railsim.solvers.routing.phase import Phase
from railsim.solvers.routing.result import Result, TrainPlan

METHODS = ("colgen", "mip", "lns")

# Shares of the budget by which each phase ends. After a start, the slower groups make the plans.
_SEEDED, _ALL = 0.15, 0.98
_LEGS, _PLANS_BESIDE_TREE = 0.5, 0.5
_LEGS_AFTER_START, _PLANS_AFTER_START = 0.35, 0.8
# Shares that a phase takes: the tree's first try, and the groups after the dispatcher.
_PROBE, _GROUPS = 0.1, 0.08
_PROBE_WORK = 1e7
_SEED_TRIALS, _TRIALS_FOR_EACH_TRAIN = 10, 0.5  # the dispatcher's work
_FEW_TRAINS = 12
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
        run.dispatch(start, method)
        if method == "colgen":
            run.generate_columns(searches=start is None)
        elif method == "mip":
            run.solve_program()
        return run.result()


class _Run:
    """Keeps the best plan that the simulator has confirmed, and the best bound."""

    def __init__(self, scenario: Scenario, objective: Objective, budget: Budget, seed: int) -> None:
        self._scenario, self._objective, self._budget, self._seed = scenario, objective, budget, seed
        self._bound = self._alone = 0.0
        self._best: Outcome | None = None
        self._tried, self._trial_seeds = math.inf, np.random.default_rng(seed)

    def bound_alone(self) -> None:
        self._pricer = pricer = Pricer(build_model(self._scenario, self._objective), self._budget)
        self._least = np.zeros(len(self._scenario.trains))
        for train in range(len(self._least)):
            if self._budget.seconds_left:
                self._least[train] = max(pricer.cheapest(train)[0], 0)
        self._bound = self._alone = round_up(pricer.model, float(self._least.sum()))

    def dispatch(self, start: Result | None, method: str) -> None:
        budget, work = self._budget, trial_work(self._scenario)
        if start is not None:
            self._resume(start)
        if method == "lns":
            limited = min(budget.time_limit, budget.work_limit) < math.inf
            self._search(Phase(budget, _ALL, math.inf if limited else _WORK_WITHOUT_LIMIT))
        elif start is not None:
            self._search(Phase(budget, 0))
        elif method == "colgen" and self._is_crowded():
            self._search(Phase(budget, _SEEDED, work))
        else:
            self._search(Phase(budget, _SEEDED, _SEED_TRIALS * work))

    def generate_columns(self, searches: bool) -> None:
        """`searches` says whether the dispatcher may look for better plans."""
        budget, random = self._budget, np.random.default_rng(self._seed)
        if self._is_proven() or budget.exhausted:
            return
        tree = Tree(self._pricer, self._outcome.paths, random)

        def take_stock() -> None:
            self._try(tree.plan)
            self._raise_bound(tree.bound)

        def is_open() -> bool:
            tree.offer(self._outcome.paths)
            return not (tree.finished or self._is_proven() or budget.exhausted)

        if len(tree.plan.trains) > GROUP_SIZE + 1:
            tree.run(Phase(budget, budget.share_used + _PROBE, _PROBE_WORK).is_over, take_stock)
            if is_open() and self._is_crowded():
                self._bound_on_legs(Phase(budget, _LEGS if searches else _LEGS_AFTER_START), random)
            # Where the tree's bound leads, it needs the time more than the plan does.
            share = (
                _ALL if self._bound > tree.bound else _PLANS_BESIDE_TREE if searches else _PLANS_AFTER_START
            )
            if is_open() and searches and budget.share_used < share - _GROUPS:
                trials = max(_SEED_TRIALS, _TRIALS_FOR_EACH_TRAIN * len(tree.plan.trains))
                self._search(Phase(budget, share - _GROUPS, trials * trial_work(self._scenario)))
            if is_open() and budget.share_used < share:
                tree.offer(self._improve_groups(Groups(self._pricer, tree.plan, random), share))
        if is_open():
            tree.run(self._is_proven, take_stock)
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

    def _is_crowded(self) -> bool:
        return len(self._scenario.trains) > _FEW_TRAINS

    def _search(self, phase: Phase) -> None:
        def new_dispatcher(trial: int) -> OfflineDispatcher:
            seed = int(self._trial_seeds.integers(2**32)) if trial else self._seed
            return OfflineDispatcher(self._scenario, self._objective, seed)

        self._keep(
            search_plans(new_dispatcher, self._best.paths if self._best else None, phase, self._report)
        )

    def _bound_on_legs(self, phase: Phase, random: np.random.Generator) -> None:
        model = self._pricer.model
        if phase.is_over() or (legs := build_legs(model, phase.is_over)) is None:
            return
        bound = LegBound(model, legs, self._least, self._budget, random)
        while not (phase.is_over() or bound.has_stalled() or self._is_proven()):
            bound.step()
            self._raise_bound(round_up(model, bound.value))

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
        costs = [cost for cost in (planned, self._best.cost if self._best else None) if cost is not None]
        self._budget.report(min(costs, default=None), self._bound)

    def _is_proven(self) -> bool:
        return abs(self._outcome.cost - self._bound) <= OPTIMALITY_GAP * max(self._outcome.cost, 1)
