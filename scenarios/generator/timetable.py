"""Trains in pairs of opposite directions, with time windows as tight as Flatland's."""

import math
from fractions import Fraction
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from railsim.graphs.distances import route_lengths
from railsim.graphs.network import network_of
from railsim.model.limits import MAX_HORIZON
from railsim.model.places import Place, opposite
from railsim.model.track import Track
from railsim.model.train import Stop, Train
from railsim.scenarios.generator.city import City

# Flatland's factors. A train is allowed its running time with a reserve, plus a share of the mean one.
_RESERVE = 1.3
_SHARE_OF_MEAN = 0.2
_HORIZON_FACTOR = 1.5
_QUIET_END = 0.05  # the share of the horizon in which no train is due


class _Journey(NamedTuple):
    start: Place
    goals: list[tuple[Place, ...]]
    """The platforms of each stop, then the target."""


def draw_timetable(
    track: Track,
    tour: list[City],
    count: int,
    stops: int,
    speeds: list[Fraction],
    random: np.random.Generator,
) -> tuple[list[Train], int]:
    """The trains and the horizon."""
    journeys = _draw_journeys(tour, count, stops, random)
    chosen_speeds = [speeds[number] for number in random.integers(len(speeds), size=count).tolist()]
    times = _running_times(track, journeys, chosen_speeds)
    totals = [legs[-1] for legs in times]
    padding = _SHARE_OF_MEAN * sum(totals) / count
    horizon = min(int(math.ceil(_HORIZON_FACTOR * max(totals)) + padding), MAX_HORIZON)
    last_arrival = horizon - int(_QUIET_END * horizon)
    trains = []
    for (start, goals), speed, legs, draw in zip(
        journeys, chosen_speeds, times, random.random(count).tolist(), strict=True
    ):
        allowed = math.ceil(_RESERVE * legs[-1] + padding)
        departure = int(draw * max(last_arrival - allowed, 1))
        calls = [
            Stop(
                platforms,
                latest_arrival=departure + math.ceil(allowed * time / legs[-1]),
                earliest_departure=departure + math.ceil(time),
            )
            for platforms, time in zip(goals[:-1], legs, strict=False)
        ]
        trains.append(
            Train(
                start,
                goals[-1],
                speed=speed,
                earliest_departure=departure,
                latest_arrival=departure + allowed,
                stops=calls,
            )
        )
    return trains, horizon


def _running_times(track: Track, journeys: list[_Journey], speeds: list[Fraction]) -> list[list[float]]:
    """For each train, the time from its start to each of its goals."""
    trips = [
        trip
        for start, goals in journeys
        for trip in zip([start, *(platforms[0] for platforms in goals[:-1])], goals, strict=True)
    ]
    lengths = iter(route_lengths(network_of(track), trips).tolist())
    return [
        list(
            accumulate(
                (length + 1) * speed.denominator / speed.numerator for length in islice(lengths, len(goals))
            )
        )
        for (_, goals), speed in zip(journeys, speeds, strict=True)
    ]


def _draw_journeys(tour: list[City], count: int, stops: int, random: np.random.Generator) -> list[_Journey]:
    """Each pair of trains runs out and back along the main line, mostly the shorter way round."""
    pairs = (count + 1) // 2
    firsts = random.integers(len(tour) if len(tour) > 2 else 1, size=pairs).tolist()
    spans = (
        random.integers(stops + 1, max(len(tour) // 2, stops) + 2, size=pairs)
        .clip(max=len(tour) - 1)
        .tolist()
    )
    tracks = random.integers(2, size=(pairs, 2, 2)).tolist()
    platforms = {
        (city, heading): tuple(city.platforms(heading))
        for city in tour
        for heading in (city.heading, opposite(city.heading), None)
    }
    journeys = []
    for first, span, pair_tracks in zip(firsts, spans, tracks, strict=True):
        calls = sorted((1 + random.permutation(span - 1)[:stops]).tolist()) if stops else []
        line = [tour[(first + hop) % len(tour)] for hop in (0, *calls, span)]
        for forward, (start_track, target_track) in zip((True, False), pair_tracks, strict=True):
            *departures, end = line if forward else line[::-1]
            starts, *on_the_way = (
                platforms[city, city.heading if forward else opposite(city.heading)] for city in departures
            )
            # As in Flatland, trains start on even tracks and end on odd ones.
            target = platforms[end, None][(2 * target_track + 1) % end.tracks]
            journeys.append(_Journey(starts[2 * start_track % len(starts)], [*on_the_way, (target,)]))
    return journeys[:count]
