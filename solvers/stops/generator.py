"""Random lines."""

import math
from itertools import combinations

import numpy as np

from railsim.errors import InputError
from railsim.solvers.stops.problem import Problem, Train, Trip

_CLASSES = (("second", 50, 150), ("first", 10, 40), ("sleeper", 2, 12))
"""Each class, with the fewest and the most passengers between two stations."""
_MOST_STATIONS = 500
_MOST_TRAINS = 1000


def generate(
    stations: int = 10,
    trains: int = 6,
    *,
    classes: int = 2,
    train_sizes: int = 1,
    load_factor: float = 0.95,
    seed: int = 0,
) -> Problem:
    """A feasible problem with passengers between every two stations.

    The trains come in `train_sizes` sizes, the largest twice the smallest. In each class, the busiest
    segment fills the share `load_factor` of all seats.
    """
    for name, value, least, most in (
        ("stations", stations, 2, _MOST_STATIONS),
        ("trains", trains, 1, _MOST_TRAINS),
        ("classes", classes, 1, len(_CLASSES)),
        ("train_sizes", train_sizes, 1, trains),
        ("seed", seed, 0, 2**64 - 1),
    ):
        if not isinstance(value, int | np.integer) or not least <= value <= most:
            raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    if not 0 < load_factor <= 1:
        raise InputError(f"load_factor must be above 0 and at most 1, not {load_factor!r}")
    random = np.random.default_rng(seed)
    names = tuple(f"S{number}" for number in range(1, stations + 1))
    sizes = np.linspace(2, 1, train_sizes)[np.arange(trains) * train_sizes // trains]
    demand, seats_per_size = [], {}
    for travel_class, fewest, most in _CLASSES[:classes]:
        counts = random.integers(fewest, most + 1, (stations, stations))
        pairs = combinations(range(stations), 2)
        demand += [Trip(names[i], names[j], counts[i, j], travel_class) for i, j in pairs]
        peak = max(counts[:cut, cut:].sum() for cut in range(1, stations))
        seats_per_size[travel_class] = peak / load_factor / sizes.sum()
    fleet = [
        Train(f"T{number}", {name: math.ceil(size * seats) for name, seats in seats_per_size.items()})
        for number, size in enumerate(sizes, 1)
    ]
    return Problem(names, tuple(fleet), tuple(demand))
