"""Each exact method, alone and together, against the compact MIP."""

import functools

import pytest

from benchmarks.stops_cases import (
    assert_valid,
    finish,
    fresh_standing,
    lp_over_all_patterns,
    small_problem,
)
from railsim.solvers import stops
from railsim.solvers.stops.station_search import search_stations
from railsim.solvers.stops.tree import Tree


@functools.cache
def by_mip(seed):
    return stops.solve(small_problem(seed), method="mip")


def test_the_optimum_is_that_of_the_compact_mip():
    solved = 0
    for seed in range(220):
        problem, expected = small_problem(seed), by_mip(seed)
        result = stops.solve(problem)
        assert result.status == expected.status, seed
        if result.status != "infeasible":
            assert result.status == "optimal"
            assert result.objective == pytest.approx(expected.objective, rel=2e-6), seed
            assert_valid(problem, result)
            assert_valid(problem, expected)
            solved += 1
    assert solved >= 200


def test_the_station_search_alone_finds_the_optimum():
    for seed in range(220):
        if standing := fresh_standing(small_problem(seed)):
            finish(search_stations(standing))
            assert standing.proven, seed
            assert standing.cost == pytest.approx(by_mip(seed).objective, rel=2e-6), seed


def test_the_tree_alone_finds_the_optimum_from_a_root_as_strong_as_all_patterns():
    for seed in range(30):
        if (standing := fresh_standing(small_problem(seed))) and standing.line.demand.any():
            tree = Tree(standing, suggest=lambda _: None)
            finish(tree.steps())
            assert standing.proven, seed
            assert standing.cost == pytest.approx(by_mip(seed).objective, rel=2e-6), seed
            assert tree.root_bound >= lp_over_all_patterns(small_problem(seed)) * (1 - 1e-6), seed


@pytest.mark.parametrize(("train_sizes", "seed"), [(1, 6), (2, 2)])
def test_branching_closes_the_gap_that_cuts_leave(train_sizes, seed):
    problem = stops.generate(7, 3, classes=1, train_sizes=train_sizes, seed=seed)
    standing, reference = fresh_standing(problem), fresh_standing(problem)
    tree = Tree(standing, suggest=lambda _: None)
    finish(tree.steps())
    finish(search_stations(reference))
    assert tree.nodes > 1
    assert standing.bound == standing.cost == reference.cost
