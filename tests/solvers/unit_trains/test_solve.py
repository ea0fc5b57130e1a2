import csv
import itertools
import json
import signal
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from railsim.errors import InputError
from railsim.solvers.budget import Budget
from railsim.solvers.diagrams import compiler
from railsim.solvers.diagrams.search import Advice, Search, Subproblem
from railsim.solvers.unit_trains import Arc, Demand, Problem, Result, Supply, generate, load, solve
from railsim.solvers.unit_trains.network import build_network
from railsim.solvers.unit_trains.plans import Plans
from railsim.solvers.unit_trains.problem import mean_problem
from railsim.solvers.unit_trains.replanning import restore_cuts
from railsim.solvers.unit_trains.variables import index_variables, root_labels
from tests.solvers.unit_trains.oracles import in_scenario, junction, papers_mip, random_problem


def assert_consistent(problem, result):
    """The flows obey every rule and earn the objective, and the trains carry exactly those flows."""
    flow = {(arc.tail, arc.head): column for arc, column in zip(problem.arcs, result.flows.T, strict=True)}
    balance = {node: np.zeros(problem.scenario_count) for node in problem.nodes}
    earned = np.zeros(problem.scenario_count)
    for arc, amounts in zip(problem.arcs, result.flows.T, strict=True):
        assert np.all((amounts >= np.subtract(arc.minimum, 1e-9)) & (amounts <= np.add(arc.capacity, 1e-9)))
        balance[arc.tail] -= amounts
        balance[arc.head] += amounts
        earned += amounts * arc.reward
    for supply, amounts in zip(problem.supply, result.supplied.T, strict=True):
        balance[supply.node] += amounts
        earned += amounts * supply.reward
    for demand, amounts in zip(problem.demand, result.shortage.T, strict=True):
        balance[demand.node] += amounts - demand.amounts
        earned -= amounts * demand.shortage_cost
    assert np.allclose([net for node, net in balance.items() if node not in problem.terminals], 0)
    assert earned @ problem.weights == pytest.approx(result.objective)
    assert all(np.allclose(flow[tail, node], flow[node, head]) for tail, node, head in result.plan)
    carried = {arc: train.loads for train in result.trains for arc in itertools.pairwise(train.route)}
    assert all(np.allclose(carried.get(arc, 0), amounts) for arc, amounts in flow.items())
    for train in result.trains:
        assert set(zip(train.route, train.route[1:], train.route[2:], strict=False)) <= set(result.plan)


def assert_solved(problem, result, optimum):
    if optimum is None:
        assert (result.status, result.plan) == ("infeasible", None)
        assert "scenario" in result.reason
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))
        assert result.bound >= optimum - 1e-6
        assert_consistent(problem, result)


class PapersModel:
    """DD-BD as the paper has it: no LP and no local search, only the cuts of the diagrams' plans."""

    def __init__(self, problem):
        self.plans = Plans(build_network(problem), Budget())
        self.variables = index_variables(self.plans.network)

    @property
    def cutoff(self):
        return self.plans.cutoff

    def evaluate(self, plan):
        self.plans.evaluate(plan)
        return self.plans.cut(plan)

    def advise(self, subproblem):
        return Advice(refinements=2)


def test_narrow_diagrams_find_the_optimum_of_300_random_problems(monkeypatch):
    seen, merged, compile_layers = Counter(), set(), compiler._compile

    def watched(variables, guide, to_come, cuts, resets, rules, *space):
        overflowed = compile_layers(variables, guide, to_come, cuts, resets, rules, *space)
        if overflowed and rules.merges:
            merged.add(seed)
        return overflowed

    monkeypatch.setattr(compiler, "_compile", watched)
    for seed in range(300):
        problem, width = random_problem(seed), 1 + seed % 2
        optimum = papers_mip(problem)
        # One group makes the LP weak, or it would close most of these at the root.
        result = solve(problem, width=width, groups=None if seed % 5 == 0 else 1)
        assert_solved(problem, result, optimum)
        seen.update(branched=result.subproblems > 1, infeasible=optimum is None)

        model = PapersModel(problem)
        search = Search(model, Subproblem(root_labels(model.plans.network, model.variables)), width=width)
        while not search.done and search.explored < 12:
            search.step()
        assert optimum is None or search.bound >= optimum - 1e-6
        if search.done:
            assert model.plans.best_value == (
                -np.inf if optimum is None else pytest.approx(optimum, rel=2e-6)
            )
            seen.update(branched_without_lp=search.explored > 1)
    assert len(merged) > 200
    assert seen["branched"] > 100
    assert seen["branched_without_lp"] > 100
    assert 10 < seen["infeasible"] < 80


