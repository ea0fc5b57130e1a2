"""What observations and masks need to know of a map, worked out once for each scenario."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.lanes import Journeys, lane_tables
from railsim.errors import InputError
from railsim.graphs.distances import distance_tables, number_distinct
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.graphs.transitions import opposite_nodes
from railsim.model.codes import FORWARD, LEFT, RIGHT
from railsim.model.places import COLUMN_STEP, HEADINGS, ROW_STEP, opposite, transition_bit
from railsim.model.scenario import Scenario
from railsim.sim.state import TARGET, State

_MOST_DISTANCES = 2**29
_DIAMOND_CROSSING = sum(transition_bit(heading, heading) for heading in HEADINGS)
_EXIT_BITS = np.array([[transition_bit(heading, leaving) for leaving in HEADINGS] for heading in HEADINGS])
_HEADING_BITS = 1 << np.array(HEADINGS)

# One for each node of the network.
SITE = np.dtype(
    [
        ("cell", np.int32),  # rail cells are numbered in the order of their nodes
        ("resource", np.int32),
        ("next", np.int32),  # NO_NODE at a switch, and where the track breaks off
        ("ahead", np.int32, len(HEADINGS)),  # by the heading with which a train leaves
        ("reverse", np.int32),  # where a train comes to that crosses this node's way in backwards, or NO_NODE
        ("twin", np.int32),  # on plain track, the same cell in the other direction, or NO_NODE
        ("heading", np.int8),
        ("exits", np.uint8),  # a bit for each heading with which a train can leave
        ("against", np.uint8),  # a bit for each heading with which another train comes in by such an exit
        ("ways", np.uint8),  # a bit for one action towards each exit
        ("is_switch", np.bool_),  # there is more than one exit
        ("is_merge", np.bool_),  # other track joins here, so an oncoming train has a choice
        ("is_dead_end", np.bool_),
        ("is_unusable_switch", np.bool_),  # as Flatland's tree counts them
        ("is_target", np.bool_),  # of any train, with any heading
        ("is_plain", np.bool_),  # none of the five above, and the track goes on
        ("is_decision", np.bool_),  # a switch, or the cell before a switch or a crossing
        ("is_through", np.bool_),  # its cell has one track, which goes on
        ("is_mark", np.bool_),  # it or the cell before is a junction or a target
    ],
    align=True,
)


class Atlas(NamedTuple):
    """The first axis is the entry of the library."""

    sites: NDArray[np.void]  # (entries, nodes) of SITE
    distances: NDArray[np.int32]  # (entries, tables, nodes): cells to go
    tables: NDArray[np.int32]  # (entries, platforms): the table that leads to each platform's stop or target
    grids: NDArray[np.uint16]  # (entries, height, width)
    lanes: NDArray[np.int32]  # like `distances`, but the costs of railsim.envs.lanes; empty unless needed


def survey(scenario: Scenario, template: State, with_lanes: bool) -> Atlas:
    """An Atlas of one entry."""
    network, platforms = network_of(scenario.track), template.platforms[0]
    goals, numbers = number_distinct(
        places for train in scenario.trains for places in (train.target, *(s.platforms for s in train.stops))
    )
    if len(goals) * len(network.nodes) > _MOST_DISTANCES:
        raise InputError(f"{len(goals):,} different targets and stops are too many for a map of this size")
    begins_goal = np.diff(platforms["stop"], prepend=TARGET) != 0
    begins_goal[template.trains["first_platform"][0]] = True
    sites = _sites(scenario.track.grid, network, platforms["node"][platforms["stop"] == TARGET])
    distances = distance_tables(network, [network.nodes_at(places) for places in goals])
    tables = numbers[np.cumsum(begins_goal) - 1]
    lanes = np.zeros((0, 0), np.int32)
    if with_lanes:
        trains = template.trains[0]
        loads = template.episodes["cell_length"] / trains["top_speed"] / scenario.horizon
        journeys = Journeys(tables[trains["first_platform"]], trains["start"].copy(), loads)
        lanes = lane_tables(sites, network.predecessors, distances, journeys)
    return Atlas(sites[None], distances[None], tables[None], scenario.track.grid[None], lanes[None])


def _sites(grid: NDArray[np.uint16], network: Network, targets: NDArray[np.int32]) -> NDArray[np.void]:
    nodes: NDArray = network.nodes
    each = np.arange(len(nodes))
    codes, headings = grid[nodes["row"], nodes["column"]], nodes["heading"]
    cell_exits = codes[:, None, None] & _EXIT_BITS != 0
    exits, transitions = cell_exits[each, headings], cell_exits.sum(axis=(1, 2))
    ahead = _ahead(network, exits)

    sites: NDArray = np.zeros(len(nodes), SITE)
    sites["cell"] = np.unique(network.keys // len(HEADINGS), return_inverse=True)[1]
    sites["resource"], sites["heading"], sites["ahead"] = nodes["resource"], headings, ahead
    sites["exits"] = exits @ _HEADING_BITS
    sites["against"] = (exits[:, [opposite(h) for h in HEADINGS]] @ _HEADING_BITS) & ~_HEADING_BITS[headings]
    sites["ways"] = _ways(nodes["moves"])
    is_switch = sites["is_switch"] = exits.sum(axis=1) > 1
    following = sites["next"] = np.where(is_switch, NO_NODE, ahead.max(axis=1))
    sites["is_merge"] = (exits & (cell_exits.sum(axis=1) > 1)).any(axis=1)
    sites["is_dead_end"] = transitions == 1
    is_junction = transitions > 2
    sites["is_unusable_switch"] = is_junction & ~is_switch & (codes != _DIAMOND_CROSSING)
    sites["is_target"] = np.isin(sites["cell"], sites["cell"][targets])
    special = sites["is_merge"] | sites["is_dead_end"] | sites["is_unusable_switch"] | sites["is_target"]
    sites["is_plain"] = ~special & (following != NO_NODE)
    sites["is_decision"] = is_switch | (is_junction[following] & (following != NO_NODE))
    sites["is_through"] = ~is_junction & ~sites["is_dead_end"] & ~sites["is_merge"] & (following != NO_NODE)
    reverse = sites["reverse"] = opposite_nodes(network)
    sites["twin"] = np.where(sites["is_through"], reverse[following], NO_NODE)
    is_notable = ~sites["is_through"] | sites["is_target"]
    sites["is_mark"] = is_notable | (is_notable[reverse] & (reverse != NO_NODE))
    return sites


def _ahead(network: Network, exits: NDArray[np.bool_]) -> NDArray[np.int32]:
    rows = network.nodes["row"][:, None] + np.array(ROW_STEP)
    columns = network.nodes["column"][:, None] + np.array(COLUMN_STEP)
    places = np.stack([rows, columns, np.broadcast_to(HEADINGS, rows.shape)], axis=-1)
    found = network.find(places.reshape(-1, 3)).reshape(rows.shape)
    return np.where(exits & (columns >= 0) & (columns < network.width), found, NO_NODE)


def _ways(moves: NDArray[np.int32]) -> NDArray[np.int64]:
    """A turn that only does what forward does is left out."""
    ways = (moves[:, FORWARD] != NO_NODE) << FORWARD
    for turn in (LEFT, RIGHT):
        ways |= ((moves[:, turn] != NO_NODE) & (moves[:, turn] != moves[:, FORWARD])) << turn
    return ways
