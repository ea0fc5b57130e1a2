"""Runs the LP for a subproblem, from where its parent's ended."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railsim.solvers.budget import Budget
from railsim.solvers.unit_trains.network import Network, Scenarios
from railsim.solvers.unit_trains.relaxation import covers, rows, state
from railsim.solvers.unit_trains.relaxation.iteration import iterate
from railsim.solvers.unit_trains.relaxation.lanes import make_lanes
from railsim.solvers.unit_trains.relaxation.pricing import Pricing, price
from railsim.solvers.unit_trains.relaxation.steps import Pace, choose_steps

_SHORTEST_RUN, _LONGEST_RUN = 50, 400
"""Iterations between two restarts, which grow with the iterations done."""
_MOST_DRIFT = 0.25
_PATIENCE, _SLOWEST_PRIMAL, _FASTEST_PRIMAL = 250, 0.01, 3.0
_PRIMAL_PACE, _USE_UNIT = 3.0, 0.7
_NEARLY_PAYING, _LEAST_TOLL = 0.01, 0.002
"""Shares of a chain's typical gain, and of a typical potential."""
_LANE_STEPS_PER_WORK, _LANES_PER_PASS, _WORK_PER_RUN = 2e7, 64, 0.08


class Proof(NamedTuple):
    """Any plan of the priced chains is worth at most `constant` plus the gains of its chains with turns."""

    bound: float
    estimate: float  # of the LP's optimum
    constant: float
    gains: np.ndarray  # (chains,)
    rents: np.ndarray  # (links,): no chain gains more than the rents of its links
    losses: np.ndarray  # (chains,): a plan with this chain falls short of the bound by at least so much


@dataclass(eq=False)
class Snapshot:
    """A point, without its zeros. It holds until the covers change."""

    chains: np.ndarray
    flow: np.ndarray
    use: np.ndarray
    potential: np.ndarray
    tolls: np.ndarray
    rent: np.ndarray

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values())


