"""The paper's two baselines on HiGHS, both over a binary variable for each pair of arcs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from railsim.solvers.diagrams.master import Cut
from railsim.solvers.highs import Model, Solution
from railsim.solvers.result import OPTIMALITY_GAP
from railsim.solvers.unit_trains.network import NONE, OUTSIDE, Network
from railsim.solvers.unit_trains.run import Run


def solve_mip(run: Run) -> None:
    """The deterministic equivalent, in which each scenario has a flow for each pair."""
    model, pairs = _matching_model(run.network)
    _add_scenarios(model, run.network, pairs)
    _offer_best(model, run, pairs)

    def report(objective: float | None, bound: float | None) -> None:
        best = max(run.plans.best_value, -math.inf if objective is None else objective)
        run.budget.report(best, run.bound if bound is None else min(run.bound, bound))

    if (values := _solve(model, run, report).values) is not None:
        run.plans.evaluate(_read_plan(run.network, pairs, values))


def solve_benders(run: Run) -> None:
    """A MIP for the master problem, solved again after each cut. The cuts are those of DD-BD's plans."""
    model, pairs = _matching_model(run.network)
    worth = model.add_columns([1.0], -math.inf, run.proven)[0]

    def add(cut: Cut) -> None:
        model.add_rows(np.r_[-cut.weights[pairs], not cut.feasibility][None], upper=cut.constant)

    for prices in run.kept:
        add(run.plans.cuts.from_prices(prices))
    while not run.over and (values := _solve(model, run).values) is not None:
        chosen = values[: len(pairs)] > 0.5
        before = run.plans.best_value
        value = run.plans.evaluate(plan := _read_plan(run.network, pairs, values))
        add(cut := run.plans.cut(plan))
        if values[worth] <= value + 1e-9 * abs(value) or (cut.feasibility and cut.at(plan) > -1e-5):
            # Within HiGHS's tolerances this cut may change nothing, so forbid the plan outright.
            model.add_rows(np.where(chosen, 1.0, -1.0)[None], upper=chosen.sum() - 1)
        if value > before:
            run.prove(run.proven)


def _solve(
    model: Model, run: Run, report: Callable[[float | None, float | None], None] | None = None
) -> Solution:
    budget = run.budget
    nodes = None if budget.work_left == math.inf else math.ceil(budget.work_left)
    found = model.solve(
        budget.seconds_left, stop=lambda: not budget.seconds_left, node_limit=nodes, on_bounds=report
    )
    budget.spend(max(found.nodes, 1))
    run.subproblems += found.nodes
    if found.status == "infeasible":
        run.proven = -math.inf
    elif found.bound is not None:
        run.proven = min(run.proven, found.bound)
    return found


def _matching_model(network: Network) -> tuple[Model, np.ndarray]:
    """A model whose first columns choose among the returned turns."""
    from scipy import sparse

    pairs = np.flatnonzero(network.turns.link_out != NONE)
    model = Model(maximise=True, mip_rel_gap=OPTIMALITY_GAP / 2, mip_abs_gap=OPTIMALITY_GAP / 2)
    model.add_columns(np.zeros(len(pairs)), 0, 1, integer=True)
    model.add_rows(sparse.vstack(_pairs_at_links(network, pairs)), upper=1)
    return model, pairs


def _pairs_at_links(network: Network, pairs: np.ndarray) -> tuple[Any, Any]:
    """Two matrices of links by pairs: the pairs that continue each link, and those that lead into it."""
    turns, links = network.turns, len(network.links)
    return _incidence(turns.link_in[pairs], links), _incidence(turns.link_out[pairs], links)


def _incidence(rows: np.ndarray, height: int) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def _add_scenarios(model: Model, network: Network, pairs: np.ndarray) -> None:
    """For each scenario the flows on links and then those on pairs."""
    from scipy import sparse

    links, (hubs, count) = network.links, network.scenarios.demand.shape
    lower, upper, reward = (
        np.array([np.broadcast_to(getattr(link, name), count) for link in links], float).T
        for name in ("lower", "upper", "reward")
    )
    pair_upper = np.minimum(upper[:, network.turns.link_in[pairs]], upper[:, network.turns.link_out[pairs]])
    weighted, nothing = reward * network.scenarios.weight[:, None], np.zeros_like(pair_upper)
    model.add_columns(
        *(np.hstack(both).ravel() for both in ((weighted, nothing), (lower, nothing), (upper, pair_upper)))
    )

    # A no-split end counts as the outside here, whose balance is left out.
    tails = np.array([link.tail if isinstance(link.tail, int) else NONE for link in links])
    heads = np.array([link.head if isinstance(link.head, int) else NONE for link in links])
    net_inflow = _incidence(np.maximum(heads, OUTSIDE), hubs) - _incidence(np.maximum(tails, OUTSIDE), hubs)
    each_link, (continuing, leading) = (
        _incidence(np.arange(len(links)), len(links)),
        _pairs_at_links(network, pairs),
    )
    balances = sparse.vstack(
        [
            sparse.hstack([net_inflow, sparse.csr_array((hubs, len(pairs)))]).tocsr()[OUTSIDE + 1 :],
            sparse.hstack([each_link, -continuing]).tocsr()[np.flatnonzero(heads == NONE)],
            sparse.hstack([each_link, -leading]).tocsr()[np.flatnonzero(tails == NONE)],
        ]
    )
    wanted = np.zeros((count, balances.shape[0]))
    wanted[:, : hubs - 1] = network.scenarios.demand[OUTSIDE + 1 :].T
    no_choices = sparse.csr_array((wanted.size, len(pairs)))
    every = sparse.identity(count)
    model.add_rows(sparse.hstack([no_choices, sparse.kron(every, balances)]), wanted.ravel(), wanted.ravel())

    if len(pairs):
        choices = sparse.vstack([sparse.diags(-most) for most in pair_upper])
        pair_flows = sparse.eye(len(pairs), len(links) + len(pairs), len(links))
        model.add_rows(sparse.hstack([choices, sparse.kron(every, pair_flows)]), upper=0)


def _offer_best(model: Model, run: Run, pairs: np.ndarray) -> None:
    if run.plans.best is not None and len(pairs):
        model.set_start(np.arange(len(pairs)), np.isin(pairs, run.plans.best))


def _read_plan(network: Network, pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    return network.complete_turns(pairs[values[: len(pairs)] > 0.5].tolist())
