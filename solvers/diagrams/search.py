"""DD-BD: branch and bound in which diagrams solve the master problem and a model supplies the cuts."""

import heapq
import itertools
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from railsim.solvers.diagrams.compiler import compile_diagram
from railsim.solvers.diagrams.master import Cut, Diagram, Variables, free_diagram, tabulate
from railsim.solvers.diagrams.paths import exact_cutset, longest_path, useful_labels

_INHERITED_CUTS = 12
_MAX_OPEN = 50_000
"""With more open subproblems the search goes depth first, which bounds its memory."""


class Subproblem(NamedTuple):
    allowed: np.ndarray  # (labels,) bool
    bound: float = math.inf
    cuts: tuple[Cut, ...] = ()
    memo: Any = None
    """What the model noted at the parent."""


class Advice(NamedTuple):
    """What a model knows of a subproblem. Its cuts need hold only for plans there that beat the cutoff."""

    bound: float = math.inf
    cuts: tuple[Cut, ...] = ()
    priority: np.ndarray | None = None
    """(variables,): the highest come first in the diagrams, and so are branched on."""
    preference: np.ndarray | None = None
    """(labels,): added to the bounds by which a restricted diagram ranks its nodes."""
    refinements: int = 4
    """How many plans of restricted diagrams are worth evaluating here."""
    memo: Any = None


class Model(Protocol):
    @property
    def variables(self) -> Variables: ...

    @property
    def cutoff(self) -> float:
        """Plans worth no more than this are not wanted."""

    def evaluate(self, plan: np.ndarray) -> Cut | None:
        """Keep the plan if it is the best, and return a cut that is tight at it or excludes it.

        None means that the model had to stop, and knows no more of this plan.
        """

    def advise(self, subproblem: Subproblem) -> Advice: ...


class Search:
    """Call `step` until `done`. No plan of the root is worth more than `bound`."""

    def __init__(
        self, model: Model, root: Subproblem, *, width: int, cutset_size: int = 2, diving_share: float = 0.3
    ) -> None:
        self.explored = self._dived = 0
        self._model, self._variables = model, model.variables
        self._width, self._cutset_size, self._diving_share = width, cutset_size, diving_share
        self._owner = model.variables.owner
        self._no_cuts = tabulate(len(self._owner))
        self._tickets = itertools.count(0, -1)
        self._queue: list[tuple[float, int, Subproblem]] = []
        self._stack = [root]

    @property
    def bound(self) -> float:
        best_queued = -self._queue[0][0] if self._queue else -math.inf
        return max(self._model.cutoff, best_queued, *(each.bound for each in self._stack))

    @property
    def done(self) -> bool:
        return self.bound <= self._model.cutoff

    def step(self) -> None:
        """Explore the subproblem with the highest bound, or go on with a dive, which finds better plans."""
        diving = bool(self._stack)
        subproblem = self._stack.pop() if diving else heapq.heappop(self._queue)[-1]
        if subproblem.bound <= self._model.cutoff:
            return
        children = self._explore(subproblem)
        self._dived += diving
        if len(self._queue) >= _MAX_OPEN:
            self._stack += children
            return
        if children and (diving or self._dived < self._diving_share * self.explored):
            self._stack.append(children.pop())
        for child in children:
            heapq.heappush(self._queue, (-child.bound, next(self._tickets), child))

    def _explore(self, subproblem: Subproblem) -> list[Subproblem]:
        """Return the children, the most promising last."""
        self.explored += 1
        allowed = self._filter(self._states(subproblem.allowed), subproblem.cuts)
        if not self._variables.count_labels(allowed).all():
            return []
        if allowed.sum() == len(self._variables.group):
            return self._settle(subproblem._replace(allowed=allowed))
        advice = self._model.advise(subproblem._replace(allowed=allowed))
        bound = min(subproblem.bound, advice.bound)
        if bound <= self._model.cutoff:
            return []
        states = self._states(allowed, advice.priority)
        cuts = self._refine(states, [*subproblem.cuts, *advice.cuts], advice)
        table = tabulate(len(allowed), cuts)
        relaxed = compile_diagram(self._variables, states, table, "relaxed", self._width, self._model.cutoff)
        allowed = useful_labels(relaxed, table, self._model.cutoff)
        branches = exact_cutset(relaxed, self._cutset_size)
        if (liking := advice.preference) is not None:
            branches.sort(key=lambda branch: branch.bound + liking[list(branch.labels)].sum())
        inherited = tuple(cuts[-_INHERITED_CUTS:])
        return [
            Subproblem(self._fix(allowed, branch.labels), min(bound, branch.bound), inherited, advice.memo)
            for branch in branches
        ]

    def _settle(self, leaf: Subproblem) -> list[Subproblem]:
        """Evaluate a subproblem's only plan, if its labels go together."""
        plan = np.flatnonzero(leaf.allowed)
        if longest_path(self._states(leaf.allowed)) is None:
            return []
        return [leaf] if self._model.evaluate(plan) is None else []

    def _refine(self, states: Diagram, cuts: list[Cut], advice: Advice) -> list[Cut]:
        """Add the cut of a restricted diagram's best plan, for as long as it has one that may improve."""
        for _ in range(advice.refinements):
            table = tabulate(len(self._owner), cuts, advice.preference)
            diagram = compile_diagram(
                self._variables, states, table, "restricted", self._width, self._model.cutoff
            )
            path = longest_path(diagram, by_rank=True)
            if path is None or (cut := self._model.evaluate(np.sort(path.labels))) is None:
                break
            cuts.append(cut)
        return cuts

    def _states(self, allowed: np.ndarray, priority: np.ndarray | None = None) -> Diagram:
        """The relaxed diagram over the resources alone, which no cut has refined."""
        free = free_diagram(self._variables, allowed, self._order(allowed, priority))
        return compile_diagram(self._variables, free, self._no_cuts, "relaxed", self._width)

    def _filter(self, states: Diagram, cuts: tuple[Cut, ...]) -> np.ndarray:
        return useful_labels(states, tabulate(len(self._owner), cuts), self._model.cutoff)

    def _order(self, allowed: np.ndarray, priority: np.ndarray | None) -> np.ndarray:
        """Groups by their most urgent open variable; within one, the fixed and then the most urgent."""
        group = self._variables.group
        is_open = self._variables.count_labels(allowed) > 1
        urgency = np.where(is_open, 0.0 if priority is None else priority, -np.inf)
        group_urgency = np.full(group.max() + 1, -np.inf)
        np.maximum.at(group_urgency, group, urgency)
        return np.lexsort((-urgency, is_open, group, -group_urgency[group]))

    def _fix(self, allowed: np.ndarray, labels: tuple[int, ...]) -> np.ndarray:
        is_fixed = np.zeros(len(self._variables.group), np.bool_)
        is_fixed[self._owner[list(labels)]] = True
        narrowed = allowed & ~is_fixed[self._owner]
        narrowed[list(labels)] = True
        return narrowed
