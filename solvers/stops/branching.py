"""Branching on sums, which cannot be dodged by exchanging equal trains.

Each branch bounds how many trains stop at all of some stations: first at one, then at a pair, then at
more. If all such numbers are whole, so is the number of trains on each pattern, and the mixture is a plan.
"""

import math

import numpy as np

from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.line import Floats, Ints, Line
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
                    return Count(
                        int(sets[chosen]), tuple(groups[group].tolist()), math.ceil(sums[group, chosen])
                    )
    return None


def _sums(mixture: Mixture, sets: Ints, groups: Floats) -> Floats:
    """(groups, sets): the trains of each group of kinds that stop at all of each set."""
    return groups[:, mixture.kinds] * mixture.trains @ (mixture.patterns[:, None] & sets == sets)
