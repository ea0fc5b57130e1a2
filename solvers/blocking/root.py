"""Column and cut generation for a master problem that is too large for the simplex method.

Each round takes some first-order steps from where the last one ended, so the LP is never solved
exactly. It need not be: its duals prove a bound as they are.
"""

import numpy as np
from scipy import sparse

from railsim.solvers.blocking.columns import Columns, chosen_columns, ones, staying_columns
from railsim.solvers.blocking.separation import find_cuts
from railsim.solvers.blocking.duals import prove, unrestricted
from railsim.solvers.blocking.lagrangian import Relaxation
from railsim.solvers.blocking.network import Network, starts
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.primal_dual import iterate, make_side
from railsim.solvers.blocking.rows import Rows, linking_rows

class P:
    steps=200; w=1.0; es=.1; ey=.1; ed=.1; age=4; cage=4; every=2; most=1000; eager=1; rest=1; pw=1.; thr=0.


class Root:
    def __init__(self, relaxation: Relaxation, recent: Columns, random: np.random.Generator) -> None:
        """Go on from the subgradient method, whose `recent` paths become the first columns."""
        self.network = network = relaxation.network
        self.random = random
        state = relaxation.state
        _, first, counts = np.unique(recent.keys(), return_index=True, return_counts=True)
        self.columns, self.shares = recent.take(first), counts * (len(network.cars) / recent.size)
        self.column_age = np.zeros(self.columns.size, int)
        self.built = state.block_use.clip(0, 1)
        self.rows = linking_rows(network, np.flatnonzero(state.tolls))
        self.row_duals = state.tolls[self.rows.linked_pair]
        self.row_age = np.zeros(self.rows.size, int)
        self.prices = state.prices.copy()
        self.place_values = prove(network, unrestricted(network), self.rows, self.row_duals, self.prices).place_values
        self.bound = relaxation.bound
        self._typical_toll = network.typical_price * state.step_size
        self._link(self.columns.uses()[0])
        self.rounds = 0

    def improve(self) -> None:
        network = self.network
        self.rounds += 1
        values = self._step()
        proof = prove(network, unrestricted(network), self.rows, self.row_duals, self.prices)
        self.last = proof.bound
        self.bound = max(self.bound, proof.bound)
        least = np.full(len(network.cars), np.inf)
        np.minimum.at(least, self.columns.commodity, values)
        self.loss = (least - proof.paths.value).sum()
        self._forget((values-least[self.columns.commodity])/self._typical_toll[self.columns.commodity])
        if self.rounds % P.every == 0:
            self._add_rows(find_cuts(network, self.columns, self.shares, self.built, self.random, P.most))
        new = chosen_columns(proof.paths, np.flatnonzero(proof.paths.value < least - 1e-6 * self._typical_toll))
        self._add_columns(new)
        use = (self.columns.members(network) @ self.shares)[: len(network.pair_block)]
        violated = np.flatnonzero(use > self.built[network.pair_block] + 1e-4)
        self._link(np.concatenate([violated, new.uses()[0]]) if P.eager else violated)

    def _step(self) -> np.ndarray:
        """Move the solution and the duals, and return each column's cost under the new duals."""
        network, columns = self.network, self.columns
        yards, blocks = len(network.max_cars), len(self.built)
        on_paths = self.rows.on_paths(columns.members(network))
        loads = columns.loads(network)
        tight = np.flatnonzero((loads @ self.shares > .9*network.max_cars) | (self.prices > 0))
        matrix = sparse.bmat(
            [
                [ones(network.block_from, np.arange(blocks), (yards, blocks)), None],
                [None, loads[tight]],
                [self.rows.on_blocks, on_paths],
            ],
            format="csr",
        )
        costs = np.concatenate([network.block_cost, columns.costs(network)])
        limits = np.concatenate([network.max_blocks, network.max_cars[tight], self.rows.limit])
        solution = np.concatenate([self.built, self.shares])
        duals = np.concatenate([self.place_values, self.prices[tight], self.row_duals])
        toll = network.typical_price * network.typical_cars
        is_link = self.rows.linked_pair != NONE
        row_toll = np.where(is_link, self._typical_toll[network.pair_commodity[self.rows.linked_pair]], toll)
        typical = np.concatenate([np.full(yards, toll), np.full(len(tight), network.typical_price), row_toll])
        dual_reach = P.w * typical*(duals/typical + P.ed)**P.pw
        reach = np.concatenate([np.minimum(self.built,1-self.built) + P.ey, np.minimum(self.shares,1-self.shares) + P.es])**P.pw
        transposed = matrix.T.tocsr()
        primal = make_side(transposed, costs, solution, reach, dual_reach)
        dual = make_side(matrix, limits, duals, dual_reach, reach)
        self.nnz=matrix.nnz
        for _ in range(P.rest):
            iterate(primal, dual, blocks + starts(columns.commodity, len(network.cars)), P.steps)
        self.built, self.shares = np.split(primal.value, [blocks])
        self.place_values, self.prices[tight], self.row_duals = np.split(dual.value, [yards, yards + len(tight)])
        self.primal=costs@primal.value
        return (costs + transposed @ dual.value)[blocks:]

    def _forget(self, excess) -> None:
        self.column_age = np.where((self.shares > 0)|(excess<P.thr), 0, self.column_age + 1)
        self._keep_columns(np.flatnonzero(self.column_age <= P.cage))
        self.row_age = np.where(self.row_duals > 0, 0, self.row_age + 1)
        kept = np.flatnonzero(self.row_age <= P.age)
        self.rows, self.row_duals, self.row_age = self.rows.take(kept), self.row_duals[kept], self.row_age[kept]

    def _add_columns(self, new: Columns) -> None:
        self.columns = self.columns.join(new)
        self.shares, self.column_age = (np.pad(part, (0, new.size)) for part in (self.shares, self.column_age))
        self._keep_columns(np.argsort(self.columns.commodity, kind="stable"))

    def _keep_columns(self, kept: np.ndarray) -> None:
        self.columns, self.shares, self.column_age = self.columns.take(kept), self.shares[kept], self.column_age[kept]

    def _link(self, pairs: np.ndarray) -> None:
        self._add_rows(linking_rows(self.network, np.setdiff1d(pairs, self.rows.linked_pair)))

    def _add_rows(self, new: Rows) -> None:
        self.rows = self.rows.join(new)
        self.row_duals, self.row_age = (np.pad(part, (0, new.size)) for part in (self.row_duals, self.row_age))
