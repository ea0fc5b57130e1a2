"""Random cities, the lines between them, and a timetable."""

from collections.abc import Sequence

import numpy as np

from railsim.errors import InputError
from railsim.model.limits import MAX_SIDE, MAX_STOPS, MAX_TRAINS
from railsim.model.rules import Breakdowns, Closures, Rewards
from railsim.model.scenario import Scenario
from railsim.model.values import FractionLike, exact_fraction, non_negative, seed_number, whole_number
from railsim.scenarios.generator.railway import build_railway
from railsim.scenarios.generator.timetable import draw_timetable

__all__ = ["generate"]

MAX_CITIES = 5000


def generate(
    *,
    trains: int = 20,
    width: int = 40,
    height: int = 40,
    cities: int = 4,
    stops: int = 0,
    speeds: Sequence[FractionLike] = ("1", "1/2", "1/3", "1/4"),
    level_free: float = 0.0,
    breakdowns: Breakdowns | None = None,
    departure_delays: Breakdowns | None = None,
    closures: Closures | None = None,
    rewards: Rewards | None = None,
    name: str = "generated",
    seed: int = 0,
) -> Scenario:
    """A random scenario in which every stop and target is reachable.

    Each train calls at `stops` cities on its way, and draws its speed evenly from `speeds`.
    `level_free` is the share of crossings that are bridges. The track depends only on the seed and
    on `width`, `height`, `cities` and `level_free`.
    """
    trains = whole_number(trains, "trains", 1, MAX_TRAINS)
    width, height = whole_number(width, "width", 1, MAX_SIDE), whole_number(height, "height", 1, MAX_SIDE)
    cities, stops = whole_number(cities, "cities", 2, MAX_CITIES), whole_number(stops, "stops", 0, MAX_STOPS)
    if stops + 2 > cities:
        raise InputError(f"a line with {stops} stops on its way needs {stops + 2} cities, not {cities}")
    fractions = [exact_fraction(speed, "a speed") for speed in speeds]
    if not fractions or not all(0 < speed <= 1 for speed in fractions):
        raise InputError(f"speeds must lie above 0 and be at most 1, not {speeds!r:.60}")
    random = np.random.default_rng(seed_number(seed))
    track, tour = build_railway(height, width, cities, non_negative(level_free, "level_free", 1), random)
    timetable, horizon = draw_timetable(track, tour, trains, stops, fractions, random)
    return Scenario(
        track,
        timetable,
        horizon=horizon,
        breakdowns=breakdowns,
        departure_delays=departure_delays,
        closures=closures,
        rewards=rewards or Rewards(),
        name=name,
    )
