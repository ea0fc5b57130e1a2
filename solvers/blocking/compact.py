"""The textbook MIP on HiGHS, with every blocking path and every linking row listed."""

import math

import numpy as np
from scipy import sparse, special

from railsim.errors import InputError
from railsim.solvers.blocking.board import Board
from railsim.solvers.blocking.columns import Columns, ones, positive_flows, staying_columns
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.ragged import owners, ranges
from railsim.solvers.blocking.rows import blocks_by_yard, linking_rows
from railsim.solvers.highs import Model

_MOST_PATHS = 500_000
_WORK_OF_A_NODE = 10


def solve_compact(board: Board) -> None:
    network, budget = board.network, board.budget
    columns = list_paths(network)
    if board.proven or budget.exhausted:
        return
    model = _build_model(network, columns)
    if board.flows is not None:
        share_of = dict(zip(board.flows.columns.keys().tolist(), board.flows.shares, strict=True))
        start = [share_of.get(key, 0.0) for key in columns.keys().tolist()]
        model.set_start(np.arange(model.column_count), np.append(board.plan, start))
    constant = network.fixed_cost + network.unavoidable_cost
    model.highs.changeObjectiveOffset(constant)  # So that HiGHS measures its gap on the whole cost.
    solution = model.solve(
        budget.seconds_left,
        stop=lambda: budget.interrupted,
        node_limit=None if math.isinf(budget.work_left) else math.ceil(budget.work_left / _WORK_OF_A_NODE),
        on_bounds=budget.report,
    )
    budget.spend(_WORK_OF_A_NODE * solution.nodes)
    if solution.values is not None:
        built, shares = np.split(solution.values, [len(network.block_from)])
        if network.whole:
            board.offer(built > 0.5, positive_flows(columns, shares.round()))
        else:
            board.try_plan(built > 0.5)  # An early stop can leave the flows short of their best.
    if solution.status == "infeasible":
        board.raise_bound(math.inf)
    elif solution.bound is not None:
        board.raise_bound(solution.bound - network.unavoidable_cost)


def list_paths(network: Network) -> Columns:
    """Every blocking path along its cheapest routing, and every choice to stay behind that is allowed."""
    commodity = owners(network.routing_start)
    limit, last = network.max_handlings[commodity], network.stop_start[1:] - 1
    between = np.diff(network.stop_start) - 2
    count = sum(special.comb(between[limit >= hops], hops).sum() for hops in range(network.longest_path))
    if count > _MOST_PATHS:
        raise InputError(
            f"the method 'mip' would list {count:.3g} blocking paths, and its limit is {_MOST_PATHS:,}; "
            "use the default method"
        )
    found = [staying_columns(network).take(np.flatnonzero(np.isfinite(network.stay_cost)))]
    routing, stop = np.arange(len(commodity), dtype=np.int32), network.stop_start[:-1]
    pairs = np.full((len(routing), network.longest_path), NONE, np.int32)
    for hop in range(network.longest_path):
        path, later = ranges(np.where(hop < limit[routing], stop + 1, last[routing]), last[routing] + 1)
        routing, pairs, stop = routing[path], pairs[path], stop[path]
        pairs[:, hop] = network.leg_pair[network.leg_start[stop] + later - stop - 1]
        arrived = later == last[routing]
        found.append(Columns(commodity[routing[arrived]], routing[arrived], pairs[arrived]))
        routing, pairs, stop = routing[~arrived], pairs[~arrived], later[~arrived]
    return found[0].join(*found[1:]).distinct()


def _build_model(network: Network, columns: Columns) -> Model:
    links = linking_rows(network, np.arange(len(network.pair_block)))
    sharing = ones(columns.commodity, np.arange(columns.size), (len(network.cars), columns.size))
    model = Model(mip_rel_gap=5e-7)
    model.add_columns(network.block_cost, upper=1, integer=True)
    model.add_columns(columns.costs(network), upper=1, integer=network.whole)
    matrix = sparse.bmat(
        [
            [None, sharing],
            [blocks_by_yard(network), None],
            [None, columns.loads(network)],
            [links.on_blocks, links.on_paths(columns.members(network))],
        ],
        format="csr",
    )
    model.add_rows(matrix[: len(network.cars)], 1, 1)
    model.add_rows(
        matrix[len(network.cars) :], upper=np.concatenate([network.max_blocks, network.max_cars, links.limit])
    )
    return model
