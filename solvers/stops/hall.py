"""Hall's conditions: on a segment, those who can ride only trains of a group must fit into that group.

A condition is a class, a segment and a group. Conditions lie side by side in lanes of 16-bit integers,
which the processor checks many at a time. Rounding always favours the plan, so none is cut off.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.stops.bits import unpack
from railsim.solvers.stops.line import Line

Lanes = NDArray[np.int16]

_FULL_SEGMENT = 16_000
"""A segment's whole traffic. Twice this must fit into a lane."""
_LANES = 768
_VECTOR = 32
_RANK_OF_TRAIN = 0.03
"""One more train in the smaller side of a split weighs as much as this share of empty seats."""


class Conditions(NamedTuple):
    passengers: Lanes
    """(stations, stations, lanes): those between two stations who cross the condition's segment."""
    confined: Lanes
    """(sets of trains, lanes): all bits set if the set lies within the condition's group, and else 0."""
    seats: Lanes
    """(lanes,)"""


def tightest_conditions(line: Line) -> Conditions:
    """The conditions most likely to bind: on the fullest segments, and with few trains or nearly all."""
    sets = np.arange(1 << line.train_count)
    members = unpack(sets, line.train_count)
    groups = sets[1:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        room = (members[groups] @ line.seats)[:, :, None] / line.traffic
        fullness = line.traffic / line.seats.sum(axis=0)[:, None]
    inside = members[groups].sum(axis=1)
    outside = line.train_count - inside
    rank = np.minimum(inside - 1, outside - 1)[:, None, None] * _RANK_OF_TRAIN + (1 - fullness)
    rank = np.where(room < 1, rank, np.inf)
    chosen = np.argsort(rank, axis=None, kind="stable")[: min(_LANES, np.isfinite(rank).sum())]
    group, cabin, segment = np.unravel_index(chosen, rank.shape)
    stations = np.arange(line.station_count)[:, None]
    crosses = (stations <= segment)[:, None] & (stations > segment)[None]
    shares = line.demand[cabin].transpose(1, 2, 0) * crosses / line.traffic[cabin, segment]
    passengers = np.floor(shares * _FULL_SEGMENT)
    return Conditions(
        passengers=_lanes(passengers + passengers.transpose(1, 0, 2)),
        confined=_lanes(np.where(sets[:, None] & ~groups[group], 0, -1)),
        seats=_lanes(np.ceil(room[group, cabin, segment] * _FULL_SEGMENT)),
    )


def _lanes(values: np.ndarray) -> Lanes:
    """Pad with idle lanes to whole vectors."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % _VECTOR)]
    return np.ascontiguousarray(np.pad(values, padding), dtype=np.int16)
