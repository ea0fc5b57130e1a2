"""The state of a batch of episodes, as arrays of records whose first axis is the slot.

A scenario only sets these arrays up; no kernel looks at it again. Times count steps, and `now` is
the step being taken or, between steps, the last one taken. Speeds and distances are whole numbers of
`cell_length` parts of a cell.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import NODE

Record = Any  # One element of a record array. Compiled code reads its fields as attributes.

NO_TRAIN = -1
NEVER = 2**30
TARGET = -1  # The `stop` of a platform that ends the journey.

# What right of way says to a train that wants another cell.
REFUSED, GRANTED, UNDECIDED, IN_QUESTION = range(4)

FAULTS = np.dtype(
    [("rate", np.float64), ("min_duration", np.int32), ("max_duration", np.int32), ("first_step", np.int32)],
    align=True,
)

WEIGHTS = np.dtype(
    [
        ("cancellation_factor", np.float64),
        ("cancellation_buffer", np.float64),
        ("not_reached_minimum", np.float64),
        ("stop_not_served", np.float64),
        ("stop_late", np.float64),
        ("stop_early", np.float64),
        ("forced_stop", np.float64),
    ],
    align=True,
)

EPISODE = np.dtype(
    [
        ("now", np.int32),
        ("horizon", np.int32),
        ("train_count", np.int32),  # trains beyond these are spare, and count as DONE
        ("unfinished", np.int32),
        ("node_count", np.int32),
        ("fault_count", np.int32),  # breakdowns and departure delays drawn so far
        ("next_closure", np.int32),  # the step after which the next random one begins
        ("done", np.bool_),
        ("announces_closures", np.bool_),
        ("seed", np.uint64),
        ("cell_length", np.int64),
        ("acceleration", np.int64),
        ("braking", np.int64),
        ("breakdowns", FAULTS),
        ("departure_delays", FAULTS),
        ("closures", FAULTS),
        ("weights", WEIGHTS),
    ],
    align=True,
)

TRAIN = np.dtype(
    [
        ("state", np.int8),
        ("at_waypoint", np.bool_),  # last stopped at its start or a platform, where departure delays strike
        ("delayed", np.bool_),  # its last fault was a departure delay
        # The step's own notes, from intentions through right of way to moves.
        ("action", np.int8),
        ("action_possible", np.bool_),
        ("verdict", np.int8),
        ("settled", np.bool_),
        ("wanted", np.int32),  # the node that it tries to enter, or NO_NODE
        ("blocker", np.int32),  # the train that holds that node
        ("next_breakdown", np.int32),
        ("broken_until", np.int32),  # the last step that it is out of action
        ("earliest_departure", np.int32),
        ("node", np.int32),  # NO_NODE off the map
        ("entered_at", np.int32),  # when it came to this node, or to its target
        ("start", np.int32),
        ("next_speed", np.int64),
        ("speed", np.int64),
        ("top_speed", np.int64),
        ("distance", np.int64),  # covered within the cell
        ("platform_filter", np.uint64),  # bit (node mod 64) of each platform, to skip most look-ups
        ("first_platform", np.int32),  # its platforms: the target's, then each stop's
        ("end_platform", np.int32),
        ("latest_arrival", np.int32),
        ("target_group", np.int32),  # shared by the trains with one target
    ],
    align=True,
)

PLATFORM = np.dtype(
    [
        ("node", np.int32),  # NO_NODE where no train can be
        ("stop", np.int32),  # the number of the train's stop, or TARGET
        ("latest_arrival", np.int32),
        ("earliest_departure", np.int32),
        ("steps_late", np.int32),  # on its cheapest visit so far
        ("steps_early", np.int32),
        ("visited", np.bool_),
        ("stood", np.bool_),
    ],
    align=True,
)

RESOURCE = np.dtype(
    [
        ("holder", np.int32),
        ("claimed_at", np.int32),  # beyond `now` while it is closed: the closure's last step
        ("announced", np.bool_),  # whether agents may know that step
    ],
    align=True,
)

# The sum of each term of a train's reward, in the order in which Flatland adds them.
REWARD_TERMS = (
    "forced_stop",
    "late",
    "cancellation",
    "not_reached",
    "stop_not_served",
    "stop_late",
    "stop_early",
)
LEDGER = np.dtype([(term, np.float64) for term in REWARD_TERMS], align=True)


class State(NamedTuple):
    episodes: NDArray  # (slots,) of EPISODE
    trains: NDArray  # (slots, trains) of TRAIN
    ledgers: NDArray  # (slots, trains) of LEDGER
    platforms: NDArray  # (slots, platforms) of PLATFORM
    resources: NDArray  # (slots, resources) of RESOURCE
    nodes: NDArray  # (slots, nodes) of NODE
    predecessors: NDArray[np.int32]  # (slots, nodes, 4)


class Slot(NamedTuple):
    """One episode of a State: the same arrays without their first axis."""

    episode: Record
    trains: NDArray
    ledgers: NDArray
    platforms: NDArray
    resources: NDArray
    nodes: NDArray
    predecessors: NDArray[np.int32]


def empty_state(slots: int) -> State:
    tables: list[NDArray] = [
        np.zeros((slots, 0), dtype) for dtype in (TRAIN, LEDGER, PLATFORM, RESOURCE, NODE)
    ]
    return State._make([np.zeros(slots, EPISODE), *tables, np.zeros((slots, 0, 4), np.int32)])


def as_bytes(records: NDArray) -> NDArray[np.uint8]:
    """A view to copy through: numpy copies records field by field, many times slower."""
    return records.view(np.uint8)


def copy_records(records: NDArray) -> NDArray:
    return as_bytes(records).copy().view(records.dtype)
