"""Branch-price-and-cut, best bound first, with a dive for plans now and then."""

import heapq
import itertools
import math
from collections.abc import Callable, Generator
from typing import NamedTuple

from railsim.solvers.stops.branching import choose_branch, choose_dive, nearest_plan
from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.cuts import Separator
from railsim.solvers.stops.generation import ColumnGeneration, Relaxation
from railsim.solvers.stops.line import Bools
from railsim.solvers.stops.standing import Standing, Steps

_CUT_ROUNDS_AT_ROOT = 8
_CUT_ROUNDS_AT_NODE = 2
_NODES_BETWEEN_DIVES = 100
_PRICING_ROUNDS_IN_DIVE = 3


class _Node(NamedTuple):
    bound: float
    parent_cost: float
    number: int
    branches: tuple[Count, ...]


class Tree:
    """`suggest` is given the plans, feasible or not, at which dives end."""

    def __init__(
        self, standing: Standing, stop: Callable[[], bool], suggest: Callable[[Bools], None]
    ) -> None:
        self._standing = standing
        self._suggest = suggest
        self._generation = ColumnGeneration(standing, stop)
        self._separator = Separator(standing.line)
        self._cuts = self._separator.station_cuts()
        self.root_bound: float | None = None
        self.nodes = 0

    def steps(self) -> Steps:
        standing, numbers = self._standing, itertools.count(1)
        yield from self._generation.warm_up()
        waiting, undecided = [_Node(0.0, 0.0, 0, ())], math.inf
        while waiting and not standing.rules_out(waiting[0].bound):
            node = heapq.heappop(waiting)
            mixture, bound = yield from self._bound(node)
            if not standing.rules_out(bound):
                branch = choose_branch(standing.line, mixture)
                if branch is None:
                    standing.offer(nearest_plan(standing.line, mixture))
                    yield standing.work_of_offer
                    # That closes the node, unless rounding errors have made it look whole.
                    undecided = min(undecided, bound)
                else:
                    for row in (branch, branch.opposite()):
                        heapq.heappush(
                            waiting, _Node(bound, mixture.cost, next(numbers), (*node.branches, row))
                        )
                    if self.nodes % _NODES_BETWEEN_DIVES == 0:
                        yield from self._dive()
            self.nodes += 1
            standing.raise_bound(min(undecided, waiting[0].bound if waiting else math.inf))

    def _bound(self, node: _Node) -> Generator[float, None, Relaxation]:
        """Price and cut in turn. Cuts hold in the whole tree, and stay for as long as they bind."""
        master, is_root = self._generation.master, not node.branches
        bound = max(node.bound, self._standing.bound)
        for rounds_left in reversed(range(_CUT_ROUNDS_AT_ROOT if is_root else _CUT_ROUNDS_AT_NODE)):
            master.set_rows([*self._cuts, *node.branches])
            mixture, bound = yield from self._generation.relax(bound, is_root=is_root)
            if self._standing.rules_out(bound) or not rounds_left:
                break
            violated = self._separator.violated(mixture)
            yield self._separator.work
            if not violated:
                break
            idle = {row for row, dual in zip(master.rows, mixture.duals.counts, strict=True) if dual == 0}
            self._cuts = [cut for cut in self._cuts if cut not in idle or not cut.origins] + violated
        if is_root:
            self.root_bound = bound
        return Relaxation(mixture, bound)

    def _dive(self) -> Steps:
        """Commit trains to stops one at a time, and price again after each."""
        standing, master = self._standing, self._generation.master
        while True:
            mixture = yield from self._generation.approximate(_PRICING_ROUNDS_IN_DIVE)
            row = choose_dive(standing.line, mixture)
            if row is None or row in master.rows or standing.rules_out(mixture.cost - 1e-6):
                break
            master.set_rows([*master.rows, row])
        plan = nearest_plan(standing.line, mixture)
        if not standing.offer(plan):
            self._suggest(plan)
        yield standing.work_of_offer
