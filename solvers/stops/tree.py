"""Branch-price-and-cut, best bound first, with a dive for plans now and then."""

import heapq
import itertools
import math
from collections.abc import Callable, Generator
from typing import NamedTuple

from railsim.solvers.stops.branching import choose_branch
from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.cuts import Separator
from railsim.solvers.stops.diving import dive, whole_part
from railsim.solvers.stops.generation import ColumnGeneration, Relaxation
from railsim.solvers.stops.line import Bools
from railsim.solvers.stops.master import Mixture
from railsim.solvers.stops.standing import Standing, Steps

_CUT_ROUNDS_AT_ROOT = 8
_CUT_ROUNDS_AT_NODE = 2
_NODES_BETWEEN_DIVES = 50
_NODES_BETWEEN_DIVES_OF_LARGE_FLEET = 10
"""With more trains than stations, dives give better plans than local search does."""


class _Node(NamedTuple):
    bound: float
    parent_cost: float
    number: int
    branches: tuple[Count, ...]


class Tree:
    """`suggest` is given the plans of dives that did not beat the best."""

    def __init__(self, standing: Standing, suggest: Callable[[Bools], None]) -> None:
        self._standing = standing
        self._suggest = suggest
        self._generation = ColumnGeneration(standing)
        self._separator = Separator(standing.line)
        self._cuts = self._separator.station_cuts()
        self.root_bound: float | None = None
        self.nodes = 0

    def steps(self) -> Steps:
        standing, numbers = self._standing, itertools.count(1)
        yield from self._generation.warm_up()
        is_large_fleet = standing.line.train_count > standing.line.station_count
        between_dives = _NODES_BETWEEN_DIVES_OF_LARGE_FLEET if is_large_fleet else _NODES_BETWEEN_DIVES
        waiting, undecided = [_Node(0.0, 0.0, 0, ())], math.inf
        while waiting and not standing.rules_out(waiting[0].bound):
            node = heapq.heappop(waiting)
            mixture, bound = yield from self._bound(node)
            if not standing.rules_out(bound):
                branch = choose_branch(standing.line, mixture)
                if branch is None:
                    standing.offer(whole_part(standing.line, mixture))
                    yield standing.work_of_offer
                    # That closes the node, unless rounding errors have made it look whole.
                    undecided = min(undecided, bound)
                else:
                    for row in (branch, branch.opposite()):
                        heapq.heappush(
                            waiting, _Node(bound, mixture.cost, next(numbers), (*node.branches, row))
                        )
                    if self.nodes % between_dives == 0:
                        yield from self._dive(mixture)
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

    def _dive(self, mixture: Mixture) -> Steps:
        plan = yield from dive(self._generation, mixture)
        if not self._standing.offer(plan):
            self._suggest(plan)
        yield self._standing.work_of_offer
