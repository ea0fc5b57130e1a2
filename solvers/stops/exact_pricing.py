"""Branch and bound that proves how much any pattern can earn.

Patterns are searched by their number of stops. Fixed tolls turn the profit into an upper bound that is a
sum over stations and pairs, and with the number of stops known, only the best few of each can count.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.stops.bits import count, unpack
from railsim.solvers.stops.flow import Flow, best_load, should_pause, take_work
from railsim.solvers.stops.line import Floats, Ints
from railsim.solvers.stops.pricing import Prices, most_earned, stop_value

_WORK_OF_SETUP = 0.15
_PATTERNS_KEPT = 16


class _Relaxation(NamedTuple):
    """Indexed by candidates: the optional stations, most promising first."""

    stations: Ints
    pairs: Floats
    best_partners: Floats
    """(first, k, candidate): half the candidate's k best pairs among the candidates from `first` on."""


class _Stack(NamedTuple):
    """The first axis is the number of candidates chosen."""

    pattern: Ints
    value: Floats
    gains: Floats
    """(.., candidates): what each would add to `value`."""
    next: Ints
    """The first candidate that is neither chosen nor refused."""
    leaders: Floats
    """Scratch for the largest gains."""


class _Findings(NamedTuple):
    patterns: Ints
    """A ring of the last patterns that beat the ceiling."""
    total: Ints
    ceiling: Floats


def prove_ceiling(prices: Prices, flow: Flow, ceiling: float) -> Generator[float, None, tuple[float, Ints]]:
    """Return the larger of `ceiling` and the best profit, and patterns that beat `ceiling`. Yield work."""
    findings = _Findings(np.zeros(_PATTERNS_KEPT, np.int64), np.zeros(1, np.int64), np.array([ceiling]))
    most_fares, _ = _load(prices, flow, prices.required | prices.optional, 1.0)
    most_bonus = np.maximum(prices.bonuses.amounts, 0).sum() + np.maximum(prices.of_pair, 0).sum() / 2
    required, optional = unpack(np.array([prices.required, prices.optional]), len(prices.of_station))
    best_stations = np.cumsum(
        [prices.of_station[required].sum(), *np.sort(prices.of_station[optional])[::-1]]
    )
    for size in range(optional.sum() + 1):
        if most_fares + most_bonus + best_stations[size] <= findings.ceiling[0]:
            continue
        relaxation, stack = _relax(prices, flow, size)
        depth, work = 0, _WORK_OF_SETUP * (1 + (len(optional) / 14) ** 3)
        while depth >= 0:
            depth = _search(prices, flow, relaxation, stack, findings, size, depth)
            yield work + take_work(flow)
            work = 0
    return float(findings.ceiling[0]), findings.patterns[: findings.total[0]]


def _load(prices: Prices, flow: Flow, pattern: int, share: float) -> tuple[float, Floats]:
    """The fares and tolls of a pattern if only this share of the demand existed."""
    market = prices.market._replace(demand=prices.market.demand * share)
    return best_load(market, flow, pattern, flow.tolls), flow.tolls


def _relax(prices: Prices, flow: Flow, size: int) -> tuple[_Relaxation, _Stack]:
    market, allowed = prices.market, prices.required | prices.optional
    stops, most_stops = count(prices.required) + size, count(allowed)
    # These tolls suit the average pattern of the size, which sees this share of all pairs.
    _, tolls = _load(prices, flow, allowed, stops * (stops - 1) / max(most_stops * (most_stops - 1), 1))
    margins = np.maximum(market.fares - (tolls[:, None, :] - tolls[:, :, None]), 0)
    singles, pairs, base = _with_bonuses(prices, (market.demand * margins).sum(axis=0))
    required, optional = unpack(np.array([prices.required, prices.optional]), len(singles))
    base += market.seats @ tolls[:, -1] + singles @ required + required @ pairs @ required / 2
    singles = singles + pairs @ required
    promise = singles + pairs @ optional * size / max(optional.sum(), 1)
    stations = np.flatnonzero(optional)[np.argsort(-promise[optional], kind="stable")]
    pairs = np.ascontiguousarray(pairs[np.ix_(stations, stations)])
    levels = size + 1
    stack = _Stack(
        pattern=np.full(levels, prices.required),
        value=np.full(levels, base),
        gains=np.tile(singles[stations], (levels, 1)),
        next=np.zeros(levels, np.int64),
        leaders=np.zeros(levels),
    )
    return _Relaxation(stations, pairs, _best_partners(pairs, size)), stack


