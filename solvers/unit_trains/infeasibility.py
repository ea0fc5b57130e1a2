"""Finds the scenarios that make a problem infeasible."""

from dataclasses import replace

from railsim.solvers.unit_trains.problem import only_scenarios
from railsim.solvers.unit_trains.run import Allowance, Run, begin


def explain(run: Run) -> str:
    """Gather scenarios until no matching serves them all, then drop those that are not needed for that."""
    run.plans.evaluate(run.network.complete_plan())
    guilty: list[int] = []
    while (failing := run.plans.failing_scenario()) is not None and failing not in guilty:
        guilty.append(failing)
        attempt = _serve(run, guilty)
        if attempt.infeasible:
            for scenario in guilty[:-1]:
                if _serve(run, [other for other in guilty if other != scenario]).infeasible:
                    guilty.remove(scenario)
            return _describe(sorted(guilty), run.network.problem.scenario_count)
        if attempt.plans.best is None:
            break
        run.plans.evaluate(run.network.complete_plan(attempt.network.name_plan(attempt.plans.best)))
    tried = f"; the last one tried fails in scenario {guilty[-1] + 1}" if guilty else ""
    return f"no matching meets the arcs' minimums in every scenario{tried}"


def _serve(run: Run, scenarios: list[int]) -> Run:
    """Without rewards, the first plan that serves these scenarios ends the search."""
    problem = only_scenarios(run.network.problem, scenarios)
    unrewarded = replace(
        problem,
        arcs=tuple(replace(arc, reward=0) for arc in problem.arcs),
        supply=tuple(replace(supply, reward=0) for supply in problem.supply),
        demand=tuple(replace(demand, shortage_cost=0) for demand in problem.demand),
    )
    return begin(unrewarded, Allowance(run.budget, 1), run.settings).finish()


def _describe(scenarios: list[int], count: int) -> str:
    numbers = [str(scenario + 1) for scenario in scenarios]
    if len(numbers) == 1:
        return f"scenario {numbers[0]} of {count} fails: under no matching does it meet the arcs' minimums"
    listed = f"{', '.join(numbers[:-1])} and {numbers[-1]}"
    return f"scenarios {listed} of {count} fail together: no one matching meets the arcs' minimums in all"
