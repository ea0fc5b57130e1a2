import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railsim.errors import InputError
from railsim.solvers.blocking import Commodity, Link, Problem, Yard, generate, solve
from railsim.solvers.blocking.board import Board
from railsim.solvers.blocking.columns import chosen_columns, ones, positive_flows
from railsim.solvers.blocking.compact import list_paths
from railsim.solvers.blocking.duals import prove, unrestricted
from railsim.solvers.blocking.lagrangian import Relaxation
from railsim.solvers.blocking.master import Master
from railsim.solvers.blocking.network import build_network
from railsim.solvers.blocking.pricing import empty_labels, empty_paths, price_paths
from railsim.solvers.blocking.rebuilding import Heat, empty_savings, sweep
from railsim.solvers.blocking.root import Root
from railsim.solvers.blocking.routings import find_routings
from railsim.solvers.blocking.rows import linking_rows, zero_half_cuts
from railsim.solvers.blocking.separation import find_cuts
from railsim.solvers.blocking.traffic import empty_traffic
from railsim.solvers.budget import Budget
from tests.solvers.blocking.cases import all_routings, random_problem, slides

pytestmark = pytest.mark.boundscheck
seeds = st.integers(0, 10**6)


def named_routings(problem, commodity=0):
    routings = find_routings(problem)
    return [
        (routings.length[index], tuple(problem.yards[yard].name for yard in routings.yards[index]))
        for index in range(*routings.start[commodity : commodity + 2])
    ]


def network_of(problem):
    return build_network(problem, find_routings(problem))


def least_by_commodity(network, columns, values):
    least = np.full(len(network.cars), np.inf)
    np.minimum.at(least, columns.commodity, values)
    return least


def grid(side):
    name = "{},{}".format
    cells = list(itertools.product(range(side), repeat=2))
    links = [Link(name(x, y), name(x + 1, y), 1) for x, y in cells if x + 1 < side]
    links += [Link(name(x, y), name(x, y + 1), 1) for x, y in cells if y + 1 < side]
    traffic = [Commodity("0,0", name(side - 1, side - 1), 1, 1)]
    return Problem([Yard(name(*cell), 1, 1, 1) for cell in cells], links, traffic, routings=1)


def test_the_four_routings_of_the_slides():
    found = [(length, "".join(yards)) for length, yards in named_routings(slides())]
    assert found == [(10, "ABD"), (17, "ACD"), (18, "ABCD"), (21, "ACBD")]
    assert len(named_routings(slides(routings=2))) == 2
    assert len(named_routings(slides(routings=9))) == 4


def test_ties_with_the_last_routing_count_up_to_a_limit():
    assert len(named_routings(grid(4))) == 20
    with pytest.raises(InputError, match=r"commodities\[0\]: more than 1000 routings .* tie"):
        find_routings(grid(9))


@settings(max_examples=30)
@given(seeds)
def test_routings_are_the_shortest_of_all_simple_paths(seed):
    problem = random_problem(seed)
    for index, commodity in enumerate(problem.commodities[:4]):
        assert sorted(named_routings(problem, index)) == all_routings(problem, commodity)


@settings(max_examples=40)
@given(seeds)
def test_pricing_finds_the_cheapest_of_all_paths_under_tolls_and_cuts(seed):
    random, network = np.random.default_rng(seed), network_of(random_problem(seed))
    pairs, blocks, yards = len(network.pair_block), len(network.block_from), len(network.max_cars)
    width = pairs + len(network.cars) + yards
    cuts = zero_half_cuts(
        network, ones(*np.nonzero(random.random((6, width)) < 0.2), (6, width)), np.zeros(blocks)
    )
    rows = linking_rows(network, np.arange(pairs)).join(cuts)
    duals, prices = random.exponential(40, rows.size), random.exponential(2, yards)
    paths = prove(network, unrestricted(network), rows, duals, prices).paths

    def values(columns):
        charges = duals @ rows.on_paths(columns.members(network)) + prices @ columns.loads(network)
        return columns.costs(network) + charges

    everything = list_paths(network)
    assert paths.value == pytest.approx(least_by_commodity(network, everything, values(everything)))
    assert paths.value == pytest.approx(values(chosen_columns(paths)))


@settings(max_examples=30)
@given(seeds)
def test_a_cold_yard_ends_at_a_plan_that_no_exchange_of_one_block_improves(seed):
    random, network = np.random.default_rng(seed), network_of(random_problem(seed))
    network = network._replace(stay_cost=network.stay_cost.clip(max=500))
    traffic, savings, blocks = empty_traffic(network), empty_savings(network), len(network.block_from)
    traffic.stay_cost[:] = network.stay_cost

    def cost(plan):
        paths, tolls = empty_paths(network), np.where(plan[network.pair_block], 0, np.inf)
        price_paths(network, tolls, traffic.prices, empty_labels(network), paths)
        return paths.value.sum()

    for temperature, yards in [(100.0, np.arange(len(network.max_cars)))] * 2 + [(1e-4, np.full(8, 1))]:
        sweep(network, traffic, savings, Heat(temperature, np.zeros(blocks), random.random(blocks)), yards)
        assert network.fits(traffic.is_open)
        assert traffic.true_cost.sum() == pytest.approx(cost(traffic.is_open), abs=1e-2)
    own = np.flatnonzero(network.block_from == 1)
    for dropped, added in itertools.product(own[traffic.is_open[own]], own):
        plan = traffic.is_open.copy()
        plan[dropped], plan[added] = False, True
        assert cost(plan) > traffic.true_cost.sum() - 1e-2


def test_subgradients_and_first_order_steps_reach_the_lp_and_cuts_pass_it():
    problem = generate(14, 100, seed=3)
    network, random = network_of(problem), np.random.default_rng(0)
    master = Master(network, Budget())
    relaxed = master.solve(np.inf)
    relaxation = Relaxation(network)
    for step in range(400):
        relaxation.step(step / 400)
    assert 0.99 * relaxed.bound < relaxation.bound <= relaxed.bound + 1e-6
    root = Root(relaxation, chosen_columns(relaxation.paths), Budget())
    assert 0.9999 * relaxed.bound < max(root.improve() for _ in range(25)) <= relaxed.bound + 1e-6

    cuts = find_cuts(network, positive_flows(master.columns, relaxed.shares), relaxed.built, random, Budget())
    master.add_rows(cuts)
    best = solve(problem)
    assert relaxed.bound + 1 < master.solve(np.inf).bound <= best.objective - best.unavoidable_cost + 1e-6
    board = Board(network, Budget())
    names = [yard.name for yard in problem.yards]
    board.try_plan(network.find_blocks([(names.index(tail), names.index(head)) for tail, head in best.plan]))
    columns, shares = board.flows
    assert (
        cuts.on_paths(columns.members(network)) @ shares + cuts.on_blocks @ board.plan <= cuts.limit + 1e-6
    ).all()