def _with_bonuses(prices: Prices, surplus: Floats) -> tuple[Floats, Floats, float]:
    """Values of stations, pairs and the pattern itself, with each bonus granted on a part of its terms."""
    singles, pairs, base = prices.of_station.copy(), np.add(surplus, prices.of_pair / 2), 0.0
    for members, amount in zip(
        unpack(prices.bonuses.stations, len(singles)), prices.bonuses.amounts, strict=True
    ):
        stations, amount = np.flatnonzero(members), max(amount, 0.0)
        if len(stations) > 1:
            pairs[stations[0], stations[-1]] += amount
        elif len(stations) == 1:
            singles[stations[0]] += amount
        else:
            base += amount
    return singles, pairs + pairs.T, base


def _best_partners(pairs: Floats, size: int) -> Floats:
    index = np.arange(len(pairs))
    eligible = (index[:, None, None] <= index[:, None]) & (index[:, None] != index)
    ranked = -np.sort(np.where(eligible, -pairs, np.inf), axis=1)[:, :size]
    return np.concatenate([np.zeros((len(pairs), 1, len(pairs))), np.cumsum(ranked, axis=1) / 2], axis=1)


@kernel
def _search(
    prices: Prices,
    flow: Flow,
    relaxation: _Relaxation,
    stack: _Stack,
    findings: _Findings,
    size: int,
    depth: int,
) -> int:
    """Search the patterns with `size` candidates for a while. Return the depth, which is -1 at the end."""
    candidates = len(relaxation.stations)
    while depth >= 0 and not should_pause(flow):
        if depth == size:
            _examine(prices, flow, findings, stack.pattern[depth])
            depth -= 1
            continue
        first = stack.next[depth]
        flow.effort[0] += 2 * (candidates - first) + 10
        if (
            candidates - first < size - depth
            or _most(relaxation, stack, depth, size - depth) <= findings.ceiling[0]
        ):
            depth -= 1
            continue
        stack.next[depth] = stack.next[depth + 1] = first + 1
        stack.pattern[depth + 1] = stack.pattern[depth] | 1 << relaxation.stations[first]
        stack.value[depth + 1] = stack.value[depth] + stack.gains[depth, first]
        for later in range(first + 1, candidates):
            stack.gains[depth + 1, later] = stack.gains[depth, later] + relaxation.pairs[first, later]
        if depth + 1 < size or stack.value[size] > findings.ceiling[0]:
            depth += 1
    return depth


@inline
def _most(relaxation: _Relaxation, stack: _Stack, depth: int, missing: int) -> float:
    """The most that the pattern can be worth once its missing stops are chosen."""
    first, leaders = stack.next[depth], stack.leaders
    for candidate in range(first, len(relaxation.stations)):
        gain = stack.gains[depth, candidate] + relaxation.best_partners[first, missing - 1, candidate]
        rank = min(candidate - first, missing)
        while rank > 0 and leaders[rank - 1] < gain:
            leaders[rank] = leaders[rank - 1]
            rank -= 1
        leaders[rank] = gain
    total = stack.value[depth]
    for rank in range(missing):
        total += leaders[rank]
    return total


@helper
def _examine(prices: Prices, flow: Flow, findings: _Findings, pattern: int) -> None:
    """Value a whole pattern, unless the tolls of the last one, which is much alike, rule it out."""
    fixed = stop_value(prices, pattern)
    flow.effort[0] += count(pattern) ** 2 + len(prices.bonuses.amounts)
    if most_earned(prices.market, flow.tolls, pattern) + fixed <= findings.ceiling[0]:
        return
    profit = best_load(prices.market, flow, pattern, flow.tolls) + fixed
    if profit > findings.ceiling[0]:
        findings.ceiling[0] = profit
        findings.patterns[findings.total[0] % _PATTERNS_KEPT] = pattern
        findings.total[0] += 1
