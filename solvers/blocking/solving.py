"""From a problem to a result."""

import dataclasses
import math
from collections.abc import Callable, Iterable

import numpy as np

from railsim.errors import InputError
from railsim.model.values import non_negative
from railsim.solvers.arguments import check_call
from railsim.solvers.blocking.board import Board
from railsim.solvers.blocking.columns import Columns, Flows
from railsim.solvers.blocking.compact import solve_compact
from railsim.solvers.blocking.conflict import Conflict, find_conflict, find_plain_conflict
from railsim.solvers.blocking.loading import load_cars
from railsim.solvers.blocking.network import Network, build_network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.problem import Block, Problem
from railsim.solvers.blocking.replanning import earlier_blocks, earlier_paths
from railsim.solvers.blocking.result import BlockLoad, Flow, Result, YardUse
from railsim.solvers.blocking.routings import Routings, find_routings
from railsim.solvers.blocking.search import search
from railsim.solvers.budget import Budget
from railsim.solvers.result import Progress

METHODS = ("branch-and-price", "mip")
_OVERTIME_SECONDS = 0.5


def solve(
    problem: Problem,
    *,
    method: str = METHODS[0],
    time_limit: float | None = 60.0,
    work_limit: float | None = None,
    start: Result | None = None,
    change_cost: float = 0.0,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Find the cheapest blocking plan, or the best one and a bound at a limit or on Ctrl-C.

    `start` is an earlier result, which may be for a problem with other yards, links or traffic. Each
    block that is added to its plan or dropped from it costs `change_cost`. A unit of `work_limit` is
    a fixed amount of computing, of the order of a millisecond, so that the result repeats exactly.
    """
    check_call("blocking", (Problem, Result), METHODS, problem, method, start)
    if non_negative(change_cost, "change_cost") and (start is None or start.plan is None):
        raise InputError("a cost for changes needs an earlier result with a plan to start from")
    earlier = None if start is None or start.plan is None else {(tail, head) for tail, head in start.plan}
    with Budget(time_limit, work_limit, progress) as budget:
        if conflict := find_plain_conflict(problem):
            return _infeasible(conflict, budget)
        routings = find_routings(problem, lambda: budget.seconds > budget.time_limit + _OVERTIME_SECONDS)
        if routings is None:
            return Result(status="unknown", objective=None, bound=0.0, plan=None, seconds=budget.seconds)
        network, first_plan, first_paths = build_network(problem, routings), None, None
        if start is not None and earlier is not None:
            first_plan = earlier_blocks(problem, network, earlier)
            first_paths = earlier_paths(problem, network, start) if problem.whole else None
            network = network.with_change_cost(first_plan, len(earlier), float(change_cost))
        board = _search(network, first_plan, first_paths, method, budget)
        if board.flows is None and board.proven:
            return _infeasible(find_conflict(problem, routings, budget), budget)
        board.report(final=True)
        result = _describe(problem, routings, board)
    if earlier is None or result.plan is None:
        return result
    added = tuple(block for block in result.plan if block not in earlier)
    return dataclasses.replace(result, added=added, dropped=tuple(sorted(earlier.difference(result.plan))))


def flows_over(problem: Problem, plan: Iterable[Block]) -> tuple[Flow, ...] | None:
    """The cheapest way to move the cars over these blocks, whatever their number. None if there is none."""
    check_call("blocking", (Problem, Result), METHODS, problem, METHODS[0], None)
    if not problem.commodities:
        return ()
    routings = find_routings(problem)
    assert routings is not None
    network = build_network(problem, routings)
    flows = load_cars(network, earlier_blocks(problem, network, set(plan)), None, Budget())
    return None if flows is None else _name_flows(problem, routings, network, flows)


def _search(
    network: Network, first_plan: np.ndarray | None, first_paths: Columns | None, method: str, budget: Budget
) -> Board:
    board = Board(network, budget)
    if first_plan is not None:
        board.try_plan(first_plan, first_paths)
    if np.isfinite(network.stay_cost).all():
        board.try_plan(np.zeros(len(network.block_from), bool))
    if method == "mip":
        solve_compact(board)
    else:
        search(board, first_plan)
    return board


def _infeasible(conflict: Conflict, budget: Budget) -> Result:
    return Result(
        status="infeasible",
        objective=None,
        bound=None,
        plan=None,
        seconds=budget.seconds,
        reason=conflict.reason,
        conflict=conflict.yards,
    )


def _describe(problem: Problem, routings: Routings, board: Board) -> Result:
    network, unavoidable = board.network, board.network.unavoidable_cost
    bound = min(board.bound, board.cost)
    if board.flows is None:
        return Result(
            status="unknown",
            objective=None,
            bound=unavoidable + bound,
            plan=None,
            seconds=board.budget.seconds,
            unavoidable_cost=unavoidable,
        )
    columns, shares = board.flows
    pair, column = columns.uses()
    cars = (network.cars[columns.commodity] * shares)[column]
    block_cars = np.bincount(network.pair_block[pair], cars, len(board.plan))
    names, built = [yard.name for yard in problem.yards], np.flatnonzero(board.plan)
    blocks = [
        BlockLoad(names[network.block_from[block]], names[network.block_to[block]], _tidy(block_cars[block]))
        for block in built
    ]
    yard_blocks = np.bincount(network.block_from[built], minlength=len(names)).tolist()
    yard_cars = np.bincount(network.block_from, block_cars, len(names))
    flows = _name_flows(problem, routings, network, board.flows)
    return Result(
        status="optimal" if board.proven else "feasible",
        objective=unavoidable + board.cost,
        bound=unavoidable + bound,
        plan=tuple((block.origin, block.destination) for block in blocks),
        blocks=tuple(blocks),
        flows=flows,
        yards=tuple(
            YardUse(yard.name, count, yard.max_blocks, _tidy(load), yard.max_cars)
            for yard, count, load in zip(problem.yards, yard_blocks, yard_cars, strict=True)
        ),
        unserved_cars=math.fsum(flow.cars for flow in flows if not flow.path),
        unavoidable_cost=unavoidable,
        avoidable_gap=(board.cost - bound) / board.cost if board.cost > 0 else 0.0,
        seconds=board.budget.seconds,
    )


def _name_flows(problem: Problem, routings: Routings, network: Network, flows: Flows) -> tuple[Flow, ...]:
    names, (columns, shares), named = [yard.name for yard in problem.yards], flows, []
    for column in np.lexsort((-shares, columns.commodity)):
        index, routing, pairs = int(columns.commodity[column]), columns.routing[column], columns.pairs[column]
        commodity = problem.commodities[index]
        reached = [names[yard] for yard in network.block_to[network.pair_block[pairs[pairs != NONE]]]]
        path = (commodity.origin, *reached) if reached else ()
        passed = tuple(names[yard] for yard in routings.yards[routing]) if reached else ()
        cars = _tidy(commodity.cars * shares[column])
        named.append(Flow(index, cars, path, passed))
    return tuple(named)


def _tidy(cars: float) -> float:
    """Without the noise that the simplex method leaves in the last digits."""
    return float(f"{cars:.11g}")
