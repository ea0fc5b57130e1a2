import dataclasses
import itertools
import warnings
from collections import Counter

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railsim.errors import InputWarning
from railsim.solvers.blocking import generate, search, solve, solving, tree
from railsim.solvers.blocking.conflict import Conflict
from tests.solvers.blocking.cases import check_optimal, check_plan, optimum, random_problem

seeds = st.integers(1000, 10**6)


def test_the_optimum_is_that_of_the_mip_with_all_paths(monkeypatch):
    monkeypatch.setattr(solving, "find_conflict", lambda *_: Conflict((), "takes long, and is tested below"))
    statuses = Counter()
    for seed in itertools.count():
        problem = random_problem(seed)
        result = solve(problem)
        check_optimal(problem, result, optimum(problem))
        statuses[result.status] += 1
        if statuses["optimal"] == 200:
            break
    assert statuses["infeasible"] > 10


@settings(max_examples=15)
@given(seeds)
def test_the_mip_method_is_exact(seed):
    problem = random_problem(seed)
    check_optimal(problem, solve(problem, method="mip"), optimum(problem))


@pytest.mark.parametrize("with_cuts", [False, True])
@pytest.mark.parametrize("seed", [0, 5, 7])
def test_the_tree_is_exact_without_local_search(seed, with_cuts, monkeypatch):
    monkeypatch.setattr(search, "_SHARE_FOR_PLANS", 1e-9)
    if not with_cuts:
        monkeypatch.setattr(tree, "_ROOT_ROUNDS", 0)
        monkeypatch.setattr(tree, "_NODE_ROUNDS", 0)
    problem = dataclasses.replace(generate(9, 40, spare_capacity=0.05, seed=seed), whole=seed % 2 == 1)
    check_optimal(problem, solve(problem), optimum(problem))


@pytest.mark.boundscheck
@pytest.mark.parametrize("seed", range(4))
def test_the_methods_for_large_problems_give_valid_bounds(seed, monkeypatch):
    monkeypatch.setattr(search, "_PAIRS_FOR_SIMPLEX_ALONE", 0)
    monkeypatch.setattr(search, "_SUBGRADIENT_RUNS", ((80, 0.3),))
    problem = generate(10, 60, seed=seed) if seed % 2 else random_problem(seed, yards=8)
    best, reports = optimum(problem), []
    check_optimal(problem, solve(problem, progress=reports.append), best)
    assert best is None or all(report.bound <= best + 1e-5 for report in reports)


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.0, 3.0, 40.0]))
def test_replanning_is_exact(seed, change_cost):
    problem = dataclasses.replace(random_problem(seed), unserved_cost=4.0)
    earlier = solve(problem)
    link = problem.links[seed % len(problem.links)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        damaged = problem.without(yards=["y1"] * (seed % 2), links=[(link.origin, link.destination)])
    result = solve(damaged, start=earlier, change_cost=change_cost)
    check_optimal(damaged, result, optimum(damaged, earlier.plan, change_cost), change_cost)
    assert set(result.plan) == set(earlier.plan).difference(result.dropped).union(result.added)


@settings(max_examples=15)
@given(seeds, st.integers(0, 30))
def test_an_early_stop_gives_a_true_plan_and_a_valid_bound(seed, work):
    problem = random_problem(seed)
    result, best = solve(problem, work_limit=work), optimum(problem)
    if best is None:
        assert result.status in ("infeasible", "unknown")
    else:
        assert result.bound <= best + 1e-5
        if result.plan is not None:
            check_plan(problem, result)


def test_a_conflict_is_infeasible_alone_and_needs_each_of_its_yards():
    def limited_only_at(problem, names):
        free = {"max_blocks": None, "max_cars": None}
        yards = [
            yard if yard.name in names else msgspec.structs.replace(yard, **free) for yard in problem.yards
        ]
        return dataclasses.replace(problem, yards=yards)

    results = ((problem, solve(problem)) for problem in map(random_problem, itertools.count(500)))
    hidden = (pair for pair in results if (pair[1].reason or "").startswith("no plan serves"))
    for problem, result in itertools.islice(hidden, 3):
        assert all(repr(name) in result.reason for name in result.conflict)
        assert optimum(limited_only_at(problem, result.conflict)) is None
        for name in result.conflict:
            assert optimum(limited_only_at(problem, set(result.conflict) - {name})) is not None