@pytest.mark.parametrize("method", ["benders", "mip"])
@pytest.mark.parametrize("seed", range(300, 308))
def test_the_baselines_agree(method, seed):
    problem = random_problem(seed)
    assert_solved(problem, solve(problem, method=method), papers_mip(problem))


def test_the_gain_is_over_the_best_plan_for_mean_demand():
    problem = junction()
    result, for_mean = solve(problem), solve(mean_problem(problem))
    assert result.plan != for_mean.plan
    assert result.mean_demand_proven
    assert result.mean_demand_objective == pytest.approx(papers_mip(problem, for_mean.plan))
    assert result.gain == pytest.approx(papers_mip(problem) - result.mean_demand_objective)
    assert result.gain > 0


def test_a_closed_loop_of_no_split_nodes_is_one_train():
    arcs = [Arc("a", "b", 5, 1), Arc("b", "c", 3, 1), Arc("c", "a", 4, 1)]
    result = solve(Problem(arcs, no_split=["a", "b", "c"]))
    assert (result.objective, [train.route for train in result.trains]) == (9, [("a", "b", "c", "a")])


@pytest.mark.parametrize("method", ["ddbd", "benders", "mip"])
@pytest.mark.parametrize("no_split", [[], ["c"]])
def test_a_problem_without_a_choice_is_a_flow(method, no_split):
    arcs = [Arc("a", "b", 5, 1), Arc("a", "c", 5, 1)]
    problem = Problem(arcs, [Supply("a", 9, 2)], [Demand("b", 10, [3, 7])], no_split)
    assert_solved(problem, solve(problem, method=method), (9 + 15 - 20) / 2)


def test_vast_capacities_and_tiny_rewards_are_solved_too():
    problem = generate(20, 3, seed=4)
    arcs = [
        replace(arc, capacity=10**9 if index % 4 else arc.capacity) for index, arc in enumerate(problem.arcs)
    ]
    vast = solve(replace(problem, arcs=arcs), work_limit=1000)
    enough = [replace(arc, capacity=min(arc.capacity, 1200)) for arc in arcs]
    assert_solved(
        replace(problem, arcs=arcs), vast, solve(replace(problem, arcs=enough), method="mip").objective
    )
    scaled = replace(
        problem,
        arcs=[replace(arc, reward=arc.reward / 1000) for arc in problem.arcs],
        supply=[replace(each, reward=each.reward / 1000) for each in problem.supply],
        demand=[replace(each, shortage_cost=each.shortage_cost / 1000) for each in problem.demand],
    )
    assert_solved(scaled, solve(scaled, work_limit=1000), solve(problem).objective / 1000)


def forced_through_a_junction(*demands):
    arcs = [Arc("mine", "q", 9, 0, minimum=5), Arc("q", "a", 9), Arc("q", "b", 9)]
    wanted = [
        Demand(node, 1, amounts) for node, amounts in zip("ab", zip(*demands, strict=True), strict=True)
    ]
    return Problem(arcs, [Supply("mine", 9)], wanted, ["q"])


@pytest.mark.parametrize("method", ["ddbd", "benders", "mip"])
@pytest.mark.parametrize(
    ("demands", "reason"),
    [
        ([(6, 6), (6, 2), (4, 4), (7, 7)], "scenario 3 of 4 fails"),
        ([(6, 6), (6, 2), (9, 9), (1, 5)], "scenarios 2 and 4 of 4 fail together"),
    ],
)
def test_an_infeasible_problem_names_its_scenarios(method, demands, reason):
    result = solve(forced_through_a_junction(*demands), method=method)
    assert result.status == "infeasible"
    assert result.reason.startswith(reason)


@pytest.fixture(scope="module")
def medium():
    problem = generate(30, 8, seed=3)
    return problem, solve(problem)


@pytest.mark.parametrize(
    "limits",
    [
        {"time_limit": 0},
        {"work_limit": 3},
        {"work_limit": 25},
        {"method": "benders", "work_limit": 5},
        {"method": "mip", "time_limit": 0.05},
    ],
)
def test_a_limit_leaves_a_plan_and_a_valid_bound(medium, limits):
    (problem, best), seen = medium, []
    result = solve(problem, progress=seen.append, **limits)
    assert result.objective <= best.objective <= result.bound
    assert all(each.bound >= best.objective for each in seen)
    assert (seen[-1].objective, seen[-1].bound) == (result.objective, result.bound)
    assert_consistent(problem, result)


