"""A scenario names no stations, so they are found: groups of nearby cells where trains start, call or end."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from railsim.model.scenario import Scenario


class Stations(NamedTuple):
    areas: list[tuple[slice, slice]]
    """The rows and columns of each."""
    destinations: list[int]
    """The station of each train's target."""


def find_stations(scenario: Scenario) -> Stations:
    used = np.zeros(scenario.track.grid.shape, np.bool_)
    for train in scenario.trains:
        for place in (
            train.start,
            *train.target,
            *(place for stop in train.stops for place in stop.platforms),
        ):
            used[place.row, place.column] = True
    neighbours = np.ones((3, 3), np.bool_)
    groups, _ = ndimage.label(ndimage.binary_dilation(used, neighbours), neighbours)
    destinations = [int(groups[train.target[0].row, train.target[0].column]) - 1 for train in scenario.trains]
    return Stations(ndimage.find_objects(groups * used), destinations)
