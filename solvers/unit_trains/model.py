"""The unit-train problem as the diagram search sees it: cuts from plans, and advice from the LP."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from railsim.solvers.budget import Budget
from railsim.solvers.diagrams.master import Cut
from railsim.solvers.diagrams.search import Advice, Subproblem
from railsim.solvers.unit_trains.branching import Pseudocosts
from railsim.solvers.unit_trains.heuristics import Heuristics
from railsim.solvers.unit_trains.network import NONE
from railsim.solvers.unit_trains.plans import Plans
from railsim.solvers.unit_trains.relaxation.solver import Proof, Relaxation, Snapshot
from railsim.solvers.unit_trains.variables import index_variables

_SNAPSHOT_BYTES = 500 * 2**20
_SLACK, _TIED_SLACK, _ITERATIONS = 5.0, 0.001, 1000
_PROBE_ITERATIONS, _PROBED_VARIABLES, _TRIALS = 200, 8, 2
_LEAST_LOAD = 0.01
_REFINEMENTS = 2
_ROUNDING_BONUS = 2.0


class Memo(NamedTuple):
    """What a subproblem's children inherit."""

    snapshot: Snapshot
    alive: np.ndarray  # (chains,) bool: may be in a plan that beats the cutoff
    estimate: float = math.inf
    variable: int = NONE  # the one branched on
    conflicts: tuple[float, ...] = ()  # of its labels


class _Fork(NamedTuple):
    """A subproblem whose LP is solved, and whose variables are yet to be ordered."""

    memo: Memo
    allowed: np.ndarray
    proof: Proof
    lead: float  # of the LP over the cutoff
    use: np.ndarray  # (chains,): of those that carry flow
    loads: np.ndarray  # (turns,): the mean flow, in typical flows
    split: np.ndarray  # (variables,) bool
    conflicts: np.ndarray  # (turns,)
    drops: np.ndarray  # (turns,)


