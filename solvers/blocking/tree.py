"""Branch, price and cut: on blocks first, and then on the paths of commodities that must stay whole."""

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from railsim.solvers.blocking.board import Board, Guide
from railsim.solvers.blocking.columns import NEGLIGIBLE_SHARE, Flows, positive_flows
from railsim.solvers.blocking.duals import Restrictions, unrestricted
from railsim.solvers.blocking.master import Master, Relaxed
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.separation import find_cuts

_ROOT_ROUNDS, _NODE_ROUNDS = 40, 3
_WEAK_ROUNDS_AT_ROOT = 4
_WORTHWHILE_AT_ROOT, _WORTHWHILE_AT_NODE = 0.01, 0.1
"""The share of the gap that a round of cuts must close to earn another."""
_PROBES, _PROBE_ITERATIONS = 6, 40
_DIVE_WHILE = 0.4
"""A dive goes on while its bound lies in this lower share of the gap."""


class _Decision(NamedTuple):
    block: int
    value: int
    move: float
    """How far the block's value in the LP was from it."""


class _Node(NamedTuple):
    bound: float
    number: int
    """Counts down from 0, so that of equal bounds the newest comes first."""
    packed_limits: bytes
    """The blocks' lower and upper limits, a bit each."""
    banned_pairs: tuple[int, ...]
    must_travel: tuple[int, ...]
    decision: _Decision | None


_Choice = tuple[Restrictions, _Decision | None]


