"""Rows of the master that count trains. Cuts, branches and dives are all of this one form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railsim.solvers.stops.line import Floats, Ints


class Count(NamedTuple):
    """The trains that stop at all of `stations`, weighted by their kind, come to `at_least`.

    Where `origins` and `destinations` are not empty, a train counts only if it stops in each of them too.
    Negative weights make the row an upper limit.
    """

    stations: int
    weights: tuple[float, ...]
    at_least: float
    origins: int = 0
    destinations: int = 0
    skipped: int = 0
    """Stations at which a train must not stop if it is to count."""

    def opposite(self) -> "Count":
        """The row that holds for exactly those plans that break this one."""
        return self._replace(weights=tuple(-weight for weight in self.weights), at_least=1 - self.at_least)


def coefficients(rows: Sequence[Count], patterns: Ints, kinds: Ints) -> Floats:
    """(rows, columns), for columns with these sets of stops and these kinds of train."""
    if not rows:
        return np.zeros((0, len(patterns)))
    sets = np.array(
        [(row.stations, row.origins, row.destinations, row.skipped) for row in rows], dtype=np.int64
    )
    stations, origins, destinations, skipped = sets.T[:, :, None]
    links = (origins == 0) | ((patterns & origins != 0) & (patterns & destinations != 0))
    return np.array([row.weights for row in rows])[:, kinds] * (
        links & (patterns & (stations | skipped) == stations)
    )
