from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.stops_cases import assert_valid, finish, small_problem
from railsim.solvers import stops
from railsim.solvers.stops.bits import pack, unpack
from railsim.solvers.stops.counts import Count, coefficients
from railsim.solvers.stops.cuts import Separator
from railsim.solvers.stops.flow import Market, best_load, empty_flow
from railsim.solvers.stops.line import Line
from railsim.solvers.stops.loading import seat_everyone
from railsim.solvers.stops.master import Duals, Master, Mixture
from railsim.solvers.stops.pricer import Pricer
from railsim.solvers.stops.seating import empty_seating, scaled_demand, settle

seeds = st.integers(0, 2**32)


@pytest.mark.boundscheck
@settings(max_examples=60)
@given(seeds, st.integers(2, 9))
def test_the_flow_earns_what_a_linear_programme_does_from_any_tolls(seed, size):
    random = np.random.default_rng(seed)
    demand = np.triu(random.integers(0, 4, (1, size, size)) * random.choice([1, 0.1, 1e4 / 3]), 1)
    fares = random.integers(1, 5, demand.shape) / 7
    seats = demand.max() * random.choice([0, 0.7, 3], 1)
    tolls = (random.random((1, size)) * random.integers(0, 2, size)).cumsum(axis=1) / 2
    pairs = list(combinations(range(size), 2))
    crossing = [[i <= segment < j for i, j in pairs] for segment in range(size - 1)]
    limits = [(0, demand[0][pair]) for pair in pairs]
    expected = -linprog(
        [-fares[0][pair] for pair in pairs], crossing, seats.repeat(size - 1), bounds=limits
    ).fun
    flow = empty_flow(1, size)
    earned = best_load(Market(demand, fares, seats, np.ones((1, size - 1))), flow, 2**size - 1, tolls)
    assert earned == pytest.approx(expected, abs=1e-7)
    margins = np.maximum(fares - (flow.tolls[:, None] - flow.tolls[:, :, None]), 0)
    assert seats @ flow.tolls[:, -1] + (demand * margins).sum() == pytest.approx(expected, abs=1e-6)


@settings(max_examples=40)
@given(seeds)
def test_exact_pricing_finds_the_best_of_all_patterns(seed):
    random, line = np.random.default_rng(seed), Line.of(small_problem(seed, most_stations=9))
    master, everyone = Master(line), (1.0,) * len(line.kinds)
    branches = [Count(stations, everyone, 1) for stations in (0b1, 0b101, 0b111)]
    cuts = [Count(0, everyone, 1, 0b11, 0b100), Count(0b1, everyone, 1, 0b1, 0b110)]
    master.set_rows([*branches, *(row.opposite() for row in branches), *cuts])
    pricer = Pricer(master)
    duals = Duals(random.random(len(line.trips.origin)) * random.random(), random.random(len(master.rows)))
    best = []
    for kind in range(len(line.kinds)):
        prices = pricer.prices(duals, kind)
        patterns = np.unique(np.arange(2**line.station_count) & prices.optional | prices.required)
        columns, profits = finish(pricer.load(prices, kind, patterns))
        counted = duals.counts @ coefficients(master.rows, patterns, columns.kinds)
        assert profits == pytest.approx(
            columns.shares @ duals.trips + counted - master.costs(patterns), abs=1e-7
        )
        best.append(profits.max())
    hopeful = pricer.quote(duals, [columns], np.array(best) - 0.05)
    assert finish(pricer.prove(hopeful, hopeful.bound)).profits == pytest.approx(best, abs=1e-8)


@pytest.mark.boundscheck
def test_the_fast_seating_test_agrees_with_the_linear_programme():
    line = Line.of(stops.generate(7, 4, train_sizes=2, seed=1))
    demand, random, verdicts = scaled_demand(line), np.random.default_rng(0), []
    seating = empty_seating(demand)
    while len(verdicts) < 100:
        plan = random.random(line.allowed.shape) < 0.72
        if (plan.T @ plan).all():
            verdicts.append(settle(demand, seating, pack(plan.T))[0])
            assert verdicts[-1] == (seat_everyone(line, plan) is None)
    assert 10 < sum(verdicts) < 90


def test_cuts_break_the_mixture_and_no_feasible_plan():
    problem = stops.generate(6, 4, train_sizes=3, seed=2)
    line, random = Line.of(problem), np.random.default_rng(0)
    kinds = np.array([0, 0, 1, 2])
    thin = Mixture(0.0, kinds, np.full(4, 2**6 - 1), np.full(4, 0.1), 0.0, None, None)
    separator, cuts = Separator(line), set()
    for share in np.linspace(0.1, 0.9, 9):
        mixture = thin._replace(patterns=random.integers(2**6, size=4), trains=np.full(4, share))
        found = separator.violated(mixture)
        assert (
            coefficients(found, mixture.patterns, kinds) @ mixture.trains < [c.at_least for c in found]
        ).all()
        cuts.update(found)
    cuts = [*cuts, *separator.station_cuts()]
    assert any(max(cut.weights) > 1 for cut in cuts)
    plans = [random.integers(2**6, size=4) | random.integers(2**6, size=4) for _ in range(200)]
    feasible = [plan for plan in plans if seat_everyone(line, unpack(plan, 6)) is not None]
    assert len(feasible) > 10
    for plan in feasible:
        assert (coefficients(cuts, plan, kinds).sum(axis=1) >= [cut.at_least for cut in cuts]).all()


def test_all_parts_of_the_search_run_together():
    problem = stops.generate(9, 5, train_sizes=2, seed=3)
    assert_valid(problem, stops.solve(problem, work_limit=700))
