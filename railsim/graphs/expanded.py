"""The time-expanded network of one speed, and the restrictions that tie such networks together."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.network import NO_NODE, network_of
from railsim.graphs.transitions import check_track, digraph, moves_of, ones_at, opposite_nodes
from railsim.model.limits import MAX_HORIZON
from railsim.model.scenario import Scenario
from railsim.model.track import Track
from railsim.model.values import FractionLike, exact_fraction, whole_number

if TYPE_CHECKING:
    import networkx as nx
    from scipy import sparse

ENTRY, MOVE, WAIT = range(3)
MOST_ARCS = 10_000_000
_MOST_ARCS_IN_NETWORKX = 2_000_000


@dataclass(frozen=True, eq=False)
class TimeExpandedNetwork:
    """A vertex is a train that has come into a cell from one side, and can leave it after a given step.

    At a speed of p/q each has p copies, for the distance that the train will carry into the next cell.
    The last vertex stands for all trains off the map. The arrays have an entry for each arc.
    """

    track: Track
    speed: Fraction
    horizon: int
    tails: NDArray[np.int64]
    heads: NDArray[np.int64]
    kinds: NDArray[np.int64]
    """0 onto the map, 1 into the next cell, 2 for waiting a step."""
    nodes: NDArray[np.int64]
    """The cell and heading that it leads to; `places` spells them out."""
    first_steps: NDArray[np.int64]
    last_steps: NDArray[np.int64]
    """The arc holds that cell from the first step to the last."""

    @property
    def vertex_count(self) -> int:
        return len(network_of(self.track).nodes) * self.speed.numerator * (self.horizon + 1) + 1

    @property
    def places(self) -> NDArray[np.int64]:
        """(arcs, 3): row, column and heading."""
        return network_of(self.track).places_of(self.nodes)

    def labels(self) -> list[tuple | str]:
        """For each vertex: row, column, heading, the part of a cell carried, and step. Then "off the map"."""
        network = network_of(self.track)
        places = network.places_of(np.arange(len(network.nodes))).tolist()
        parts = [Fraction(part, self.speed.denominator) for part in range(self.speed.numerator)]
        steps = range(self.horizon + 1)
        return [
            *((*place, part, step) for place in places for part in parts for step in steps),
            "off the map",
        ]

    def to_scipy(self) -> "sparse.csr_array":
        """The adjacency matrix. It counts arcs, because those that the horizon cuts short can be parallel."""
        return ones_at(self.tails, self.heads, (self.vertex_count,) * 2)

    def to_networkx(self) -> "nx.MultiDiGraph":
        """Its vertices are the labels, and each arc has its number as its key."""
        if len(self.tails) > _MOST_ARCS_IN_NETWORKX:
            raise InputError(
                f"the network has {len(self.tails):,} arcs, and networkx can be given "
                f"{_MOST_ARCS_IN_NETWORKX:,}; use to_scipy(), or a shorter horizon"
            )
        return digraph(self.labels(), self.tails, self.heads)

    def position_restrictions(self) -> "sparse.csr_array":
        """(resources x steps, arcs). The networks of all speeds share these rows; each allows one train."""
        network, lengths = network_of(self.track), self.last_steps - self.first_steps + 1
        arcs = np.repeat(np.arange(len(lengths)), lengths)
        steps = np.arange(len(arcs)) + (self.first_steps - np.cumsum(lengths) + lengths)[arcs]
        return self._by_step(network.nodes["resource"][self.nodes[arcs]], network.resource_count, steps, arcs)

    def swap_restrictions(self) -> "sparse.csr_array":
        """(borders x steps, arcs), shared in the same way: one train crosses between two cells in a step."""
        opposite, arcs = opposite_nodes(network_of(self.track)), np.flatnonzero(self.kinds == MOVE)
        own = np.arange(len(opposite))
        sides, borders = np.unique(
            np.where(opposite == NO_NODE, own, np.minimum(own, opposite)), return_inverse=True
        )
        return self._by_step(borders[self.nodes[arcs]], len(sides), self.first_steps[arcs], arcs)

    def _by_step(self, places: NDArray, count: int, steps: NDArray, arcs: NDArray) -> "sparse.csr_array":
        rows = places.astype(np.int64) * (self.horizon + 1) + steps
        return ones_at(rows, arcs, (count * (self.horizon + 1), len(self.tails)))


def time_expanded_network(track: Track, horizon: int, speed: FractionLike = 1) -> TimeExpandedNetwork:
    """For trains that either stand or run at `speed`, over the steps up to `horizon`."""
    network, horizon = network_of(check_track(track)), whole_number(horizon, "the horizon", 1, MAX_HORIZON)
    speed = exact_fraction(speed, "the speed")
    if not Fraction(1, 2**31) < speed <= 1:
        raise InputError(f"the speed must be above 0 and at most 1, not {speed}")
    phases, count, (before, after) = speed.numerator, len(network.nodes), moves_of(network)
    if (size := horizon * (count + phases * (count + len(before)))) > MOST_ARCS:
        raise InputError(
            f"the time-expanded network for the speed {speed} would have {size:,} arcs, and the limit is "
            f"{MOST_ARCS:,}; shorten the horizon, or solve with the method colgen, which never builds it"
        )

    def vertex(node: NDArray, carried: NDArray, step: NDArray) -> NDArray:
        return (node * phases + carried) * (horizon + 1) + step

    def arcs(kind: int, tails: NDArray, node: NDArray, carried: NDArray, first: NDArray) -> NDArray:
        steps = np.ones_like(carried) if kind == WAIT else -((carried - speed.denominator) // phases)
        onward = carried if kind == WAIT else carried + steps * phases - speed.denominator
        last = np.minimum(first + steps - 1, horizon)
        return np.stack(
            np.broadcast_arrays(tails, vertex(node, onward, last), kind, node, first, last)
        ).reshape(6, -1)

    node, carried, step = np.ogrid[:count, :phases, 1 : horizon + 1]
    off_map = np.array(count * phases * (horizon + 1))
    parts = [
        arcs(ENTRY, off_map, node, carried[:, :1], step),
        arcs(MOVE, vertex(before[:, None, None], carried, step - 1), after[:, None, None], carried, step),
        arcs(WAIT, vertex(node, carried, step - 1), node, carried, step),
    ]
    return TimeExpandedNetwork(track, speed, horizon, *np.concatenate(parts, axis=1))


def time_expanded_networks(scenario: Scenario) -> dict[Fraction, TimeExpandedNetwork]:
    """One for each top speed of the scenario's trains."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not {scenario!r:.60}")
    speeds = sorted({train.speed for train in scenario.trains})
    return {speed: time_expanded_network(scenario.track, scenario.horizon, speed) for speed in speeds}
