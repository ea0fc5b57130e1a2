"""Random faults. Each draw is a hash of seed, train and step, so actions cannot shift the stream."""

import math

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.model.codes import DONE, STOPPED
from railsim.sim.state import NEVER, Record, Slot, State

_WAIT, _DURATION, _DELAY, _DELAY_DURATION = _PURPOSES = range(4)
_PURPOSE_COUNT = len(_PURPOSES)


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


@kernel
def draw_future(state: State, slot: int, seed: np.uint64) -> None:
    """Make all faults from now on those of `seed`."""
    episode = state.episodes[slot]
    episode.seed = seed
    for number in range(episode.train_count):
        train = state.trains[slot, number]
        train.next_breakdown = NEVER if train.state == DONE else _next_breakdown(episode, number)