class UnitTrainModel:
    def __init__(self, plans: Plans, relaxation: Relaxation, budget: Budget) -> None:
        self.variables = index_variables(plans.network)
        self.probes = False
        """Whether to try variables out before branching, which is wasted until the LP has its covers."""
        self._plans, self._network, self._relaxation, self._budget = plans, plans.network, relaxation, budget
        self._pseudocosts, self._heuristics = Pseudocosts(plans.network), Heuristics(plans, budget)
        turn_counts = np.diff(plans.network.chains.turn_start)
        self._direct, self._chain_of = turn_counts == 0, np.repeat(np.arange(len(turn_counts)), turn_counts)
        self._snapshots: weakref.WeakSet[Snapshot] = weakref.WeakSet()

    @property
    def cutoff(self) -> float:
        return self._plans.cutoff

    def evaluate(self, plan: np.ndarray) -> Cut | None:
        if self._budget.exhausted:
            return None
        self._plans.evaluate(plan)
        cut = self._plans.cut(plan)
        if self._heuristics.due:
            self._heuristics.follow_up(plan)
        return cut

    def advise(self, subproblem: Subproblem) -> Advice:
        self._budget.spend(0.5 + len(subproblem.allowed) / 1000)
        parent, allowed = subproblem.memo, subproblem.allowed
        self._relaxation.restore(parent.snapshot)
        fork = self._solve(allowed, self._alive(parent.alive, allowed), _SLACK)
        self._learn(parent, allowed, fork.memo.estimate if fork else self.cutoff)
        if fork and not fork.split.any():
            # Branching would only list ties, so the LP must close this subproblem if it can.
            fork = self._solve(allowed, fork.memo.alive, _TIED_SLACK)
        if fork is None:
            return Advice(self.cutoff)
        is_split = bool(fork.split.any())
        refinements = int(self._heuristics.due) if is_split else _REFINEMENTS
        liking = -fork.conflicts
        if refinements:
            liking[self._heuristics.round(fork.use)] += _ROUNDING_BONUS
        cuts = [
            self._cut(fork.proof, fork.memo.alive),
            *(self._probe(fork) if is_split and self.probes else ()),
        ]
        priority = self._scores(fork) if is_split else self._open_loads(allowed, fork.loads)
        memo = self._bequeath(fork, int(priority.argmax()), parent)
        return Advice(
            fork.proof.bound, tuple(cuts), priority, liking * self._relaxation.typical_gain, refinements, memo
        )

    def _solve(self, allowed: np.ndarray, alive: np.ndarray, slack: float) -> _Fork | None:
        """None if the LP shows that no plan here beats the cutoff."""
        relaxation, pseudocosts, cutoff = self._relaxation, self._pseudocosts, self.cutoff
        proof = relaxation.solve(alive, cutoff, slack, _ITERATIONS)
        if proof.bound <= cutoff:
            return None
        alive = alive & ((proof.losses < proof.bound - cutoff) | self._direct)
        chain_loads = relaxation.chain_loads()
        loads = np.bincount(self._network.chains.turns, chain_loads[self._chain_of], len(allowed))
        lead, conflicts = (
            max(proof.estimate - cutoff, 0.1 * (proof.bound - cutoff)),
            pseudocosts.conflicts(loads),
        )
        return _Fork(
            memo=Memo(relaxation.save(), alive, proof.estimate),
            allowed=allowed,
            proof=proof,
            lead=lead,
            use=relaxation.point.use * (chain_loads > _LEAST_LOAD),
            loads=loads,
            split=pseudocosts.is_split(conflicts, allowed),
            conflicts=conflicts,
            drops=pseudocosts.expected_drops(conflicts, lead),
        )

    def _scores(self, fork: _Fork) -> np.ndarray:
        return fork.split * self._pseudocosts.scores(fork.drops, fork.allowed, fork.lead)

    def _open_loads(self, allowed: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Where the LP's plan is whole, the variables that carry the most come first."""
        is_open = self.variables.count_labels(allowed) > 1
        return is_open * np.add.reduceat(loads, self.variables.label_start[:-1])

    def _labels(self, variable: int) -> slice:
        return slice(*self.variables.label_start[variable : variable + 2])

    def _alive(self, alive: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        alive = alive.copy()
        alive[self._chain_of[~allowed[self._network.chains.turns]]] = False
        return alive

    def _cut(self, proof: Proof, alive: np.ndarray) -> Cut:
        return self._plans.cuts.from_rents(proof.constant, proof.gains, proof.rents, alive & ~self._direct)

    def _learn(self, parent: Memo, allowed: np.ndarray, estimate: float) -> None:
        if parent.variable != NONE:
            labels = self._labels(parent.variable)
            if allowed[labels].sum() == 1:
                index = int(allowed[labels].argmax())
                drop = parent.estimate - max(estimate, self.cutoff)
                self._pseudocosts.learn(labels.start + index, parent.conflicts[index], drop)

    def _probe(self, fork: _Fork) -> list[Cut]:
        """Solve the LP for each label of the likeliest, least tried variables. Return the useful cuts."""
        pseudocosts = self._pseudocosts
        likeliest = np.argsort(-self._scores(fork), kind="stable")[: min(_PROBED_VARIABLES, fork.split.sum())]
        cuts: dict[int, Cut] = {}
        for variable in likeliest[pseudocosts.trials[likeliest] < _TRIALS].tolist():
            pseudocosts.trials[variable] += 1
            labels = self._labels(variable)
            for turn in (labels.start + np.flatnonzero(fork.allowed[labels])).tolist():
                if not self._budget.exhausted:
                    estimate, cuts[turn] = self._try_turn(fork, turn, labels)
                    fork.drops[turn] = fork.memo.estimate - max(estimate, self.cutoff)
                    pseudocosts.learn(turn, fork.conflicts[turn], fork.drops[turn])
        if not cuts:
            return []
        best = self._labels(int(self._scores(fork).argmax()))
        return [
            cut
            for turn, cut in cuts.items()
            if best.start <= turn < best.stop or fork.drops[turn] >= fork.lead
        ]

    def _try_turn(self, fork: _Fork, turn: int, labels: slice) -> tuple[float, Cut]:
        """The LP's value with this turn, and a cut that says nothing new of plans without it."""
        turns = self._network.turns
        rivals = (turns.link_in == turns.link_in[turn]) | (turns.link_out == turns.link_out[turn])
        rivals[turn] = False
        alive = self._alive(fork.memo.alive, ~rivals)
        self._relaxation.restore(fork.memo.snapshot)
        proof = self._relaxation.solve(alive, self.cutoff, math.inf, _PROBE_ITERATIONS)
        cut = self._cut(proof, alive)
        weight = cut.weights[turn]
        cut.weights[labels] = max(fork.proof.bound - cut.constant, 0)
        cut.weights[turn] = weight
        return proof.estimate, cut

    def _bequeath(self, fork: _Fork, variable: int, parent: Memo) -> Memo:
        """When memory runs short, children start from an ancestor's point."""
        memo = fork.memo._replace(variable=variable, conflicts=tuple(fork.conflicts[self._labels(variable)]))
        if len(self._snapshots) * memo.snapshot.nbytes > _SNAPSHOT_BYTES:
            return memo._replace(snapshot=parent.snapshot)
        self._snapshots.add(memo.snapshot)
        return memo
