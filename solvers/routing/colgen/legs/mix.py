"""Each train's mix of timed routes over the legs, and the cuts on them.

A cut has a box for each of its trains, as a section row has. Here a box is the difference of two limits,
each of which counts a train that is at one end of a run by some step. That is 1 inside the box, and at most
0 outside it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.distances import UNREACHABLE
from railsim.jit import inline
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.legs.network import MOST_POINTS, NO_RUN, Legs
from railsim.solvers.routing.colgen.model import Model

COLUMNS = 32  # of one train
ABSENT = 0  # the column of a train that does not arrive
STIFFNESS = 5.0  # by how much the price of a cut rises with its load
_MOST_VISITS = 1024

TRAIN = np.dtype(
    [
        ("setting_out", np.int64),  # the first step in which it can leave its first cell
        ("first_box", np.int64),
        ("end_box", np.int64),
    ]
)
COLUMN = np.dtype([("cost", np.float64), ("weight", np.float64), ("length", np.int64)])
VISIT = np.dtype([("point", np.int32), ("time", np.int32)])
CUT = np.dtype(
    [
        ("load", np.float64),
        ("centre", np.float64),  # its price at a load of 1
        ("mean", np.float64),  # of its recent centres
        ("idle", np.int64),  # rounds without a price
        ("fingerprint", np.uint64),
    ]
)
# `ends` are twice the run, plus 1 for its exit. The first limit adds, and the second takes away.
BOX = np.dtype([("cut", np.int32), ("train", np.int32), ("ends", np.int32, (2,)), ("times", np.int32, (2,))])
LIMIT = np.dtype([(name, np.int32) for name in ("end", "time", "box", "sign")])


class Mix(NamedTuple):
    trains: NDArray
    arrival_costs: NDArray[np.float64]  # (trains, steps)
    columns: NDArray  # (trains, COLUMNS)
    visits: NDArray  # (trains, COLUMNS, visits), the last one first
    first_limit: NDArray[np.int32]  # (ends of runs,), for the train in hand; may be stale
    cuts: NDArray
    boxes: NDArray  # in the order of their trains
    limits: NDArray  # two for each box, by train and then by end
    prices: NDArray[np.float64]  # (boxes,)
    entries: NDArray[np.int8]  # (boxes, COLUMNS)


def new_mix(model: Model, legs: Legs, alone: NDArray[np.float64]) -> Mix:
    """`alone` is what each train costs at least. It stands in for the stops, which legs leave out."""
    journeys, terms = model.journeys, model.terms[0]
    trains = np.zeros(len(journeys), TRAIN)
    trains["setting_out"] = np.maximum(journeys["ready"], journeys["departure"]) + 1 + journeys["stay"]
    absent = journeys["cancel_cost"]
    if terms["may_end_on_map"]:
        stranded = np.maximum(terms["horizon"] - journeys["due"], terms["weights"]["not_reached_minimum"])
        absent = np.minimum(absent, stranded)
    cells = model.distances[journeys["table"], journeys["start"]]
    columns = np.zeros((len(trains), COLUMNS), COLUMN)
    columns["cost"] = np.inf
    columns["cost"][:, ABSENT] = np.where(
        (cells > 1) & (cells < UNREACHABLE), np.maximum(absent, alone), alone
    )
    columns["weight"][:, ABSENT] = 1
    return Mix(
        trains=trains,
        arrival_costs=np.maximum(model.arrival_costs, alone[:, None]),
        columns=columns,
        visits=np.zeros((*columns.shape, min(2 * terms["horizon"] + MOST_POINTS, _MOST_VISITS)), VISIT),
        first_limit=np.zeros(2 * len(legs.runs), np.int32),
        cuts=np.zeros(0, CUT),
        boxes=np.zeros(0, BOX),
        limits=np.zeros(0, LIMIT),
        prices=np.zeros(0),
        entries=np.zeros((0, COLUMNS), np.int8),
    )


def with_cuts(mix: Mix, cuts: NDArray, boxes: NDArray) -> Mix:
    """The entries and loads are still to be filled in."""
    boxes = boxes.take(np.argsort(boxes["train"], kind="stable"))
    bounds = np.searchsorted(boxes["train"], np.arange(len(mix.trains) + 1))
    mix.trains["first_box"], mix.trains["end_box"] = bounds[:-1], bounds[1:]
    ends = boxes["ends"].ravel()
    order = np.argsort(np.repeat(boxes["train"].astype(np.int64), 2) << 32 | ends, kind="stable")
    limits = np.empty(len(order), LIMIT)
    limits["end"], limits["time"] = ends[order], boxes["times"].ravel()[order]
    limits["box"], limits["sign"] = order // 2, 1 - 2 * (order % 2)
    entries = np.zeros((len(boxes), COLUMNS), np.int8)
    return mix._replace(cuts=cuts, boxes=boxes, limits=limits, prices=np.zeros(len(boxes)), entries=entries)


@inline
def take_in_hand(mix: Mix, train: int) -> None:
    own = mix.trains[train]
    for index in range(2 * own.end_box - 1, 2 * own.first_box - 1, -1):
        mix.first_limit[mix.limits[index].end] = index


@inline
def limits_at(legs: Legs, mix: Mix, train: int, point: Record, place: int) -> tuple[int, int]:
    """For the run between a point and another `place` of its leg: its end there, and its first limit."""
    run, own = legs.runs_between[point.first_run + place], mix.trains[train]
    end = 2 * run + (place < point.place)
    if run == NO_RUN or mix.first_limit[end] < 2 * own.first_box:
        return end, 2 * own.end_box
    return end, mix.first_limit[end]


@inline
def is_limit_of(mix: Mix, train: int, index: int, end: int) -> bool:
    return index < 2 * mix.trains[train].end_box and mix.limits[index].end == end
