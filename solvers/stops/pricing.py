"""What a pattern of stops is worth at given duals, and local search for the best patterns."""

from typing import NamedTuple

from railsim.jit import helper, inline, kernel
from railsim.solvers.stops.bits import count, draw_member, lowest
from railsim.solvers.stops.flow import Flow, Market, best_load, should_pause
from railsim.solvers.stops.line import Floats, Ints

_LEAST_GAIN = 1e-9


class Bonuses(NamedTuple):
    """The duals of those counting rows that concern more than a station or a pair; see `Count`."""

    stations: Ints
    origins: Ints
    destinations: Ints
    skipped: Ints
    amounts: Floats


class Prices(NamedTuple):
    """For one kind of train."""

    market: Market
    of_station: Floats
    """(stations,): the duals of a stop, less its cost."""
    of_pair: Floats
    """(stations, stations), symmetric: the duals of stopping at both."""
    bonuses: Bonuses
    required: int
    optional: int
    """The set of stations at which the train may or may not stop."""


@helper
def stop_value(prices: Prices, pattern: int) -> float:
    """The part of a pattern's profit that does not depend on its load."""
    total, bonuses, rest = 0.0, prices.bonuses, pattern
    while rest:
        station = lowest(rest)
        rest &= rest - 1
        total += prices.of_station[station]
        others = rest
        while others:
            total += prices.of_pair[station, lowest(others)]
            others &= others - 1
    for row in range(len(bonuses.amounts)):
        links = bonuses.origins[row] == 0 or (
            pattern & bonuses.origins[row] != 0 and pattern & bonuses.destinations[row] != 0
        )
        if links and pattern & (bonuses.stations[row] | bonuses.skipped[row]) == bonuses.stations[row]:
            total += bonuses.amounts[row]
    return total


@inline
def _surplus_with(market: Market, tolls: Floats, station: int, pattern: int) -> float:
    """What the passengers between one station and the stops of a pattern would pay beyond the tolls."""
    total = 0.0
    while pattern:
        other = lowest(pattern)
        pattern &= pattern - 1
        start, end = min(station, other), max(station, other)
        for cabin in range(len(market.seats)):
            margin = market.fares[cabin, start, end] - (tolls[cabin, end] - tolls[cabin, start])
            total += market.demand[cabin, start, end] * max(margin, 0.0)
    return total


@helper
def most_earned(market: Market, tolls: Floats, pattern: int) -> float:
    """An upper bound on a pattern's fares, from any tolls: the worth of the seats, plus all surplus."""
    total = 0.0
    for cabin in range(len(market.seats)):
        total += market.seats[cabin] * tolls[cabin, -1]
    while pattern:
        station = lowest(pattern)
        pattern &= pattern - 1
        total += _surplus_with(market, tolls, station, pattern)
    return total


@kernel
def load_patterns(
    prices: Prices, flow: Flow, trip_at: Ints, patterns: Ints, profits: Floats, shares: Floats
) -> int:
    """Write the profit of each pattern, and its share of each trip, for a while. Return how many are done."""
    market = prices.market
    for index in range(len(patterns)):
        if index and should_pause(flow):
            return index
        pattern = patterns[index]
        profits[index] = best_load(market, flow, pattern, flow.tolls) + stop_value(prices, pattern)
        for cabin in range(len(market.seats)):
            for end in range(count(pattern)):
                for start in range(end):
                    trip = cabin, flow.stops[start], flow.stops[end]
                    if market.demand[trip] > 0:
                        shares[index, trip_at[trip]] = flow.riders[cabin, start, end] / market.demand[trip]
    return len(patterns)


@kernel
def climb(prices: Prices, flow: Flow, trial: Flow, patterns: Ints, random: Ints) -> int:
    """Turn patterns into local optima, for a while. Return how many are done. Both flows share `effort`."""
    index = 0
    while index < len(patterns) and not should_pause(flow):
        better = _better_neighbour(prices, flow, trial, patterns[index], random)
        if better == patterns[index]:
            index += 1
        else:
            patterns[index] = better
    return index


@helper
def _better_neighbour(prices: Prices, flow: Flow, trial: Flow, pattern: int, random: Ints) -> int:
    """Add, drop or move a stop, in random order. The pattern's own tolls rule out most without a flow."""
    market, nowhere = prices.market, 1 << len(prices.of_station)
    earned = best_load(market, flow, pattern, flow.tolls)
    to_beat = earned + stop_value(prices, pattern) + _LEAST_GAIN * (1 + earned)
    drops = pattern & prices.optional | nowhere
    while drops:
        drop = draw_member(random, drops)
        drops ^= drop
        kept, adds = pattern & ~drop, prices.optional & ~pattern | nowhere
        kept_earns = most_earned(market, flow.tolls, kept)
        while adds:
            add = draw_member(random, adds)
            adds ^= add
            neighbour, most = kept, kept_earns
            if add != nowhere:
                neighbour, most = kept | add, most + _surplus_with(market, flow.tolls, lowest(add), kept)
            rest = to_beat - stop_value(prices, neighbour)
            flow.effort[0] += count(neighbour) ** 2 // 2 + len(prices.bonuses.amounts) + 10
            if (
                neighbour != pattern
                and most > rest
                and best_load(market, trial, neighbour, flow.tolls) > rest
            ):
                return neighbour
    return pattern
