"""Notes what trains do at their platforms, for the rewards to settle later."""

import numpy as np

from railsim.jit import helper, inline
from railsim.sim.state import TARGET, Record, Slot


@inline
def _may_be_platform(train: Record, node: int) -> bool:
    return (train.platform_filter >> np.uint64(node & 63)) & np.uint64(1) != 0


@inline
def is_target(slot: Slot, train: Record, node: int) -> bool:
    if _may_be_platform(train, node):
        for index in range(train.first_platform, train.end_platform):
            platform = slot.platforms[index]
            if platform.stop != TARGET:
                break
            if platform.node == node:
                return True
    return False


@inline
def note_standing(slot: Slot, train: Record) -> None:
    train.at_waypoint = train.node == train.start
    if _may_be_platform(train, train.node):
        for index in range(train.first_platform, train.end_platform):
            if slot.platforms[index].node == train.node:
                slot.platforms[index].stood = train.at_waypoint = True


@inline
def note_departure(slot: Slot, train: Record) -> None:
    if _may_be_platform(train, train.node):
        note_visit(slot.episode, slot.platforms, train, slot.episode.now)


@inline
def lateness_cost(weights: Record, steps_late: int, steps_early: int) -> float:
    return weights.stop_late * steps_late + weights.stop_early * steps_early


@helper
def note_visit(episode: Record, platforms: Record, train: Record, departure: int) -> None:
    """Keep the cheapest visit to each platform. As in Flatland, it need not be the one with the halt."""
    for index in range(train.first_platform, train.end_platform):
        platform = platforms[index]
        if platform.node != train.node or platform.stop == TARGET:
            continue
        late = max(train.entered_at - platform.latest_arrival, 0)
        early = max(platform.earliest_departure - departure, 0)
        best = lateness_cost(episode.weights, platform.steps_late, platform.steps_early)
        if not platform.visited or lateness_cost(episode.weights, late, early) < best:
            platform.visited, platform.steps_late, platform.steps_early = True, late, early