class Relaxation:
    def __init__(self, network: Network, groups: list[np.ndarray], budget: Budget) -> None:
        self._network, self._groups, self._budget = network, groups, budget
        self._lanes = exact = make_lanes(network, groups)
        (chains, lanes), hubs, links = exact.upper.shape, len(exact.demand), len(network.links)
        self._first_links = network.chains.links[network.chains.link_start[:-1]]
        flow, self._typical_price = _typical(exact)
        self.typical_gain = flow * self._typical_price
        primal_pace = _PRIMAL_PACE * flow / self._typical_price
        self._pace = Pace(primal_pace, 1 / primal_pace, _USE_UNIT * flow)
        single = Scenarios(*map(state.single_precision, exact))
        least_rent = np.where(network.required, -np.inf, 0.0)
        self._program = state.Program(
            network.chains, single, state.no_covers(chains, hubs, lanes), least_rent
        )
        self._work = state.empty_work(chains, hubs, links, lanes)
        self._pricing = Pricing(np.zeros(chains), np.zeros(chains), np.zeros(links), np.zeros(lanes))
        self._setting = rows.Setting(rows.list_ports(network), exact, single, flow)
        self._search = rows.empty_search(self._setting.ports, lanes)
        self._rounds = 0
        self.point = state.zero_point(chains, hubs, links, lanes)
        self.point.use[np.diff(network.chains.link_start) == 1] = 1

    def solve(self, alive: np.ndarray, cutoff: float, slack: float, most_iterations: int) -> Proof:
        """Iterate until the bound falls to `cutoff`, or until it plainly will not.

        The latter needs a steady estimate, and a bound above it by at most `slack` times its lead.
        """
        priced = np.flatnonzero(alive)
        self.point.use[~alive] = 0
        best, done = self._price(priced), 0
        estimate, pace = best.estimate, self._pace
        while best.bound > cutoff and done < most_iterations and not self._budget.exhausted:
            active, count = self._choose_active(priced), min(max(_SHORTEST_RUN, done // 4), _LONGEST_RUN)
            self._spend(count * choose_steps(self._program, self._work, active, pace))
            iterate(self._program, self._work, self.point, active, count)
            done += count
            proof = self._price(priced)
            best = min(best, proof, key=lambda each: each.bound)
            lead, drift, estimate = proof.estimate - cutoff, abs(proof.estimate - estimate), proof.estimate
            if drift < _MOST_DRIFT * lead and best.bound - estimate < slack * lead:
                break
            if done >= _PATIENCE:
                pace = self._rebalanced(pace, active)
        return best._replace(estimate=min(estimate, best.bound))

    def add_covers(self) -> None:
        self._rounds += 1
        self._spend(
            covers.separate(self._setting, self._search, self.point, self._program.covers, self._rounds)
        )
        rows.measure_entries(self._setting.ports, self._program.covers)

    def drop_slack_covers(self) -> None:
        rows.compact(self._setting, self.point, self._program.covers, _LEAST_TOLL * self._typical_price)
        rows.measure_entries(self._setting.ports, self._program.covers)

    def potentials(self) -> np.ndarray:
        """(hubs, scenarios)"""
        lane_of = np.zeros(len(self._network.scenarios.weight), np.int64)
        for lane, members in enumerate(self._groups):
            lane_of[members] = lane
        return self.point.duals.potential.take(lane_of, axis=1).astype(float)

    def set_potentials(self, potentials: np.ndarray) -> None:
        self.point.duals.potential[:, : len(self._groups)] = potentials[
            :, [group[0] for group in self._groups]
        ]

    def chain_loads(self) -> np.ndarray:
        """(chains,): the mean flow on each, in typical flows."""
        loads, in_use = np.zeros(len(self.point.use)), np.flatnonzero(self.point.use)
        loads[in_use] = np.einsum("cl,l->c", self.point.flow[in_use], self._program.lanes.weight)
        return loads / self._setting.typical_flow

    def save(self) -> Snapshot:
        flow, use, (potential, toll, rent) = self.point
        chains = np.flatnonzero(use > 0)
        return Snapshot(chains, flow[chains], use[chains], potential.copy(), toll[self._rows()], rent.copy())

    def restore(self, snapshot: Snapshot) -> None:
        flow, use, (potential, toll, rent) = self.point
        use[:] = 0
        use[snapshot.chains], flow[snapshot.chains] = snapshot.use, snapshot.flow
        potential[:], toll[self._rows()], rent[:] = snapshot.potential, snapshot.tolls, snapshot.rent

    def _rebalanced(self, pace: Pace, active: np.ndarray) -> Pace:
        """Lengthen the steps of the side that has moved farther since the restart: it may be crawling."""
        point, anchor = self.point, self._work.anchor
        flows = np.square(point.flow[active] - anchor.flow[active]).sum()
        potentials = np.square(point.duals.potential - anchor.duals.potential).sum()
        if not (flows and potentials):
            return pace
        limits = _SLOWEST_PRIMAL * self._pace.primal, _FASTEST_PRIMAL * self._pace.primal
        primal = float(np.clip(np.sqrt(pace.primal * np.sqrt(flows / potentials)), *limits))
        return pace._replace(primal=primal, dual=1 / primal)

    def _rows(self) -> np.ndarray:
        return np.arange(state.COVERS_PER_HUB) < self._program.covers.rows[:, None]

    def _choose_active(self, priced: np.ndarray) -> np.ndarray:
        """The chains in use, and up to half as many idle ones that come near to paying their rents."""
        chosen, profits = self.point.use[priced] > 0, self._pricing.profits[priced]
        near = np.flatnonzero(~chosen & (profits > -_NEARLY_PAYING * self.typical_gain))
        entering = near[np.argsort(-profits[near], kind="stable")[: np.count_nonzero(chosen) // 2 + 8]]
        self.point.flow[priced[entering]] = 0
        chosen[entering] = True
        return priced[chosen]

    def _price(self, priced: np.ndarray) -> Proof:
        program, out = self._program, self._pricing
        constant, estimate = price(program.chains, self._lanes, program.covers, self.point, priced, out)
        self._spend(8 * len(priced))
        # A link that begins chains is in no others, so its rent can rise or fall until the best just pays.
        rents = np.maximum(self.point.duals.rent, program.least_rent)
        change = np.where(out.surplus > -np.inf, np.maximum(out.surplus, np.minimum(-rents, 0)), 0)
        rents += change
        losses = change[self._first_links] - out.profits
        return Proof(constant + float(rents.sum()), estimate, constant, out.gains.copy(), rents, losses)

    def _spend(self, passes: int) -> None:
        lane_steps = passes * (len(self._lanes.weight) + _LANES_PER_PASS)
        self._budget.spend(_WORK_PER_RUN + lane_steps / _LANE_STEPS_PER_WORK)


def _typical(lanes: Scenarios) -> tuple[float, float]:
    """A typical flow on a chain, and a typical potential."""
    flows, rewards = lanes.upper.max(axis=1), np.abs(lanes.reward).max(axis=1)
    flow = float(np.median(flows[flows > 0])) if flows.any() else 1.0
    return flow, float(np.quantile(rewards[rewards > 0], 0.9)) if rewards.any() else 1.0
