import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railsim.solvers.budget import Budget
from railsim.solvers.unit_trains import generate
from railsim.solvers.unit_trains.network import build_network
from railsim.solvers.unit_trains.plans import Plans
from railsim.solvers.unit_trains.relaxation.lanes import group_scenarios
from railsim.solvers.unit_trains.relaxation.solver import Relaxation
from tests.solvers.unit_trains.oracles import papers_mip, random_problem

seeds = st.integers(0, 10**6)
# With few chains allowed, arcs are broken.
chain_limits = st.sampled_from([1, 25, 6000])


def random_plans(network, seed, count):
    random = np.random.default_rng(seed)
    return [network.complete_turns(random.permutation(list(network.triples)).tolist()) for _ in range(count)]


@pytest.mark.boundscheck
@settings(max_examples=25)
@given(seeds, chain_limits)
def test_warm_started_flows_equal_the_lp(seed, most_chains):
    network = build_network(random_problem(seed), most_chains)
    plans = Plans(network, Budget())
    for plan in random_plans(network, seed, 3):
        truth = papers_mip(network.problem, network.name_plan(plan))
        assert plans.evaluate(plan) == (-np.inf if truth is None else pytest.approx(truth))


@pytest.mark.boundscheck
@settings(max_examples=60)
@given(seeds, chain_limits)
def test_a_cut_is_tight_at_its_plan_and_holds_at_all_others(seed, most_chains):
    network = build_network(random_problem(seed), most_chains)
    plans = Plans(network, Budget())
    tried = [(plan, plans.evaluate(plan), plans.cut(plan)) for plan in random_plans(network, seed, 10)]
    for plan, value, cut in tried:
        assert cut.feasibility == (value == -np.inf)
        assert cut.at(plan) < -1e-6 if cut.feasibility else cut.at(plan) == pytest.approx(value)
    for (plan, value, _), (_, _, cut) in itertools.product(tried, repeat=2):
        assert value == -np.inf or cut.at(plan) >= (0 if cut.feasibility else value) - 1e-7


@settings(max_examples=30)
@given(seeds, chain_limits, st.integers(1, 4), st.sampled_from([0, 50, 300]))
def test_the_lp_gives_valid_cuts_however_early_it_stops(seed, most_chains, groups, iterations):
    network = build_network(random_problem(seed), most_chains)
    plans = Plans(network, Budget())
    relaxation = Relaxation(network, group_scenarios(network.scenarios, groups), Budget())
    values = [(plan, plans.evaluate(plan)) for plan in random_plans(network, seed, 20)]
    for _ in range(3):
        proof = relaxation.solve(network.usable, -1e9, 0, iterations)
        has_turns = np.diff(network.chains.turn_start) > 0
        cut = plans.cuts.from_rents(proof.constant, proof.gains, proof.rents, network.usable & has_turns)
        for plan, value in values:
            assert value - 1e-7 <= cut.at(plan) <= proof.bound + 1e-7
        relaxation.add_covers()


def test_more_groups_and_then_covers_tighten_the_bound():
    network, bounds = build_network(generate(30, 16, seed=1)), []
    for groups in (1, 4, 16):
        relaxation = Relaxation(network, group_scenarios(network.scenarios, groups), Budget())
        bounds.append(relaxation.solve(network.usable, -1e9, 0, 3000).bound)
    for _ in range(5):
        relaxation.add_covers()
        covered = relaxation.solve(network.usable, -1e9, 0, 500).bound
    assert bounds[0] > bounds[1] > bounds[2] > covered + 10


def test_local_search_ends_where_no_exchange_helps():
    network = build_network(generate(20, 4, seed=2))
    plans, first = Plans(network, Budget()), network.complete_plan()
    assert plans.evaluate(first) < (reached := plans.improve(first))
    assert reached == pytest.approx(papers_mip(network.problem, network.name_plan(plans.best)))


def test_work_for_a_cut_grows_no_faster_than_the_scenarios():
    work = []
    for scenarios in (20, 200):
        network, budget = build_network(generate(30, scenarios)), Budget()
        plans = Plans(network, budget)
        for plan in random_plans(network, 0, 5):
            plans.evaluate(plan)
            plans.cut(plan)
        work.append(budget.work)
    assert work[1] <= 11 * work[0]