class Tree:
    def __init__(self, board: Board, master: Master, random: np.random.Generator) -> None:
        self._board, self._master, self._random = board, master, random
        self._network = board.network
        self._numbers = itertools.count()
        self._open: list[_Node] = []
        self._least_closed = math.inf
        # Pseudo-costs: for each value and block, the rises of the bound for a unit of movement.
        self._rises, self._trials = np.zeros((2, 2, len(self._network.block_from)))

    def search(self) -> Iterator[None]:
        """Raise the board's bound until the tree is exhausted, with a pause after each LP."""
        board = self._board
        node: _Node | None = self._node(-math.inf, unrestricted(self._network))
        while node is not None:
            children = yield from self._expand(node)
            lowest = min((each.bound for each in self._open[:1] + children), default=math.inf)
            board.raise_bound(min(lowest, self._least_closed))
            dives = children and children[0].bound <= lowest + _DIVE_WHILE * (board.cutoff - lowest)
            node = children.pop(0) if dives else None
            for child in children:
                heapq.heappush(self._open, child)
            if node is None and self._open:
                node = heapq.heappop(self._open)
            yield

    def _expand(self, node: _Node) -> Generator[None, None, list[_Node]]:
        """The node's children, the more promising first."""
        board, within = self._board, self._restrictions(node)
        relaxed = Relaxed("cut off", node.bound)
        if node.bound < board.cutoff:
            self._master.drop_idle_rows()
            self._master.restrict(within)
            relaxed = yield from self._solve_with_cuts(node)
        bound = max(node.bound, relaxed.bound)
        choices: list[_Choice] = []
        if relaxed.proof is not None:
            flows = positive_flows(self._master.columns, relaxed.shares)
            self._try_rounding(relaxed.built, flows)
            if bound < board.cutoff:
                within = self._fix_by_costs(within, relaxed.proof.bound, relaxed.proof.block_costs)
                choices = self._branch_on_block(within, relaxed.built) or self._branch_on_path(within, flows)
        if not choices:
            self._least_closed = min(self._least_closed, bound)
        return [self._node(bound, *choice) for choice in choices if self._network.fits(choice[0].lower)]

    def _solve_with_cuts(self, node: _Node) -> Generator[None, None, Relaxed]:
        board, master, is_root = self._board, self._master, node.number == 0
        relaxed = yield from self._solve(is_root)
        if node.decision is not None:
            self._learn(*node.decision, min(relaxed.bound, board.cutoff) - node.bound)
        weak_rounds = 0
        for _ in range(_ROOT_ROUNDS if is_root else _NODE_ROUNDS):
            if relaxed.status != "solved" or len(_fractional(relaxed.built)) < 3:
                break
            flows = positive_flows(master.columns, relaxed.shares)
            cuts = find_cuts(self._network, flows, relaxed.built, self._random, board.budget)
            if not master.add_rows(cuts):
                break
            before = relaxed.bound
            relaxed = yield from self._solve(is_root)
            worthwhile = (board.cutoff - before) * (_WORTHWHILE_AT_ROOT if is_root else _WORTHWHILE_AT_NODE)
            # The LP is degenerate, so the root forgives a few rounds without gain.
            weak_rounds = weak_rounds + 1 if relaxed.bound - before < worthwhile else 0
            if weak_rounds > (_WEAK_ROUNDS_AT_ROOT if is_root else 0):
                break
        return relaxed

    def _solve(self, is_root: bool) -> Generator[None, None, Relaxed]:
        while True:
            relaxed = self._master.solve(self._board.cutoff)
            if is_root:
                self._board.raise_bound(relaxed.bound)
            if relaxed.status == "solved":
                self._board.guide = Guide(relaxed.built, relaxed.prices)
            yield
            if relaxed.status != "unfinished":
                return relaxed

    def _try_rounding(self, built: np.ndarray, flows: Flows) -> None:
        network = self._network
        plan = flows.columns.blocks(network) | ((built > 0.5) & (network.block_cost < 0))
        if not network.fits(plan):
            return
        if network.whole and flows.columns.size == len(network.cars):
            self._board.offer(plan, flows._replace(shares=flows.shares.round()))
        elif not network.whole or not self._board.has_tried(plan):
            self._board.try_plan(plan)

    def _fix_by_costs(self, within: Restrictions, bound: float, block_costs: np.ndarray) -> Restrictions:
        """Decide the blocks whose other value would cost more than the best plan, or than any plan."""
        too_much = max(self._board.cutoff, self._board.cost if self._board.flows else 0.0)
        settled = within.upper & ~within.lower & (bound + np.abs(block_costs) > too_much)
        return within._replace(
            lower=within.lower | (settled & (block_costs < 0)),
            upper=within.upper & ~(settled & (block_costs > 0)),
        )

    def _branch_on_block(self, within: Restrictions, built: np.ndarray) -> list[_Choice]:
        blocks = _fractional(built)
        blocks = blocks[within.upper[blocks] & ~within.lower[blocks]]
        if len(blocks) == 0:
            return []
        moves = np.array([built[blocks], 1 - built[blocks]])
        for place in np.argsort(-self._promise(blocks, moves), kind="stable")[:_PROBES]:
            for value in np.flatnonzero(self._trials[:, blocks[place]] == 0).tolist():
                rise = self._master.probe(blocks[place], value, _PROBE_ITERATIONS)
                self._learn(
                    blocks[place],
                    value,
                    moves[value, place],
                    min(rise, self._board.cutoff - self._board.bound),
                )
        place = int(self._promise(blocks, moves).argmax())
        block, lower, upper = int(blocks[place]), within.lower.copy(), within.upper.copy()
        lower[block], upper[block] = True, False
        opened = within._replace(lower=lower), _Decision(block, 1, moves[1, place])
        closed = within._replace(upper=upper), _Decision(block, 0, moves[0, place])
        return [opened, closed] if built[block] > 0.4 else [closed, opened]

    def _branch_on_path(self, within: Restrictions, flows: Flows) -> list[_Choice]:
        """Two paths of a split commodity part at some yard. Allow one block from there, or all others."""
        network, (columns, shares) = self._network, flows
        if not network.whole or columns.size == len(network.cars):
            return []
        split = np.bincount(columns.commodity)[columns.commodity] > 1
        imbalance = (
            split * np.minimum(shares, 1 - shares).clip(min=1e-12) * (network.cars[columns.commodity] + 1)
        )
        commodity = int(columns.commodity[imbalance.argmax()])
        paths = np.flatnonzero(columns.commodity == commodity)
        main, other = columns.pairs[paths[np.argsort(-shares[paths])[:2]]]
        pairs = np.arange(network.pair_start[commodity], network.pair_start[commodity + 1])

        def banning(banned: np.ndarray) -> Restrictions:
            return within._replace(banned_pairs=(*within.banned_pairs, *banned.tolist()))

        if NONE in (main[0], other[0]):
            return [
                (within._replace(must_travel=(*within.must_travel, commodity)), None),
                (banning(pairs), None),
            ]
        taken = main[np.argmax(main != other)]
        yards = network.block_from[network.pair_block[pairs]]
        rivals = pairs[(yards == network.block_from[network.pair_block[taken]]) & (pairs != taken)]
        return [(banning(rivals), None), (banning(np.array([taken])), None)]

    def _promise(self, blocks: np.ndarray, moves: np.ndarray) -> np.ndarray:
        average = (self._rises.sum(axis=1, keepdims=True) + 1e-6) / (
            self._trials.sum(axis=1, keepdims=True) + 1e-6
        )
        trials = self._trials[:, blocks]
        rates = np.where(trials > 0, self._rises[:, blocks] / trials.clip(min=1), average)
        return (np.maximum(rates, 1e-3 * average) * moves).prod(axis=0)

    def _learn(self, block: int, value: int, move: float, rise: float) -> None:
        self._rises[value, block] += max(rise, 0.0) / max(move, 0.01)
        self._trials[value, block] += 1

    def _node(self, bound: float, within: Restrictions, decision: _Decision | None = None) -> _Node:
        packed = np.packbits([within.lower, within.upper]).tobytes()
        return _Node(bound, -next(self._numbers), packed, within.banned_pairs, within.must_travel, decision)

    def _restrictions(self, node: _Node) -> Restrictions:
        bits = np.unpackbits(
            np.frombuffer(node.packed_limits, np.uint8), count=2 * len(self._network.block_from)
        )
        lower, upper = bits.astype(bool).reshape(2, -1)
        return Restrictions(lower, upper, node.banned_pairs, node.must_travel)


def _fractional(built: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.minimum(built, 1 - built) > NEGLIGIBLE_SHARE)
