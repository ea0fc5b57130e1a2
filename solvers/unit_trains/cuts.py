"""Benders cuts, priced chain by chain and then written over the turns.

Any potentials bound a scenario: a plan earns at most what its chains gain at those prices, less the
worth of the demand. That needs no big M, and so is much tighter than the paper's cut.
"""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.diagrams.master import Cut
from railsim.solvers.unit_trains.flows import entry
from railsim.solvers.unit_trains.network import NONE, Chains, Network, Scenarios, starts

# Each pass lowers every weight by this share of what it could lose, so that no turn takes all the slack.
_SHARES = np.array([0.25, 0.35, 0.5, 1.0])


class Prices(NamedTuple):
    """What a cut is made from. Priced again after the data have changed, they give a cut that holds."""

    plan: np.ndarray  # where the cut is to be as low as it can
    potential: np.ndarray  # (hubs, scenarios), or (hubs, 1) for a feasibility cut
    failing: int | None = None
    """The scenario of a feasibility cut."""


class _Crossings(NamedTuple):
    """The chains that take each turn."""

    start: np.ndarray  # (turns + 1,)
    chains: np.ndarray


class CutMaker:
    def __init__(self, network: Network) -> None:
        self._network = network
        chains, turns = network.chains, network.turns
        lengths = np.diff(chains.turn_start)
        self._direct = lengths == 0
        self._crossings = _Crossings(
            starts(np.bincount(chains.turns, minlength=len(turns.link_in))),
            np.repeat(np.arange(len(lengths)), lengths)[np.argsort(chains.turns, kind="stable")],
        )
        self._matches = turns.link_out != NONE
        self._required_count = float(network.required.sum())

    def from_prices(self, prices: Prices) -> Cut:
        scenarios = self._network.scenarios
        if prices.failing is not None:
            lower, upper = (
                table[:, [min(prices.failing, table.shape[1] - 1)]]
                for table in (scenarios.lower, scenarios.upper)
            )
            demand = scenarios.demand[:, [prices.failing]]
            scenarios = Scenarios(np.ones(1), demand, *map(np.ascontiguousarray, (lower, upper, 0 * upper)))
        gains = np.empty(len(self._direct))
        _price_chains(self._network.chains, scenarios, prices.potential, gains)
        constant = -float((prices.potential * scenarios.demand * scenarios.weight).sum())
        cut = self._tight_at(prices.plan, constant + gains[self._direct].sum(), gains)
        if prices.failing is None:
            return cut
        size = max(abs(cut.constant), cut.weights.max(initial=0), 1e-300)
        return Cut(cut.constant / size, cut.weights / size, feasibility=True)

    def covering(self, plan: np.ndarray) -> Cut:
        """The feasibility cut that every link with a minimum lies on a whole chain."""
        gains = self._network.chains.required.astype(float)
        return self._tight_at(plan, -self._required_count, gains)._replace(feasibility=True)

    def from_rents(self, constant: float, gains: np.ndarray, rents: np.ndarray, alive: np.ndarray) -> Cut:
        """A cut for plans of `alive` chains, none of which gains more than the rents of its links."""
        # Each required link lies on exactly one chain, so a negative rent can move into the constant.
        refunds = np.maximum(-rents, 0)
        if refunds.any():
            chains = self._network.chains
            gains = gains + np.add.reduceat(refunds[chains.links], chains.link_start[:-1])
        return self._lowered(constant - refunds.sum(), gains, alive, self._spread(rents + refunds))

    def _spread(self, amounts: np.ndarray) -> np.ndarray:
        """(turns,): share out an amount for each link, so that a chain's turns hold those of its links."""
        turns = self._network.turns
        share_in, share_out = np.full(len(amounts), 0.5), np.where(turns.ends_at_hub, 1, 0.5)
        share_in[turns.first_links] = 1
        return self._matches * ((amounts * share_in)[turns.link_in] + (amounts * share_out)[turns.link_out])

    def _tight_at(self, plan: np.ndarray, constant: float, gains: np.ndarray) -> Cut:
        network = self._network
        alive = network.usable & ~self._direct
        # Only a chain with a minimum can lose, and its required links lift it to zero or more.
        lift = -gains.min(initial=0, where=alive)
        gains = gains + lift * network.chains.required
        weights, in_plan = np.zeros(len(self._matches)), np.zeros(len(self._matches), np.bool_)
        in_plan[plan] = True
        _cover_gains(network.chains, gains, alive, in_plan, weights)
        return self._lowered(constant - lift * self._required_count, gains, alive, weights)

    def _lowered(self, constant: float, gains: np.ndarray, alive: np.ndarray, weights: np.ndarray) -> Cut:
        _lower_weights(self._network.chains, self._crossings, np.where(alive, -gains, np.inf), weights)
        return Cut(float(constant), weights)


@kernel
def _price_chains(chains: Chains, scenarios: Scenarios, potential: np.ndarray, gains: np.ndarray) -> None:
    for chain in range(len(gains)):
        at_tail, at_head = potential[chains.tail[chain]], potential[chains.head[chain]]
        gain = 0.0
        for scenario in range(len(scenarios.weight)):
            margin = entry(scenarios.reward, chain, scenario) + at_head[scenario] - at_tail[scenario]
            least, most = entry(scenarios.lower, chain, scenario), entry(scenarios.upper, chain, scenario)
            gain += scenarios.weight[scenario] * max(margin * least, margin * most)
        gains[chain] = gain


@kernel
def _cover_gains(
    chains: Chains, gains: np.ndarray, alive: np.ndarray, in_plan: np.ndarray, weights: np.ndarray
) -> None:
    """Share the gain of a plan's chain among its turns; put that of others on their turns off the plan."""
    for chain in range(len(gains)):
        if alive[chain]:
            turns = chains.turns[chains.turn_start[chain] : chains.turn_start[chain + 1]]
            off_plan = 0
            for turn in turns:
                off_plan += not in_plan[turn]
            for turn in turns:
                if not off_plan:
                    weights[turn] = gains[chain] / len(turns)
                elif not in_plan[turn]:
                    weights[turn] = max(weights[turn], gains[chain] / off_plan)


@kernel
def _lower_weights(chains: Chains, crossings: _Crossings, slack: np.ndarray, weights: np.ndarray) -> None:
    """Lower weights, but not below zero, while each chain's turns still add up to its gain.

    `slack` arrives as minus each chain's gain.
    """
    for chain in range(len(slack)):
        for turn in chains.turns[chains.turn_start[chain] : chains.turn_start[chain + 1]]:
            slack[chain] += weights[turn]
    for share in _SHARES:
        for turn in range(len(weights)):
            crossing = crossings.chains[crossings.start[turn] : crossings.start[turn + 1]]
            step = min(weights[turn], share * _least(slack, crossing))
            if step > 0:
                weights[turn] -= step
                for chain in crossing:
                    slack[chain] -= step


@inline
def _least(values: np.ndarray, indices: np.ndarray) -> float:
    least = np.inf
    for index in indices:
        least = min(least, values[index])
    return least
