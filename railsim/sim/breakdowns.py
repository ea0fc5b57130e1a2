"""Random faults. Each draw is a hash of seed, train and step, so actions cannot shift the stream."""

import math

import numpy as np
from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel, wide
from railsim.model.codes import DONE, STOPPED
from railsim.model.limits import MAX_TRAINS
from railsim.sim.state import NEVER, Record, Slot, State

_WAIT, _DURATION, _DELAY, _DELAY_DURATION = _PURPOSES = range(4)
_PURPOSE_COUNT = len(_PURPOSES)
_TRACK, _PLACE = MAX_TRAINS, _DELAY  # Closures draw as a train that no scenario has.
_MOST_NODES_IN_A_CELL = 4


@inline
def scramble(bits: np.uint64) -> np.uint64:
    """One round of the SplitMix64 generator."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def to_unit_interval(bits: np.uint64) -> float:
    """From 0 up to, but not including, 1."""
    return float(bits >> np.uint64(11)) / 2.0**53


@helper
def _draw(episode: Record, number: int, purpose: int) -> float:
    stream = scramble(scramble(episode.seed) ^ np.uint64(number * _PURPOSE_COUNT + purpose))
    return to_unit_interval(scramble(stream ^ np.uint64(episode.now)))


@helper
def _next_breakdown(episode: Record, number: int) -> int:
    """The geometric wait that a draw in every step would give."""
    faults = episode.breakdowns
    if faults.rate == 0:
        return NEVER
    wait = -math.log1p(-_draw(episode, number, _WAIT)) / faults.rate
    return int(min(max(episode.now + 1, faults.first_step) + wait, NEVER))


@helper
def _strike(episode: Record, train: Record, faults: Record, draw: float, delayed: bool) -> None:
    if train.broken_until < episode.now:
        choices = faults.max_duration - faults.min_duration + 1
        train.broken_until = episode.now + faults.min_duration + int(draw * choices)
        train.delayed = delayed
        episode.fault_count += 1


@inline
def draw_faults(slot: Slot, number: int) -> None:
    episode, train = slot.episode, slot.trains[number]
    if train.at_waypoint and train.state == STOPPED:
        delays = episode.departure_delays
        possible = delays.rate > 0 and episode.now >= delays.first_step
        if possible and _draw(episode, number, _DELAY) < -math.expm1(-delays.rate):
            _strike(episode, train, delays, _draw(episode, number, _DELAY_DURATION), True)
    if train.next_breakdown == episode.now:
        _strike(episode, train, episode.breakdowns, _draw(episode, number, _DURATION), False)
        train.next_breakdown = _next_breakdown(episode, number)


@helper
def _next_closure(episode: Record) -> int:
    if episode.closures.rate == 0:
        return NEVER
    return int(
        min(episode.now + 1 - math.log1p(-_draw(episode, _TRACK, _WAIT)) / episode.closures.rate, NEVER)
    )


@helper
def draw_closure(episode: Record, nodes: NDArray, resources: NDArray) -> None:
    """Close a random cell from the next step on. The nodes of a cell are neighbours."""
    rule, drawn = episode.closures, int(_draw(episode, _TRACK, _PLACE) * episode.node_count)
    choices = rule.max_duration - rule.min_duration + 1
    until = episode.now + rule.min_duration + int(_draw(episode, _TRACK, _DURATION) * choices)
    for node in nodes[
        max(drawn - _MOST_NODES_IN_A_CELL, 0) : min(drawn + _MOST_NODES_IN_A_CELL, episode.node_count)
    ]:
        resource = resources[node.resource]
        if (
            node.row == nodes[drawn].row
            and node.column == nodes[drawn].column
            and resource.claimed_at < until
        ):
            resource.claimed_at, resource.announced = until, episode.announces_closures
    episode.next_closure = _next_closure(episode)


@kernel
def draw_first_breakdowns(state: State, slot: int, first_train: int) -> None:
    episode = state.episodes[slot]
    for number in range(first_train, episode.train_count):
        train = state.trains[slot, number]
        train.next_breakdown = NEVER if train.state == DONE else _next_breakdown(episode, number)


@kernel
def draw_future(state: State, slot: int, seed: np.uint64) -> None:
    """Make all faults from now on those of `seed`."""
    episode = state.episodes[slot]
    episode.seed = seed
    episode.next_closure = _next_closure(episode)
    draw_first_breakdowns(state, slot, wide(0))
