"""Where the cities stand, and the order in which the main line visits them."""

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError

SPACING = 11  # between centres: a city's length, and two cells for lines to turn in
MARGIN = 6  # from a centre to the edge
_DARTS_PER_CITY = 25


def draw_sites(height: int, width: int, count: int, random: np.random.Generator) -> NDArray[np.int64]:
    """(count, 2): rows and columns, in the order of a short round trip."""
    spans = np.array([height, width]) - 2 * MARGIN
    lattice = np.maximum((spans - 1) // SPACING + 1, 0)
    if count > lattice.prod():
        raise InputError(
            f"{count} cities do not fit on a map of width {width} and height {height}, which has room for "
            f"{lattice.prod()}; each needs {SPACING} x {SPACING} cells"
        )
    sites = _thrown(spans, count, random)
    return _round_trip(MARGIN + (_on_lattice(spans, lattice, count, random) if sites is None else sites))


def _thrown(spans: NDArray, count: int, random: np.random.Generator) -> NDArray | None:
    """Anywhere that is far enough from the earlier ones. This fails on a crowded map."""
    taken = np.zeros(spans, np.bool_)
    sites = []
    for row, column in random.integers(spans, size=(_DARTS_PER_CITY * count, 2)).tolist():
        if not taken[row, column]:
            sites.append((row, column))
            if len(sites) == count:
                return np.array(sites)
            taken[
                max(row - SPACING + 1, 0) : row + SPACING, max(column - SPACING + 1, 0) : column + SPACING
            ] = True
    return None


def _on_lattice(spans: NDArray, lattice: NDArray, count: int, random: np.random.Generator) -> NDArray:
    """On some points of the densest lattice, each shifted within its share of the spare room."""
    points = np.column_stack(np.unravel_index(random.permutation(lattice.prod())[:count], tuple(lattice)))
    spare = spans - 1 - (lattice - 1) * SPACING
    shifts = random.integers(points * spare // lattice, (points + 1) * spare // lattice, endpoint=True)
    return points * SPACING + shifts


def _round_trip(sites: NDArray) -> NDArray:
    """Shorten the tour by reversing parts of it (2-opt), which leaves it without crossings."""
    points = (sites @ [1, 1j])[np.arange(len(sites) + 1) % len(sites)]
    improved = True
    while improved:
        improved = False
        for first in range(1, len(sites) - 1):
            before, head, lasts, afters = (
                points[first - 1],
                points[first],
                points[first:-1],
                points[first + 1 :],
            )
            gains = abs(before - head) + abs(lasts - afters) - abs(before - lasts) - abs(head - afters)
            if gains[best := int(gains.argmax())] > 1e-9:
                points[first : first + best + 1] = points[first : first + best + 1][::-1].copy()
                improved = True
    return np.column_stack([points.real, points.imag])[:-1].astype(np.int64)
