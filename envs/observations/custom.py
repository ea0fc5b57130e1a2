"""Observations that users write, in plain Python or numba."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from gymnasium.spaces import Box
from numba.extending import is_jitted
from numpy.typing import DTypeLike, NDArray

from railsim.envs.observations.base import Limits, Observation
from railsim.envs.world import World, broken_for, scene_of, standpoint, target_table
from railsim.errors import InputError
from railsim.jit import kernel
from railsim.model.values import store, whole_number

FACTS = np.dtype(
    [
        ("state", np.int64),
        ("node", np.int64),
        ("row", np.int64),
        ("column", np.int64),
        ("heading", np.int64),
        ("target_row", np.int64),
        ("target_column", np.int64),
        ("table", np.int64),
        ("speed", np.float64),
        ("top_speed", np.float64),
        ("progress", np.float64),
        ("broken_for", np.int64),
        ("earliest_departure", np.int64),
        ("latest_arrival", np.int64),
    ]
)


class Moment(NamedTuple):
    """What a Custom observation's function is given. Its arrays are read-only, and valid during the call."""

    time: int
    horizon: int
    trains: NDArray[np.void]
    """(trains,) of records. A train off the map has the place where it will enter or has left."""
    grid: NDArray[np.uint16]
    """Flatland's cell codes, padded with empty cells."""
    nodes: NDArray[np.void]
    """Records with `row`, `column`, `heading` and `moves`: the node to which each action leads, or -1."""
    distances: NDArray[np.int32]
    """`distances[train["table"], node]` is the number of cells to its target, or 2**30."""


@dataclass(frozen=True)
class Custom(Observation):
    """`function(moment, out)` writes one row of `shape` for each train into `out`, which begins as zeros.

    If the function is compiled with numba, so is the loop over the batch.
    """

    function: Callable[[Moment, NDArray], None]
    shape: tuple[int, ...]
    low: float = -1.0
    high: float = 1.0
    dtype: DTypeLike = np.float32

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"Custom takes a function of (moment, out), not {self.function!r:.60}")
        sides = self.shape if isinstance(self.shape, tuple | list) else (self.shape,)
        store(self, shape=tuple(whole_number(side, "each side of the shape", 1, 2**29) for side in sides))
        try:
            Box(self.low, self.high, (1,), self.dtype)  # type: ignore[arg-type]
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"low, high and dtype must make a Box: {error}") from None

    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        return self.shape

    def space_for(self, limits: Limits) -> Box:
        return Box(self.low, self.high, self.shape, self.dtype)  # type: ignore[arg-type]

    def workspace_for(self, world: World, limits: Limits) -> NDArray[np.void]:
        return np.zeros(world.live.trains.shape, FACTS)

    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: NDArray) -> None:
        write_facts(world, slots, workspace)
        out[slots] = 0
        tables = (workspace, world.atlas.grids, world.templates.nodes, world.atlas.distances)
        loop = _compiled_loop(self.function) if is_jitted(self.function) else _loop_over(self.function)
        loop(slots, world.live.episodes, world.entries, out, *map(_read_only, tables))


def _read_only(array: NDArray) -> NDArray:
    view = array.view()
    view.flags.writeable = False
    return view


def _loop_over(function: Callable[[Moment, NDArray], None]) -> Callable[..., None]:
    def loop(
        slots: Any, episodes: Any, entries: Any, out: Any, facts: Any, grids: Any, nodes: Any, distances: Any
    ) -> None:
        for index in slots:
            episode, entry = episodes[index], entries[index]
            count, size = episode["train_count"], episode["node_count"]
            moment = Moment(
                int(episode["now"]),
                int(episode["horizon"]),
                facts[index, :count],
                grids[entry],
                nodes[entry, :size],
                distances[entry, :, :size],
            )
            function(moment, out[index, :count])

    return loop


@functools.lru_cache(maxsize=16)
def _compiled_loop(function: Callable[[Moment, NDArray], None]) -> Callable[..., None]:
    return numba.njit(nogil=True)(_loop_over(function))


@kernel
def write_facts(world: World, slots: NDArray, facts: NDArray) -> None:
    for index in slots:
        scene = scene_of(world, index)
        episode = scene.slot.episode
        for number in range(episode.train_count):
            train, row = scene.slot.trains[number], facts[index, number]
            row.state, row.node, row.table = train.state, standpoint(train), target_table(scene, train)
            place = scene.slot.nodes[row.node]
            target = scene.slot.nodes[scene.slot.platforms[train.first_platform].node]
            row.row, row.column, row.heading = place.row, place.column, place.heading
            row.target_row, row.target_column = target.row, target.column
            row.speed, row.top_speed = (
                train.speed / episode.cell_length,
                train.top_speed / episode.cell_length,
            )
            row.progress, row.broken_for = train.distance / episode.cell_length, broken_for(episode, train)
            row.earliest_departure, row.latest_arrival = train.earliest_departure, train.latest_arrival
