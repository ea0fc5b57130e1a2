"""The dispatcher's working memory.

A train's path is a run of visits, one for each cell. A visit holds its resource from the step in which
the train enters until the step in which it leaves, when another may enter. Each resource keeps these
spans in a row, in order of time; the gaps between them are the safe intervals of the search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.sim.state import WEIGHTS

NONE = -1
IMPOSSIBLE = 1e18  # a cost
PARKED = 1e9  # the cost of a train on the map for which no path is known; it holds its cell for ever
LARGEST_GROUP = 7

CONTEXT = np.dtype(
    [
        ("now", np.int64),
        ("horizon", np.int64),
        ("cell_length", np.int64),
        ("acceleration", np.int64),
        ("braking", np.int64),
        ("weights", WEIGHTS),
        ("headway", np.int64),  # steps for which a cell stays empty between two trains
        ("dwell", np.int64),  # steps that a train stands at a stop, beyond the one that serves it
        ("arrival_value", np.float64),  # charged, beyond the rewards, to a train that does not arrive
        ("outlook_stride", np.int64),  # steps for each entry of an outlook
        ("random", np.uint64),
        ("work", np.int64),  # labels made and spans moved: the measure of all budgets
        ("label_count", np.int64),
        ("heap_size", np.int64),
        ("next_label", np.int64),  # a label kept out of the heap, because it is likely to come first
        ("next_key", np.int64),
        ("haste", np.float64),  # what a step still to go adds to a label's cost in the search's order
        ("waits_off_map", np.bool_),
        ("gains_logged", np.int64),
    ],
    align=True,
)

RUN = np.dtype(
    [
        ("head", np.int32),  # the visit that it is on, or will enter the map with
        ("end", np.int32),  # equal to `head` if it has no path
        ("cursor", np.int32),  # how far a projection has got
        ("storage", np.int32),  # its two buffers begin here, so that a failed change can be undone
        ("capacity", np.int32),  # of each buffer
        ("target_table", np.int32),
        ("stop_count", np.int32),
        ("next_stop", np.int32),  # the stops before this are served or given up
        ("halt_steps", np.int32),  # what a call at a stop adds to its time
        ("patience", np.int32),  # how long it has stood for want of room to brake
        ("told_entry", np.int32),  # when it enters the map by the route last reported
        ("on_map", np.bool_),
        ("pending", np.bool_),  # its path is missing or out of date
        ("stale", np.bool_),  # its cost must be worked out again
        ("revised", np.bool_),  # since its route was last reported
        ("noted", np.bool_),  # by the function at work, which clears it again
        ("pace", np.float64),  # steps for each cell
        ("cancel_cost", np.float64),
        ("margin", np.float64),  # arriving with fewer steps than this to spare is a risk
        ("risk", np.float64),  # the lateness to expect with none to spare
        ("cost", np.float64),  # of its path, from now on
        ("bound", np.float64),  # its cost if it ran alone
    ],
    align=True,
)

VISIT = np.dtype(
    [
        ("node", np.int32),
        ("resource", np.int32),
        ("enter", np.int32),
        ("stay", np.int32),  # the fewest steps that the train can spend here
        ("planned", np.int32),  # keeps `enter` while a sampled delay is tried out
        ("train", np.int32),
        ("platform", np.int32),  # the one that it serves here, or NONE
        ("last", np.bool_),
    ],
    align=True,
)

SPAN = np.dtype(
    [
        ("enter", np.int32),
        ("leave", np.int32),
        ("visit", np.int32),  # NONE for the end mark of a row, and for a train whose path is being replaced
        ("label", np.int32),  # the search's newest label in the gap before this span; may be stale
    ],
    align=True,
)

# What the search needs of a node, packed for the cache. `ahead` is padded with NO_NODE.
WAY = np.dtype([("ahead", np.int32, 3), ("resource", np.int32)], align=True)

SAVED_PATH = np.dtype([("head", np.int32), ("end", np.int32), ("cost", np.float64)], align=True)

ROW = np.dtype(
    [
        ("first", np.int32),
        ("count", np.int32),
        ("room", np.int32),
        ("cursor", np.int32),
        ("opens", np.int32),  # no train can enter sooner, because of a closure
    ],
    align=True,
)

# For each of the simulator's platforms at a stop: its distance table, and its row of outlooks.
GOAL = np.dtype([("table", np.int32), ("outlook", np.int32)], align=True)

LABEL = np.dtype(
    [
        ("node", np.int32),
        ("enter", np.int32),
        ("latest", np.int32),  # the last time at which it could as well have entered
        ("gap", np.int32),  # the span that ends its safe interval
        ("goal", np.int32),  # the platform that it heads for, or TARGET
        ("parent", np.int32),
        ("rival", np.int32),  # the label made before it in the same gap
        ("depth", np.int32),
        ("beaten", np.bool_),
        ("carried", np.int64),  # distance into the cell on entering
        ("paid", np.float64),  # at stops and forced stops so far
    ],
    align=True,
)


class Board(NamedTuple):
    context: NDArray  # (1,) of CONTEXT
    # The simulator's own arrays, which are only read.
    trains: NDArray
    platforms: NDArray
    nodes: NDArray
    # Fixed for the episode.
    ways: NDArray  # (nodes,) of WAY
    distances: NDArray[np.int32]  # (tables, nodes)
    goals: NDArray  # (platforms,) of GOAL
    outlooks: NDArray[np.float32]  # the least cost from entering a platform at each time, running alone
    # The plan.
    runs: NDArray  # (trains,) of RUN
    visits: NDArray
    rows: NDArray  # (resources,) of ROW
    spans: NDArray
    # Scratch.
    labels: NDArray
    heap: NDArray
    stack: NDArray[np.int32]  # (trains,)
    group: NDArray[np.int64]  # (LARGEST_GROUP,): the trains of one round
    saved: NDArray  # their paths before it
    gains: NDArray[np.int64]  # the groups of recent rounds that lowered the cost, padded with NONE
    deadlines: NDArray[np.int32]  # for each visit of one path, when the train must have left