def test_a_work_limit_repeats_exactly(medium):
    first, second = (solve(medium[0], work_limit=40, time_limit=limit) for limit in (100, None))
    assert (first.plan, first.bound, first.subproblems) == (second.plan, second.bound, second.subproblems)


@pytest.mark.parametrize("method", ["ddbd", "benders", "mip"])
def test_ctrl_c_returns_the_best_plan_and_a_valid_bound(medium, method):
    (problem, best), pressed = medium, []

    def press_once(_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    outer = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(problem, method=method, progress=press_once)
    finally:
        signal.signal(signal.SIGINT, outer)
    assert result.status == "feasible"
    assert result.objective <= best.objective < result.bound


def changed(problem, change):
    if change == "arc lost":
        return replace(problem, arcs=problem.arcs[1:])
    if change == "capacity":
        return replace(problem, arcs=[replace(arc, capacity=np.add(arc.capacity, 3)) for arc in problem.arcs])
    if change == "demand":
        return replace(problem, demand=[replace(d, amounts=np.add(d.amounts, 4)) for d in problem.demand])
    constant = [
        Arc(a.tail, a.head, *(in_scenario(v, 0) for v in (a.capacity, a.reward, a.minimum)))
        for a in problem.arcs
    ]
    demand = [replace(each, amounts=(*each.amounts, 3)) for each in problem.demand]
    return replace(problem, arcs=constant, demand=demand, probabilities=None)


@pytest.mark.parametrize("change", ["arc lost", "capacity", "demand", "scenario added"])
@pytest.mark.parametrize("seed", [2, 23, 29])
def test_replanning_keeps_cuts_and_stays_exact(tmp_path, change, seed):
    solve(random_problem(seed)).save(tmp_path / "before.json")
    problem = changed(random_problem(seed), change)
    result = solve(problem, start=Result.load(tmp_path / "before.json"))
    assert_solved(problem, result, papers_mip(problem))
    assert result.cuts_kept > 0


def test_the_kept_plan_counts_at_once(medium):
    problem, best = medium
    cold, warm = (solve(problem, time_limit=0, start=start) for start in (None, best))
    assert warm.objective == best.objective > cold.objective


@pytest.mark.parametrize("change", [None, "capacity", "demand"])
def test_kept_cuts_are_priced_again(medium, change):
    problem, best = medium
    plans = Plans(network := build_network(changed(problem, change) if change else problem), Budget())
    cuts = [plans.cuts.from_prices(prices) for prices in restore_cuts(network, best.saved_cuts)]
    value = plans.evaluate(plan := network.complete_plan(best.plan))
    assert value - 1e-6 <= min(cut.at(plan) for cut in cuts) <= value * (1.02 if change else 1) + 1e-6


def test_tampered_cuts_cannot_spoil_the_bound(medium, tmp_path):
    problem, best = medium
    best.save(path := tmp_path / "result.json")
    content = json.loads(path.read_text())
    for cut, factor in zip(content["saved_cuts"]["cuts"], itertools.cycle([-3, 1e200, 0]), strict=False):
        cut["potential"] = np.multiply(cut["potential"], factor).tolist()
    path.write_text(json.dumps(content))
    assert solve(problem, start=replace(Result.load(path), plan=None)).objective == best.objective


@pytest.mark.parametrize(
    "bad", [{"method": "lns"}, {"width": 0}, {"groups": 0}, {"start": "a.json"}, {"work_limit": -1}]
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        solve(junction(), **bad)


@pytest.mark.parametrize("name", ["20x10-1", "general-20x8-1", "40x50-3"])
def test_published_optima_and_the_outside_check(shared, tmp_path, name):
    path = shared / f"data/planning/unit-trains-{name}.json"
    with open(shared / "data/planning/references.csv") as file:
        (reference,) = (row for row in csv.DictReader(file) if row["instance"] == path.stem)
    result = solve(problem := load(path))
    assert_solved(problem, result, float(reference["best_objective"]))
    result.save(tmp_path / "result.json")
    check = [sys.executable, shared / "tools/judge.py", "check", path, tmp_path / "result.json"]
    assert subprocess.run(check, capture_output=True, text=True).stdout.startswith("valid")
