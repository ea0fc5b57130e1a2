"""`solve`: plan for mean demand, plan for all scenarios, and write down what was found."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from railsim.model.values import whole_number
from railsim.solvers.arguments import check_call
from railsim.solvers.budget import Budget, finite
from railsim.solvers.result import Progress
from railsim.solvers.unit_trains.baselines import solve_benders, solve_mip
from railsim.solvers.unit_trains.ddbd import solve_ddbd
from railsim.solvers.unit_trains.infeasibility import explain
from railsim.solvers.unit_trains.problem import Problem, mean_problem
from railsim.solvers.unit_trains.replanning import restore_cuts, save_cuts
from railsim.solvers.unit_trains.result import Matching, Result, Train
from railsim.solvers.unit_trains.run import Allowance, Run, Settings, begin

_METHODS = {"ddbd": solve_ddbd, "benders": solve_benders, "mip": solve_mip}
_MEAN_DEMAND_SHARE = 0.08
_MOST_WIDTH = 1024


def solve(
    problem: Problem,
    *,
    method: str = "ddbd",
    time_limit: float | None = 60.0,
    work_limit: float | None = None,
    start: Result | None = None,
    progress: Callable[[Progress], object] | None = None,
    width: int = 16,
    groups: int | None = None,
) -> Result:
    """Maximise the expected reward. At a limit or on Ctrl-C, the best plan and a valid bound come back.

    A unit of `work_limit` is a few milliseconds of `ddbd`, or a node of HiGHS; the same limit gives the
    same result. `start` is an earlier result, of this problem or of a changed one: its plan and its cuts
    are kept. `width` limits the diagrams. `groups` limits the groups of scenarios in the bounds, which
    by default only memory does; fewer are quicker to compute and weaker.
    """
    check_call("unit-trains", (Problem, Result), _METHODS, problem, method, start)
    groups = None if groups is None else whole_number(groups, "groups", 1, sys.maxsize)
    settings = Settings(_METHODS[method], whole_number(width, "width", 1, _MOST_WIDTH), groups)
    with Budget(time_limit, work_limit, progress) as budget:
        run = begin(problem, budget, settings)
        if start is not None:
            run.kept = restore_cuts(run.network, start.saved_cuts)
            run.plans.evaluate(run.network.complete_plan(start.plan or ()))
        run.prove(run.proven)
        mean_value, mean_proven = _plan_for_mean(run) if problem.scenario_count > 1 else (None, False)
        if run.finish().infeasible:
            reason = explain(run)
            return Result(
                status="infeasible",
                objective=None,
                bound=None,
                plan=None,
                seconds=budget.seconds,
                reason=reason,
            )
        if problem.scenario_count == 1:
            mean_value, mean_proven = finite(run.plans.best_value), run.optimal
        result = _write_down(run)
        budget.report(result.objective, result.bound, final=True)
        gain = None if mean_value is None else run.plans.best_value - mean_value
        return replace(result, mean_demand_objective=mean_value, mean_demand_proven=mean_proven, gain=gain)


def _plan_for_mean(run: Run) -> tuple[float | None, bool]:
    """Return the true value of the best plan for mean demand, and whether it is proven to be that."""
    if run.budget.exhausted:
        return None, False
    mean = begin(mean_problem(run.network.problem), Allowance(run.budget, _MEAN_DEMAND_SHARE), run.settings)
    if run.plans.best is not None:
        mean.plans.evaluate(run.plans.best)
    mean.finish()
    if mean.infeasible:
        run.proven = -np.inf
    if mean.plans.best is None:
        return None, False
    value = run.plans.evaluate(mean.plans.best)
    # All scenarios as one group: their mean overrates every plan, unless the rewards vary too.
    rewards_agree = run.network.scenarios.reward.shape[1] == 1
    run.prove(mean.bound * run.network.scenarios.weight.sum() if rewards_agree else np.inf)
    return finite(value), mean.optimal


def _write_down(run: Run) -> Result:
    network, plans, problem = run.network, run.plans, run.network.problem
    found = plans.notable_prices()
    if run.root_prices is not None:
        found.append(run.root_prices if plans.best is None else run.root_prices._replace(plan=plans.best))
    result = Result(
        status="unknown",
        objective=None,
        bound=run.bound,
        plan=None,
        seconds=run.budget.seconds,
        subproblems=run.subproblems,
        cuts_kept=len(run.kept),
        saved_cuts=save_cuts(network, found),
    )
    if plans.best is None:
        return result
    sizes = np.cumsum([len(problem.arcs), len(problem.supply), len(problem.demand)])
    flows, supplied, shortage, _ = np.hsplit(plans.link_flows(plans.best), sizes)
    plan = network.name_plan(plans.best)
    return replace(
        result,
        status="optimal" if run.optimal else "feasible",
        objective=plans.best_value,
        plan=plan,
        flows=flows,
        supplied=supplied,
        shortage=shortage,
        trains=tuple(_trains(problem, plan, flows)),
        seconds=run.budget.seconds,
    )


def _trains(problem: Problem, plan: Matching, flows: np.ndarray) -> Iterator[Train]:
    """Follow the matching from each loaded arc that no other continues, and then round any closed loops."""
    onward = {(tail, node): head for tail, node, head in plan}
    loaded = {
        (arc.tail, arc.head): flow for arc, flow in zip(problem.arcs, flows.T, strict=True) if flow.any()
    }
    continued = {(node, head) for _, node, head in plan}
    for first in sorted(loaded, key=continued.__contains__):
        if (loads := loaded.pop(first, None)) is not None:
            route = list(first)
            while loaded.pop((route[-1], head := onward.get((route[-2], route[-1]), "")), None) is not None:
                route.append(head)
            yield Train(tuple(route), float(loads @ problem.weights), tuple(loads.tolist()))
