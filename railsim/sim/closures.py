"""Closed track. A closure claims its cell for all of its steps, so right of way needs no rule for it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.network import network_of
from railsim.model.places import Cell, Place, as_place
from railsim.model.rules import Closures
from railsim.model.scenario import Scenario
from railsim.model.track import Track
from railsim.sim.state import State

_USUAL_CLOSURES = Closures(0.0)


def rail_cells(track: Track, cells: Any) -> tuple[Cell, ...]:
    """Read one cell or several, each of which must hold track."""
    if not isinstance(cells, Iterable) or isinstance(cells, str):
        raise InputError(f"a closure takes a cell as (row, column), or several, not {cells!r:.60}")
    given = list(cells)
    if given and not isinstance(given[0], Iterable):
        given = [given]
    places = [Place(*as_place(cell, "a closed cell")[:2]) for cell in given]
    for place in places:
        if not track.headings_at(place):
            raise InputError(f"there is no track to close at {place}")
    return tuple((place.row, place.column) for place in places)


def resources_at(track: Track, cells: Iterable[Cell]) -> NDArray[np.int32]:
    """Both levels of a bridge are included."""
    network = network_of(track)
    return np.unique(network.nodes["resource"][network.nodes_at(Place(*cell) for cell in cells)])


def close(state: State, resources: NDArray[np.int32], steps: int, announced: bool) -> None:
    """Of two closures of one cell, the one that ends later holds."""
    records, until = state.resources[0], state.episodes["now"].item() + steps
    longer = resources[records["claimed_at"][resources] < until]
    records["claimed_at"][longer], records["announced"][longer] = until, announced


def closed_resources(state: State) -> NDArray[np.int64]:
    return np.flatnonzero(state.resources["claimed_at"][0] > state.episodes["now"].item())


def closed_cells(state: State) -> dict[Cell, tuple[int, bool]]:
    """For each, the steps left and whether they are announced."""
    closed = closed_resources(state)
    if not len(closed):
        return {}
    nodes = state.nodes[0][np.isin(state.nodes["resource"][0], closed)]
    records, now = state.resources[0][nodes["resource"]], state.episodes["now"].item()
    ends = zip((records["claimed_at"] - now).tolist(), records["announced"].tolist(), strict=True)
    return dict(zip(nodes[["row", "column"]].tolist(), ends, strict=True))


def redraw_hidden_ends(state: State, scenario: Scenario, seed: int) -> None:
    """So that a fork tells nothing of when an unannounced closure ends."""
    records, closed = state.resources[0], closed_resources(state)
    hidden = closed[~records["announced"][closed]]
    if len(hidden):
        longest = max((scenario.closures or _USUAL_CLOSURES).max_duration, 1)
        left = np.random.default_rng(seed).integers(longest) + 1
        records["claimed_at"][hidden] = state.episodes["now"].item() + left
