"""Finds the trains that cannot get where their timetable sends them."""

import warnings

import numpy as np

from railsim.errors import InputWarning
from railsim.graphs.distances import UNREACHABLE, route_lengths
from railsim.graphs.network import network_of
from railsim.model.scenario import Scenario

_MOST_TRAINS_NAMED = 60


def stranded_trains(scenario: Scenario) -> tuple[list[int], list[int]]:
    """The trains with no route from their start to their target, and those with none to a stop."""
    network, trains = network_of(scenario.track), scenario.trains
    callers = [number for number, train in enumerate(trains) for _ in train.stops]
    trips = [(train.start, train.target) for train in trains]
    trips += [(train.start, stop.platforms) for train in trains for stop in train.stops]
    failed = np.flatnonzero(route_lengths(network, trips) == UNREACHABLE).tolist()
    no_stop = {callers[trip - len(trains)] for trip in failed if trip >= len(trains)}
    return [trip for trip in failed if trip < len(trains)], sorted(no_stop)


def warn_of_stranded_trains(scenario: Scenario, source: object) -> None:
    for trains, goal in zip(stranded_trains(scenario), ("the target", "a stop"), strict=True):
        if trains:
            named = ", ".join(map(str, trains[:_MOST_TRAINS_NAMED]))
            if len(trains) > _MOST_TRAINS_NAMED:
                named += f" and {len(trains) - _MOST_TRAINS_NAMED} more"
            noun = "train" if len(trains) == 1 else "trains"
            warnings.warn(f"{source}: no route leads to {goal} of {noun} {named}", InputWarning, stacklevel=3)
