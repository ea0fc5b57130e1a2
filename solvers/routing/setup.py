"""Lays out an empty board for an episode."""

import math
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.distances import UNREACHABLE, distance_tables, number_distinct
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.heap import HEAP_ENTRY
from railsim.model.codes import DONE, LEFT, RIGHT
from railsim.model.scenario import Scenario
from railsim.sim.simulator import View, state_of
from railsim.sim.state import TARGET, State
from railsim.solvers.routing.board import (
    CONTEXT,
    GOAL,
    LABEL,
    LARGEST_GROUP,
    ROW,
    RUN,
    SAVED_PATH,
    SPAN,
    VISIT,
    WAY,
    Board,
)
from railsim.solvers.routing.costs import fill_outlooks
from railsim.solvers.routing.spans import SPARE_ROOM, clear_rows

_MOST_LABELS = 2**21
_MOST_OUTLOOK_ENTRIES = 2**22
_MOST_BYTES = 12 * 2**30
_MOST_GAINS = 256
_DETOUR_CELLS = 64


def new_board(view: View, context_values: dict[str, float], earlier: Board | None = None) -> Board:
    """An `earlier` board of the episode lends its scratch memory. Its plan fits, and must be handed over."""
    scenario, state = view.scenario, state_of(view)
    network = network_of(scenario.track)
    trains, platforms = state.trains[0], state.platforms[0]
    runs: NDArray = np.zeros(len(trains), RUN)
    goals = np.zeros(len(platforms), GOAL)
    unfinished = np.repeat(trains["state"] != DONE, trains["end_platform"] - trains["first_platform"])
    at_stops = (platforms["stop"] != TARGET) & unfinished
    distances = _distances(scenario, network, platforms["node"], at_stops, runs, goals)
    _fill_runs(scenario, trains, distances, runs, context_values["arrival_value"])
    runs["halt_steps"] += int(context_values.get("dwell", 0))
    _share_out_storage(trains, platforms, distances, goals, runs, earlier)
    visit_count = 2 * int((runs["capacity"] + 1).sum())
    span_count = visit_count * 3 // 4 + network.resource_count * (SPARE_ROOM + 1)
    _check_memory(visit_count * VISIT.itemsize + span_count * SPAN.itemsize)

    context = np.zeros(1, CONTEXT)
    for name in ("now", "horizon", "cell_length", "acceleration", "braking"):
        context[name] = state.episodes[name]
    context["weights"] = astuple(scenario.rewards)
    for name, value in context_values.items():
        context[name] = value
    stop_platforms = int(np.count_nonzero(at_stops))
    stride = context["outlook_stride"] = 1 + stop_platforms * scenario.horizon // _MOST_OUTLOOK_ENTRIES

    board = Board(
        context=context,
        trains=trains,
        platforms=platforms,
        nodes=network.nodes,
        ways=ways_of(network),
        distances=distances,
        goals=goals,
        outlooks=np.empty((stop_platforms, scenario.horizon // stride + 1), np.float32),
        runs=runs,
        visits=np.zeros(visit_count, VISIT),
        rows=np.zeros(network.resource_count, ROW),
        spans=np.zeros(span_count, SPAN),
        labels=earlier.labels if earlier else np.zeros(_MOST_LABELS, LABEL),
        heap=earlier.heap if earlier else np.zeros(_MOST_LABELS, HEAP_ENTRY),
        stack=np.zeros(len(trains), np.int32),
        group=np.zeros(LARGEST_GROUP, np.int64),
        saved=np.zeros(LARGEST_GROUP, SAVED_PATH),
        gains=np.zeros((_MOST_GAINS, LARGEST_GROUP), np.int64),
        deadlines=np.zeros(runs["capacity"].max(), np.int32),
    )
    if earlier is None:
        fill_outlooks(board, np.arange(len(trains)))
    clear_plan(board)
    return board


def packed(board: Board) -> Board:
    """For pickling: without the large scratch memory."""
    return board._replace(labels=board.labels[:0], heap=board.heap[:0])


def unpacked(board: Board, state: State) -> Board:
    """Pickling has turned the board's views of the simulator's arrays into copies."""
    return board._replace(
        trains=state.trains[0],
        platforms=state.platforms[0],
        labels=np.zeros(_MOST_LABELS, LABEL),
        heap=np.zeros(_MOST_LABELS, HEAP_ENTRY),
    )


def clear_plan(board: Board) -> None:
    runs = board.runs
    runs["head"] = runs["end"] = runs["storage"]
    runs["pending"] = runs["revised"] = runs["stale"] = True
    clear_rows(board.rows, board.spans)


def _check_memory(size: int) -> None:
    if size > _MOST_BYTES:
        raise InputError(
            f"the dispatcher would need {size >> 30} GB here; its limit is {_MOST_BYTES >> 30} GB"
        )


def ways_of(network: Network) -> NDArray:
    ahead = -np.sort(-network.nodes["moves"][:, LEFT : RIGHT + 1], axis=1)
    ahead[:, 1:][ahead[:, 1:] == ahead[:, :-1]] = NO_NODE
    ways = np.empty(len(ahead), WAY)
    ways["ahead"], ways["resource"] = -np.sort(-ahead, axis=1), network.nodes["resource"]
    return ways


def _distances(
    scenario: Scenario,
    network: Network,
    platform_nodes: NDArray,
    at_stops: NDArray,
    runs: NDArray,
    goals: NDArray,
) -> NDArray:
    """A table for each distinct target, then one for each distinct platform of a stop."""
    targets, runs["target_table"] = number_distinct(train.target for train in scenario.trains)
    nodes, tables = np.unique(platform_nodes[at_stops], return_inverse=True)
    goals["table"][at_stops], goals["outlook"][at_stops] = len(targets) + tables, range(len(tables))
    _check_memory(4 * (len(targets) + len(nodes)) * len(network.nodes))
    single = [node[node != NO_NODE] for node in nodes[:, None]]
    return distance_tables(network, [*map(network.nodes_at, targets), *single])


def _fill_runs(
    scenario: Scenario, trains: NDArray, distances: NDArray, runs: NDArray, arrival_value: float
) -> None:
    rewards = scenario.rewards
    lengths = distances[runs["target_table"], trains["start"]].tolist()
    runs["pace"] = 1.0
    for number in np.flatnonzero(trains["state"] != DONE).tolist():
        run, train, length = runs[number], scenario.trains[number], lengths[number]
        run["pace"], run["stop_count"] = 1 / train.speed, len(train.stops)
        # Changing speed over n steps loses about (n - 1) / 2 of them.
        changes = [
            float(train.speed / change) for change in (scenario.acceleration, scenario.braking) if change
        ]
        run["halt_steps"] = 1 + min(
            math.ceil(sum(max(steps - 1, 0) for steps in changes) / 2), scenario.horizon
        )
        running_time = 0 if length == UNREACHABLE else math.ceil((length + 1) / train.speed)
        penalty = rewards.cancellation_factor * (running_time + rewards.cancellation_buffer)
        run["cancel_cost"] = arrival_value + min(
            penalty + rewards.stop_not_served * len(train.stops), scenario.horizon
        )


def _share_out_storage(
    trains: NDArray,
    platforms: NDArray,
    distances: NDArray,
    goals: NDArray,
    runs: NDArray,
    earlier: Board | None,
) -> None:
    """A path may be as long as the way through all stops, plus the longest way to the target."""
    targets = distances[: runs["target_table"].max() + 1]
    farthest = np.array([table.max(initial=0, where=table != UNREACHABLE) for table in targets])
    capacity = farthest[runs["target_table"]].astype(np.int64) + _DETOUR_CELLS
    capacity[trains["state"] == DONE] = 0
    for number in np.flatnonzero((runs["stop_count"] > 0) & (capacity > 0)).tolist():
        own = slice(trains["first_platform"][number], trains["end_platform"][number])
        origins = [trains["start"][number]]
        for stop in range(runs["stop_count"][number]):
            chosen = (platforms["stop"][own] == stop) & (platforms["node"][own] != NO_NODE)
            legs = distances[np.ix_(goals["table"][own][chosen], origins)]
            capacity[number] += legs.max(initial=0, where=legs != UNREACHABLE)
            origins = platforms["node"][own][chosen].tolist() or origins
    if earlier:
        lengths = earlier.runs["end"] - earlier.runs["head"]
        capacity[: len(lengths)] = np.maximum(capacity[: len(lengths)], lengths)
    _check_memory(2 * int(capacity.sum()) * VISIT.itemsize)
    runs["capacity"] = capacity
    runs["storage"] = np.cumsum(2 * (capacity + 1)) - 2 * (capacity + 1)
