"""The default method. One part looks for plans and one for bounds, and they take turns by the work done."""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from railsim.solvers.blocking.annealing import Annealer
from railsim.solvers.blocking.board import Board, Guide
from railsim.solvers.blocking.columns import Columns, chosen_columns
from railsim.solvers.blocking.lagrangian import Relaxation
from railsim.solvers.blocking.master import Master
from railsim.solvers.blocking.root import Root
from railsim.solvers.blocking.tree import Tree

_SHARE_FOR_PLANS = 0.4
"""Of the work; twice as much until there is a plan."""
_PAIRS_FOR_SIMPLEX_ALONE = 2500
_ROWS_FOR_A_QUICK_TREE = 6000
_SUBGRADIENT_RUNS = ((100, 0.3), (600, 0.2))
"""The steps of each run, and the size of its first."""
_RECENT_STEPS = 50
_ROUNDS_BETWEEN_CUTS = 4
_ROUNDS_TO_JUDGE = 24


def search(board: Board, start: np.ndarray | None = None, until_work: float = np.inf) -> None:
    """Go on until the board holds a proof, or the budget is spent."""
    budget = board.budget
    if board.proven or budget.exhausted:
        return
    annealer = Annealer(board, np.random.default_rng(0))
    plans, bounds = annealer.search(start), _raise_bound(board, np.random.default_rng(1))
    # A head start, so that a first plan comes before anything else.
    lead = -5e-3 * len(board.network.leg_pair)
    while not (board.proven or budget.exhausted or budget.work >= until_work):
        before, share = budget.work, _SHARE_FOR_PLANS * (2 if board.flows is None else 1)
        if lead < 0:
            next(plans)
            lead += (budget.work - before) / share
        elif next(bounds, StopIteration) is StopIteration:
            break
        else:
            lead -= (budget.work - before) / (1 - share)
        board.report()
    if not board.proven:
        annealer.try_latest()


def _raise_bound(board: Board, random: np.random.Generator) -> Iterator[None]:
    """From the cheapest method to the exact one, each starting where the one before ended."""
    network, root = board.network, None
    if len(network.pair_block) > _PAIRS_FOR_SIMPLEX_ALONE:
        relaxation = Relaxation(network)
        recent = yield from _ascend(board, relaxation)
        if board.flows is None and network.has_costs:
            yield from _look_for_infeasibility(board)
        root = Root(relaxation, recent, board.budget)
        yield from _cut_root(board, root, random)
    master = Master(network, board.budget)
    if root is not None:
        master.add_columns(root.columns)
        master.add_rows(root.rows)
    if board.flows is not None:
        master.add_columns(board.flows.columns)
    yield from Tree(board, master, random).search()


def _ascend(board: Board, relaxation: Relaxation) -> Generator[None, Any, Columns]:
    """Return the paths of the last steps."""
    for steps, first_step in _SUBGRADIENT_RUNS:
        recent = []
        for step in range(steps):
            relaxation.step(step / steps, first_step)
            board.budget.spend(1.5 * board.network.pricing_work)
            board.raise_bound(relaxation.bound)
            if step >= steps - _RECENT_STEPS:
                recent.append(chosen_columns(relaxation.paths))
            yield
        board.guide = Guide(relaxation.state.block_use.copy(), relaxation.state.prices.copy())
    return recent[0].join(*recent[1:])


def _look_for_infeasibility(board: Board) -> Iterator[None]:
    """With costs, a bound takes long to pass the dearest plan. Without, it need only pass zero."""
    trial = Board(board.network.without_costs(), board.budget, silent=True)
    for _ in _ascend(trial, Relaxation(trial.network)):
        if trial.proven:
            board.raise_bound(np.inf)
        yield
        if board.flows is not None:
            return


def _cut_root(board: Board, root: Root, random: np.random.Generator) -> Iterator[None]:
    """Go on until the bound has stalled. The slower the tree would be, the more patience."""
    best = [-np.inf]
    while True:
        best.append(max(best[-1], root.improve()))
        board.raise_bound(best[-1])
        board.guide = Guide(root.built, root.prices.copy())
        yield
        if len(best) % _ROUNDS_BETWEEN_CUTS == 0:
            gap = min(board.cutoff - board.bound, 0.1 * abs(board.bound) + 1)
            worthwhile = gap * (5e-3 if root.rows.size < _ROWS_FOR_A_QUICK_TREE else 1e-4)
            if len(best) > _ROUNDS_TO_JUDGE and best[-1] - best[-_ROUNDS_TO_JUDGE] < worthwhile:
                return
            root.add_cuts(random)
            yield
