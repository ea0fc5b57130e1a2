"""Flatland's global observation as one array, whole or in a window around each train."""

from dataclasses import dataclass

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from railsim.envs.calling import fixed_types
from railsim.envs.observations.base import FAR, Limits, Observation
from railsim.envs.world import Scene, World, broken_for, has_bit, scene_of, standpoint, time_left
from railsim.errors import InputError
from railsim.graphs.network import NO_NODE
from railsim.jit import inline, kernel
from railsim.model.codes import DONE
from railsim.model.limits import MAX_SIDE
from railsim.model.places import HEADINGS
from railsim.model.values import store, whole_number
from railsim.sim.state import NO_TRAIN, TARGET, Record

_TRACK_BITS = 16
_OWN_HEADING, _OTHER_HEADING, _BROKEN_FOR, _SPEED, _WAITING, _OWN_TARGET, _TARGETS, _TIME_LEFT = range(16, 24)
_CHANNELS = _TIME_LEFT + 1
_NOBODY = -1
_WHOLE_MAP = -1
_HEADING_COUNT = len(HEADINGS)


@dataclass(frozen=True)
class Grid(Observation):
    """The cells within `radius` of each train or, without one, the whole map.

    The whole map is padded to `size`, a height and a width, or else to the largest scenario's.
    """

    radius: int | None = None
    size: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if self.radius is not None:
            store(self, radius=whole_number(self.radius, "the radius", 0, MAX_SIDE))
        if self.size is not None:
            if self.radius is not None or not isinstance(self.size, tuple | list) or len(self.size) != 2:
                raise InputError(f"a Grid takes a radius or a size of (height, width), not {self!r:.60}")
            store(self, size=tuple(whole_number(side, "the grid's size", 1, MAX_SIDE) for side in self.size))

    def shape_for(self, limits: Limits) -> tuple[int, ...]:
        if self.radius is not None:
            return (2 * self.radius + 1, 2 * self.radius + 1, _CHANNELS)
        return (*(self.size or (limits.height, limits.width)), _CHANNELS)

    def space_for(self, limits: Limits) -> Box:
        high = np.ones(self.shape_for(limits), np.float32)
        high[..., [_OWN_HEADING, _OTHER_HEADING]] = max(HEADINGS)
        high[..., [_BROKEN_FOR, _WAITING]] = FAR
        return Box(np.full_like(high, _NOBODY), high, dtype=np.float32)

    def check_fits(self, size: Limits, limits: Limits) -> None:
        height, width, _ = self.shape_for(limits)
        if self.radius is None and (size.height > height or size.width > width):
            raise InputError(
                f"a map of {size.height} x {size.width} does not fit the grid observation of "
                f"{height} x {width}; use Grid(size=(height, width)) or Grid(radius=...)"
            )

    def workspace_for(self, world: World, limits: Limits) -> NDArray[np.float32]:
        """The picture that all trains share, with a margin for the windows."""
        if self.radius is None:
            return np.empty(self.shape_for(limits), np.float32)
        height, width = (side + 2 * self.radius for side in world.atlas.grids.shape[1:])
        return np.empty((height, width, _CHANNELS), np.float32)

    def fill(self, world: World, slots: NDArray[np.int64], out: NDArray, workspace: NDArray) -> None:
        _fill(world, slots, out, workspace, _WHOLE_MAP if self.radius is None else self.radius)


@inline
def _paint_track(picture: NDArray, grid: NDArray, margin: int, left: float) -> None:
    for row in range(picture.shape[0]):
        for column in range(picture.shape[1]):
            inside = 0 <= row - margin < grid.shape[0] and 0 <= column - margin < grid.shape[1]
            code = grid[row - margin, column - margin] if inside else 0
            for channel in range(_TRACK_BITS):
                picture[row, column, channel] = has_bit(code, _TRACK_BITS - 1 - channel)
            for channel in range(_TRACK_BITS, _TIME_LEFT):
                picture[row, column, channel] = _NOBODY if channel < _WAITING else 0
            picture[row, column, _TIME_LEFT] = left


@inline
def _paint_target(scene: Scene, train: Record, picture: NDArray, top: int, left: int, channel: int) -> None:
    for index in range(train.first_platform, train.end_platform):
        if scene.slot.platforms[index].stop == TARGET:
            node = scene.slot.nodes[scene.slot.platforms[index].node]
            if 0 <= node.row - top < picture.shape[0] and 0 <= node.column - left < picture.shape[1]:
                picture[node.row - top, node.column - left, channel] = 1


@inline
def _paint_train(scene: Scene, train: Record, picture: NDArray, margin: int) -> None:
    episode, node = scene.slot.episode, scene.slot.nodes[standpoint(train)]
    _paint_target(scene, train, picture, -margin, -margin, _TARGETS)
    cell = picture[node.row + margin, node.column + margin]
    if train.node == NO_NODE:
        cell[_WAITING] = min(cell[_WAITING] + 1, FAR)
    else:
        cell[_OTHER_HEADING], cell[_SPEED] = node.heading, train.speed / episode.cell_length
        cell[_BROKEN_FOR] = min(broken_for(episode, train), FAR)


@inline
def _heading_on_other_level(scene: Scene, number: int, node: int) -> int:
    """Only a level-free crossing holds a second train. The nodes of one cell are neighbours."""
    for other in range(
        max(node - _HEADING_COUNT, 0), min(node + _HEADING_COUNT, scene.slot.episode.node_count)
    ):
        holder = scene.slot.resources[scene.sites[other].resource].holder
        if scene.sites[other].cell == scene.sites[node].cell and holder != NO_TRAIN and holder != number:
            return scene.sites[scene.slot.trains[holder].node].heading
    return _NOBODY


@inline
def _cut_out(picture: NDArray, top: int, left: int, window: NDArray) -> None:
    for row in range(window.shape[0]):
        for column in range(window.shape[1]):
            source, target = picture[top + row, left + column], window[row, column]
            for channel in range(_CHANNELS):
                target[channel] = source[channel]


@fixed_types
@kernel
def _fill(world: World, slots: NDArray, out: NDArray, picture: NDArray, radius: int) -> None:
    margin = max(radius, 0)
    for index in slots:
        scene = scene_of(world, index)
        count = scene.slot.episode.train_count
        _paint_track(picture, world.atlas.grids[world.entries[index]], margin, time_left(scene.slot.episode))
        for number in range(count):
            if scene.slot.trains[number].state != DONE:
                _paint_train(scene, scene.slot.trains[number], picture, margin)
        for number in range(count, out.shape[1]):
            _cut_out(picture, 0, 0, out[index, number])
        for number in range(count):
            train, window = scene.slot.trains[number], out[index, number]
            node = scene.slot.nodes[standpoint(train)]
            top, left = (0, 0) if radius == _WHOLE_MAP else (node.row - radius, node.column - radius)
            _cut_out(picture, top + margin, left + margin, window)
            _paint_target(scene, train, window, top, left, _OWN_TARGET)
            cell = window[node.row - top, node.column - left]
            cell[_OWN_HEADING] = node.heading
            if train.node != NO_NODE:
                cell[_OTHER_HEADING] = _heading_on_other_level(scene, number, train.node)
