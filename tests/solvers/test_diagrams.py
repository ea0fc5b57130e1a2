import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railsim.errors import InputError
from railsim.solvers.diagrams.compiler import compile_diagram
from railsim.solvers.diagrams.master import Cut, Variables, free_diagram, tabulate
from railsim.solvers.diagrams.paths import all_paths, exact_cutset, longest_path, useful_labels
from railsim.solvers.diagrams.search import Advice, Search, Subproblem
from railsim.solvers.unit_trains import Arc, Problem
from railsim.solvers.unit_trains.network import build_network
from railsim.solvers.unit_trains.variables import index_variables

pytestmark = pytest.mark.boundscheck


def binary(*takes):
    """Binary variables of one group; `takes` gives the resources of each one's 0 and 1."""
    flat = np.ravel(takes)
    return Variables(np.arange(0, len(flat) + 1, 2), np.zeros(len(takes), np.int64), flat, 0 * flat)


def build(variables, kind, width=64, cuts=(), preference=None, cutoff=-np.inf):
    labels = len(variables.takes_all)
    free = free_diagram(variables, np.ones(labels, bool), np.arange(len(variables.group)))
    return compile_diagram(variables, free, tabulate(labels, cuts, preference), kind, width, cutoff)


def values(variables, labels):
    return tuple(np.subtract(labels, variables.label_start[:-1]).tolist())


def best(variables, diagram):
    path = longest_path(diagram)
    return values(variables, path.labels), path.bound


def linear(constant, *coefficients):
    return Cut(constant, np.ravel([(0.0, each) for each in coefficients]))


def test_the_papers_first_example():
    variables, objective = binary((0, 0b01), (0, 0b11), (0, 0b10)), [linear(0, 5, 10, 4)]
    exact = build(variables, "exact", cuts=objective)
    points = {values(variables, path) for path in all_paths(exact)}
    assert points == {(1, 0, 0), (1, 0, 1), (0, 1, 0), (0, 0, 1), (0, 0, 0)}
    assert (exact.width, best(variables, exact)) == (3, ((0, 1, 0), 10))

    # The paper's figure gives up the node with y2 = 1, which we would rank first.
    as_drawn = linear(0, 0, -100, 0).weights
    relaxed, restricted = (
        build(variables, kind, 2, objective, as_drawn) for kind in ("relaxed", "restricted")
    )
    assert (relaxed.width, best(variables, relaxed)) == (2, ((0, 1, 1), 14))
    assert (restricted.width, best(variables, restricted)) == (2, ((1, 0, 1), 9))


def test_the_papers_second_example():
    variables = binary((0b01, 0b10), (0b10, 0b01))
    before, cut = linear(25, 2, 4), linear(10, 2 + 3, 4 + 2)
    assert best(variables, build(variables, "exact", cuts=[before])) == ((1, 1), 2 + 4 + 25)
    refined = build(variables, "exact", cuts=[before, cut])
    assert best(variables, refined) == ((1, 1), 21)
    assert {values(variables, path) for path in all_paths(refined)} == {(0, 0), (1, 1)}


def test_the_papers_third_example():
    arcs = [Arc(tail, head, 1) for tail, head in ("1q", "2q", "q3", "q4")]
    by_index = index_variables(build_network(Problem(arcs, no_split=["q"])), maximal=False)
    by_pair = binary((0, 0b0101), (0, 0b1001), (0, 0b0110), (0, 0b1010))
    in_w, in_y = build(by_index, "exact"), build(by_pair, "exact")
    # The paper counts one more layer, for z; here the arcs into the terminal carry it.
    assert (len(by_index.group) + 1, len(by_pair.group) + 1) == (3, 5)
    w_points = sorted(values(by_index, path) for path in all_paths(in_w))
    y_points = [values(by_pair, path) for path in all_paths(in_y)]
    assert w_points == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)]
    assert sorted((y13 + 2 * y14, y23 + 2 * y24) for y13, y14, y23, y24 in y_points) == w_points


def random_master(seed):
    """Variables, cuts, and the z of every feasible plan by brute force."""
    random = np.random.default_rng(seed)
    start = np.cumsum([0, *random.integers(2, 4, 6)])
    takes = random.integers(0, 16, start[-1]) & random.integers(0, 16, start[-1])
    variables = Variables(start, np.sort(random.integers(0, 3, 6)), takes, 0 * takes)
    cuts = [Cut(float(random.integers(9)), random.integers(0, 9, start[-1]) * 1.0) for _ in range(4)]
    cuts.append(Cut(4.0, random.integers(-3, 3, start[-1]) * 1.0, feasibility=True))
    worth = {}
    for plan in itertools.product(*map(range, start[:-1], start[1:])):
        pairs = itertools.combinations(zip(variables.group, takes[list(plan)], strict=True), 2)
        if not any(g == h and a & b for (g, a), (h, b) in pairs) and cuts[-1].at(list(plan)) >= 0:
            worth[plan] = min(cut.at(list(plan)) for cut in cuts[:-1])
    return variables, cuts, worth


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([-np.inf, 20]))
def test_restricted_and_relaxed_diagrams_enclose_the_exact_one(seed, width, cutoff):
    variables, cuts, worth = random_master(seed)
    wanted = {plan for plan in worth if worth[plan] > cutoff}
    assert set(all_paths(build(variables, "exact", 256, cuts, cutoff=cutoff))) == wanted
    restricted, relaxed = (
        build(variables, kind, width, cuts, None, cutoff) for kind in ("restricted", "relaxed")
    )
    assert set(all_paths(restricted)) <= wanted <= set(all_paths(relaxed))
    assert max(restricted.width, relaxed.width) <= width
    if path := longest_path(restricted):
        assert path.bound == worth[path.labels]
    useful, cutset = (
        useful_labels(relaxed, tabulate(len(variables.takes_all), cuts), cutoff),
        exact_cutset(relaxed, 4),
    )
    for plan in wanted:
        (branch,) = (each for each in cutset if plan[: len(each.labels)] == each.labels)
        assert branch.bound >= worth[plan]
        assert useful[list(plan)].all()


class HiddenCuts:
    """A model that reveals a cut only at a plan where it binds."""

    def __init__(self, variables, cuts):
        self.variables, self.cuts, self.cutoff = variables, cuts, -1e9

    def evaluate(self, plan):
        if self.cuts[-1].at(plan) < 0:
            return self.cuts[-1]
        cut = min(self.cuts[:-1], key=lambda each: each.at(plan))
        self.cutoff = max(self.cutoff, cut.at(plan))
        return cut

    def advise(self, subproblem):
        return Advice(refinements=1)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(2, 6))
def test_the_search_finds_the_optimum_under_a_valid_bound(seed, width, cutset_size):
    variables, cuts, worth = random_master(seed)
    model, optimum = HiddenCuts(variables, cuts), max(worth.values(), default=-1e9)
    search = Search(
        model, Subproblem(np.ones(len(variables.takes_all), bool)), width=width, cutset_size=cutset_size
    )
    while not search.done:
        search.step()
        assert search.bound >= optimum
    assert model.cutoff == optimum


def test_an_exact_diagram_that_is_too_wide_is_refused():
    with pytest.raises(InputError, match="more than 2 nodes wide"):
        build(binary((0, 1), (0, 2), (0, 4)), "exact", 2)
