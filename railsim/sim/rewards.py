"""The penalties. Each function enters its terms in the train's ledger and returns their sum."""

from numpy.typing import NDArray

from railsim.graphs.distances import UNREACHABLE, spread
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.model.codes import DONE
from railsim.sim.state import NEVER, TARGET, Record, Slot
from railsim.sim.timetable import lateness_cost, note_visit


@inline
def charge_forced_stop(slot: Slot, number: int) -> float:
    speed = slot.trains[number].speed / slot.episode.cell_length
    reward = 0.0 - speed * slot.episode.weights.forced_stop
    slot.ledgers[number].forced_stop += reward
    return reward


@inline
def charge_arrival(slot: Slot, number: int) -> float:
    train, ledger = slot.trains[number], slot.ledgers[number]
    ledger.late = min(train.latest_arrival - slot.episode.now, 0)
    _charge_stops(slot.episode.weights, slot.platforms, train, ledger)
    return ledger.late + ledger.stop_not_served + ledger.stop_late + ledger.stop_early


@helper
def best_served_platform(weights: Record, platforms: NDArray, first: int, end: int) -> tuple[int, int]:
    """For the stop whose platforms begin at `first`: the one that counts, or -1, and where they end."""
    best, best_cost = -1, 0.0
    index = first
    while index < end and platforms[index].stop == platforms[first].stop:
        platform = platforms[index]
        cost = lateness_cost(weights, platform.steps_late, platform.steps_early)
        if platform.stood and (best < 0 or cost < best_cost):
            best, best_cost = index, cost
        index += 1
    return best, index


@helper
def _charge_stops(weights: Record, platforms: NDArray, train: Record, ledger: Record) -> None:
    first = _end_of_target(platforms, train)
    while first < train.end_platform:
        best, first = best_served_platform(weights, platforms, first, train.end_platform)
        if best < 0:
            ledger.stop_not_served -= weights.stop_not_served
        else:
            ledger.stop_late -= weights.stop_late * platforms[best].steps_late
            ledger.stop_early -= weights.stop_early * platforms[best].steps_early


@inline
def _end_of_target(platforms: NDArray, train: Record) -> int:
    index = int(train.first_platform)
    while index < train.end_platform and platforms[index].stop == TARGET:
        index += 1
    return index


@helper
def running_time(distance: int, speed: int, cell_length: int) -> int:
    """Flatland's estimate: the steps to cross every cell of the shortest route, or 0 if there is none."""
    if distance == UNREACHABLE:
        return 0
    # Cell by cell, because the product of distance and cell length can overflow.
    steps, carried = 0, 0
    for _ in range(distance + 1):
        more = (cell_length - carried + speed - 1) // speed
        steps, carried = steps + more, carried + more * speed - cell_length
    return steps


@inline
def _charge_unfinished(slot: Slot, number: int, distances: NDArray) -> float:
    episode, train, ledger = slot.episode, slot.trains[number], slot.ledgers[number]
    weights = episode.weights
    on_map = train.node != NO_NODE
    to_go = running_time(
        distances[train.node if on_map else train.start], train.top_speed, episode.cell_length
    )
    if on_map:
        ledger.not_reached = min(
            0.0 - weights.not_reached_minimum, train.latest_arrival - episode.now - to_go
        )
        note_visit(episode, slot.platforms, train, NEVER)
    else:
        ledger.cancellation = 0.0 - weights.cancellation_factor * (to_go + weights.cancellation_buffer)
    _charge_stops(weights, slot.platforms, train, ledger)
    missed = ledger.cancellation + ledger.not_reached
    return missed + ledger.stop_not_served + ledger.stop_late + ledger.stop_early


@helper
def charge_horizon(slot: Slot, rewards: NDArray, distances: NDArray, queue: NDArray, goals: NDArray) -> None:
    """Settle the trains that have not arrived. Distances are found only now, once for each target."""
    trains = slot.trains[: slot.episode.train_count]
    for train in trains:
        train.settled = train.state == DONE
    for first, leader in enumerate(trains):
        if leader.settled:
            continue
        goal_count = _end_of_target(slot.platforms, leader) - leader.first_platform
        for goal in range(goal_count):
            goals[goal] = slot.platforms[leader.first_platform + goal].node
        spread(slot.predecessors, distances[: slot.episode.node_count], queue, goals[:goal_count])
        for number in range(first, len(trains)):
            if not trains[number].settled and trains[number].target_group == leader.target_group:
                trains[number].settled = True
                rewards[number] += _charge_unfinished(slot, number, distances)
