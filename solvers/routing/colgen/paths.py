"""Timed paths, many to a set of flat arrays: the columns of the master, or a plan with one for each train."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.jit import inline, kernel, wide
from railsim.sim.breakdowns import scramble
from railsim.sim.state import NO_TRAIN
from railsim.solvers.routing.colgen.model import Model


class Paths(NamedTuple):
    """A path with no visits is a cancellation."""

    trains: NDArray[np.int64]
    costs: NDArray[np.float64]
    starts: NDArray[np.int64]  # (paths + 1,): where the visits of each begin
    nodes: NDArray[np.int32]
    times: NDArray[np.int32]  # the step in which each node is entered


def one_path(train: int, cost: float, nodes: ArrayLike = (), times: ArrayLike = ()) -> Paths:
    nodes, times = np.array(nodes, np.int32), np.array(times, np.int32)
    return Paths(
        np.array([train], np.int64), np.array([cost], float), np.array([0, len(nodes)]), nodes, times
    )


def no_paths() -> Paths:
    return take(one_path(0, 0), [])


def visits_of(paths: Paths, index: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    own = slice(paths.starts[index], paths.starts[index + 1])
    return paths.nodes[own], paths.times[own]


def take(paths: Paths, chosen: ArrayLike) -> Paths:
    chosen = np.asarray(chosen, np.int64)
    lengths = paths.starts[chosen + 1] - paths.starts[chosen]
    starts = np.concatenate([[0], np.cumsum(lengths)])
    visits = np.arange(starts[-1]) + np.repeat(paths.starts[chosen] - starts[:-1], lengths)
    return Paths(paths.trains[chosen], paths.costs[chosen], starts, paths.nodes[visits], paths.times[visits])


def join(parts: Sequence[Paths]) -> Paths:
    trains, costs, starts, nodes, times = zip(*parts, strict=True)
    lengths = np.concatenate([[0], *(each[1:] - each[:-1] for each in starts)])
    return Paths(
        np.concatenate(trains),
        np.concatenate(costs),
        np.cumsum(lengths),
        np.concatenate(nodes),
        np.concatenate(times),
    )


def by_train(paths: Paths) -> Paths:
    return take(paths, np.argsort(paths.trains, kind="stable"))


def replaced(plan: Paths, changes: Paths) -> Paths:
    return by_train(join([take(plan, np.flatnonzero(~np.isin(plan.trains, changes.trains))), changes]))


def fingerprints(paths: Paths) -> NDArray[np.uint64]:
    """Equal for equal paths of one train."""
    marks = paths.trains.astype(np.uint64)
    _hash_visits(paths, marks)
    return marks


@kernel
def _hash_visits(paths: Paths, marks: NDArray) -> None:
    for path in range(len(marks)):
        marks[path] = scramble(marks[path])
        for visit in range(paths.starts[path], paths.starts[path + 1]):
            marks[path] = scramble(
                marks[path] ^ np.uint64(wide(paths.nodes[visit]) << 32 | paths.times[visit])
            )


@inline
def is_target(model: Model, train: int, node: int) -> bool:
    return model.distances[model.journeys[train].table, node] == 0


@inline
def held_steps(model: Model, paths: Paths, path: int, visit: int) -> tuple[int, int]:
    """The range of future steps in which a visit holds its resource. A target is held for one."""
    terms = model.terms[0]
    if visit + 1 < paths.starts[path + 1]:
        leave = paths.times[visit + 1]
    elif is_target(model, paths.trains[path], paths.nodes[visit]):
        leave = paths.times[visit] + 1
    else:
        leave = terms.horizon + 1
    return max(paths.times[visit], terms.now), min(leave + terms.headway, terms.horizon + 1)


@inline
def meets_head_on(model: Model, left: int, entered: int, time: int) -> bool:
    """Whether a fixed train moves the other way between two resources in that step."""
    other = model.holders[left, time]
    return other != NO_TRAIN and model.holders[entered, time - 1] == other


@kernel
def hold(model: Model, paths: Paths, held: bool) -> None:
    """Fix paths, so that pricing keeps clear of them, or let them go again."""
    for path, train in enumerate(paths.trains):
        for visit in range(paths.starts[path], paths.starts[path + 1]):
            first, end = held_steps(model, paths, path, visit)
            for time in range(first, end):
                model.holders[model.ways[paths.nodes[visit]].resource, time] = train if held else NO_TRAIN


@inline
def _is_clear(model: Model, paths: Paths, path: int) -> bool:
    for visit in range(paths.starts[path], paths.starts[path + 1]):
        resource = model.ways[paths.nodes[visit]].resource
        first, end = held_steps(model, paths, path, visit)
        for time in range(first, end):
            if model.holders[resource, time] != NO_TRAIN:
                return False
        if visit > paths.starts[path]:
            left = model.ways[paths.nodes[visit - 1]].resource
            if meets_head_on(model, left, resource, paths.times[visit]):
                return False
    return True


@kernel
def _mark_clear(model: Model, paths: Paths, clear: NDArray) -> None:
    for path in range(len(clear)):
        clear[path] = _is_clear(model, paths, path)


def are_clear(model: Model, paths: Paths) -> NDArray[np.bool_]:
    """Which paths meet no fixed one."""
    clear = np.empty(len(paths.trains), np.bool_)
    _mark_clear(model, paths, clear)
    return clear
