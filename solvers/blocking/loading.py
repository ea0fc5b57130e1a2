"""The cheapest way to move the cars over a given set of blocks."""

import math

import numpy as np

from railsim.solvers.blocking.columns import Columns, Flows, chosen_columns, ones, positive_flows
from railsim.solvers.blocking.duals import Restrictions
from railsim.solvers.blocking.master import Master
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import empty_labels, empty_paths, price_paths
from railsim.solvers.budget import Budget
from railsim.solvers.highs import Model

_NODES_FOR_WHOLE = 50
_OVERTIME_SECONDS = 0.3


def load_cars(network: Network, plan: np.ndarray, hint: Columns | None, budget: Budget) -> Flows | None:
    """None if no way was found. The `hint` has one good path for each commodity.

    The flows are optimal for the plan, unless commodities stay whole and limits on cars bind.
    """
    tolls = np.where(plan[network.pair_block], 0.0, np.inf)
    cheapest = _cheapest(network, tolls, np.zeros(len(network.max_cars)), budget)
    if np.isinf(cheapest.costs(network)).any():
        return None
    if _within_limits(network, cheapest):
        return Flows(cheapest, np.ones(cheapest.size))
    master = Master(network, budget, overtime=True)
    master.restrict(Restrictions(plan, plan))
    master.add_columns(cheapest if hint is None else cheapest.join(hint))
    relaxed = master.solve(math.inf)
    if relaxed.status != "solved":
        return None
    flows = positive_flows(master.columns, relaxed.shares)
    if not network.whole or flows.columns.size == len(network.cars):
        return flows
    # Whole commodities need room to step aside, so paths that shun the full yards join in.
    full = relaxed.prices > 0
    others = [_cheapest(network, tolls, full * size * relaxed.prices.max(), budget) for size in (1, 10)]
    return _load_whole(network, master.columns.join(*others).distinct(), hint, budget)


def _cheapest(network: Network, tolls: np.ndarray, prices: np.ndarray, budget: Budget) -> Columns:
    paths = empty_paths(network)
    price_paths(network, tolls, prices, empty_labels(network), paths)
    budget.spend(0.3 + 2 * network.pricing_work)
    return chosen_columns(paths)


def _within_limits(network: Network, columns: Columns) -> bool:
    return bool((columns.loads(network) @ np.ones(columns.size) <= network.max_cars + 1e-9).all())


def _load_whole(network: Network, columns: Columns, hint: Columns | None, budget: Budget) -> Flows | None:
    columns = columns.take(np.flatnonzero(np.isfinite(columns.costs(network))))
    model = Model(mip_rel_gap=1e-4)
    chosen = model.add_columns(columns.costs(network), upper=1, integer=True)
    model.add_rows(ones(columns.commodity, chosen, (len(network.cars), columns.size)), 1, 1)
    model.add_rows(columns.loads(network), upper=network.max_cars)
    if hint is not None and np.isfinite(hint.costs(network)).all() and _within_limits(network, hint):
        model.set_start(chosen, np.isin(columns.keys(), hint.keys()))
    solution = model.solve(max(budget.seconds_left, _OVERTIME_SECONDS), node_limit=_NODES_FOR_WHOLE)
    budget.spend(5 + 0.01 * columns.size + 0.1 * solution.iterations)
    return None if solution.values is None else positive_flows(columns, solution.values.round())
