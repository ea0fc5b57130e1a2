"""Carries cuts from one solve to the next.

Only their duals are saved, and they are priced again with the new data. So a kept cut is valid whatever
has changed, and whatever the file said.
"""

from collections.abc import Iterable

import numpy as np

from railsim.solvers.unit_trains.cuts import Prices
from railsim.solvers.unit_trains.network import OUTSIDE, Network
from railsim.solvers.unit_trains.result import SavedCut, SavedCuts


def save_cuts(network: Network, found: Iterable[Prices]) -> SavedCuts:
    cuts = (SavedCut(network.name_plan(p.plan), p.potential[OUTSIDE + 1 :], p.failing) for p in found)
    return SavedCuts(network.places, tuple(cuts))


def restore_cuts(network: Network, saved: SavedCuts) -> list[Prices]:
    """A new place gets the potential zero, and new scenarios get the mean of the old ones."""
    hub_of = {place: hub for hub, place in enumerate(network.places, OUTSIDE + 1)}
    rows = [row for row, place in enumerate(saved.places) if place in hub_of]
    hubs, scenarios = network.scenarios.demand.shape
    restored = []
    for cut in saved.cuts:
        known = cut.potential
        if known.ndim != 2 or len(known) != len(saved.places) or not known.size:
            continue
        if not 0 <= (cut.failing or 0) < scenarios or not np.abs(known).max() <= _highest_potential(network):
            continue
        potential = np.zeros((hubs, scenarios if cut.failing is None else 1))
        if known.shape[1] != potential.shape[1]:
            known = known.mean(axis=1, keepdims=True)
        potential[[hub_of[saved.places[row]] for row in rows]] = known[rows]
        restored.append(Prices(network.complete_plan(cut.plan), potential, cut.failing))
    return restored


def _highest_potential(network: Network) -> float:
    """Beyond this a potential belongs to other data, and pricing it would only lose precision."""
    return 100 * max(len(network.places) * float(np.abs(network.scenarios.reward).max(initial=0)), 1)
