"""Branching on sums, which cannot be dodged by exchanging equal trains, and rounding to plans.

Each branch bounds how many trains stop at all of some stations: first at one, then at a pair, then at
more. If all such numbers are whole, so is the number of trains on each pattern, and the mixture is a plan.
"""

import numpy as np

from railsim.solvers.stops.bits import count, unpack
from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.line import Bools, Floats, Ints, Line
from railsim.solvers.stops.master import Mixture

_WHOLE = 1e-6
_CLEARLY_FRACTIONAL = 0.1


def choose_branch(line: Line, mixture: Mixture) -> Count | None:
    """A row that the mixture breaks, as it does the row's opposite. None if the mixture is whole."""
    stations = 1 << np.arange(line.station_count, dtype=np.int64)
    pairs = np.unique(stations[:, None] | stations)
    kinds = np.eye(len(line.kinds))
    everyone = np.ones((1, len(kinds)))
    for least in (_CLEARLY_FRACTIONAL, _WHOLE):
        for sets in (stations, pairs, np.unique(mixture.patterns)):
            for groups in (everyone, kinds):
                sums = _sums(mixture, sets, groups)
                doubt = np.abs(sums - sums.round())
                if doubt.max() > least:
                    # Among few trains, one more or less matters most.
                    score = np.where(doubt > least, doubt / np.sqrt(np.ceil(sums) + 1), 0)
                    group, chosen = np.unravel_index(score.argmax(), score.shape)
                    return _rounded_up(int(sets[chosen]), groups[group], sums[group, chosen])
    return None


def choose_dive(line: Line, mixture: Mixture) -> Count | None:
    """A row that commits one more train to the stops of the pattern that is nearest to having it."""
    kinds = np.eye(len(line.kinds))
    same = (mixture.patterns[:, None] == mixture.patterns) & (mixture.kinds[:, None] == mixture.kinds)
    own = same @ mixture.trains
    sums = _sums(mixture, mixture.patterns, kinds)[mixture.kinds, np.arange(len(own))]
    fractional = np.flatnonzero(np.abs(sums - sums.round()) > _WHOLE)
    if not len(fractional):
        return None
    chosen = max(
        fractional, key=lambda column: ((own[column] + _WHOLE) % 1, count(int(mixture.patterns[column])))
    )
    return _rounded_up(int(mixture.patterns[chosen]), kinds[mixture.kinds[chosen]], sums[chosen])


def nearest_plan(line: Line, mixture: Mixture) -> Bools:
    """Give each train the pattern with the most left of it. A whole mixture gives its own plan."""
    plan = line.required.copy()
    for kind, trains in enumerate(line.kinds):
        own = mixture.kinds == kind
        patterns, position = np.unique(mixture.patterns[own], return_inverse=True)
        left = np.bincount(position, mixture.trains[own])
        for train in trains:
            chosen = left.argmax()
            left[chosen] -= 1
            plan[train] = unpack(patterns, line.station_count)[chosen]
    return plan


def _sums(mixture: Mixture, sets: Ints, groups: Floats) -> Floats:
    """(groups, sets): the trains of each group of kinds that stop at all of each set."""
    return groups[:, mixture.kinds] * mixture.trains @ (mixture.patterns[:, None] & sets == sets)


def _rounded_up(stations: int, weights: Floats, total: float) -> Count:
    return Count(stations, tuple(weights.tolist()), float(np.ceil(total)))
