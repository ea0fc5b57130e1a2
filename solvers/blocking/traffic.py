"""How the cars travel while local search changes the open blocks.

For every stop it keeps the cheapest way there and the cheapest way on, for each number of handlings.
The cost of a path over any block, open or not, is then a sum of two entries.
"""

from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.ragged import owners, starts


class Traffic(NamedTuple):
    # For each block.
    is_open: np.ndarray
    block_leg_start: np.ndarray
    block_legs: np.ndarray
    """The legs that use it: the stop that each leaves, the stop that it reaches, and its commodity."""
    # For each stop.
    open_count: np.ndarray
    open_stops: np.ndarray
    """From the stop's `leg_start` on: the later stops to which a block is open."""
    sorting_cost: np.ndarray
    there: np.ndarray
    """[stop, h]: for one car, from the origin until it is sorted here, with at most h handlings."""
    onward: np.ndarray
    """[stop, h]: for one car, from its arrival here to the destination, with at most h handlings."""
    # For each commodity.
    stale: np.ndarray
    stay_cost: np.ndarray
    """Finite: a penalty takes the place of a ban."""
    halfway_cost: np.ndarray
    """Of staying, if a block leads from its origin to a yard that could send it on. As a lower penalty,
    this rewards the first of two blocks that only together would serve it."""
    priced_cost: np.ndarray
    true_cost: np.ndarray
    routing: np.ndarray
    pairs: np.ndarray
    """Those of its path, from the first to the last, and then NONE."""
    sorted_at: np.ndarray
    """The yards that put its cars into blocks, and then NONE."""
    # For each yard.
    load: np.ndarray
    prices: np.ndarray
    surcharge: np.ndarray
    """The rise of the price for each car above the limit, and its fall for each one below."""
    stops_rerouted: np.ndarray
    """One number, which counts the work done."""


_BLOCK_LEG = np.dtype([("leaves", np.int32), ("reaches", np.int32), ("commodity", np.int32)])


def empty_traffic(network: Network) -> Traffic:
    """No block is open, and all cars stay behind."""
    stops, commodities, yards = len(network.stop_yard), len(network.cars), len(network.max_cars)
    leg_block, leaves = network.pair_block[network.leg_pair], owners(network.leg_start)
    legs = np.empty(len(leaves), _BLOCK_LEG)
    legs["leaves"] = leaves
    legs["reaches"] = leaves + 1 + np.arange(len(leaves)) - network.leg_start[leaves]
    legs["commodity"] = network.pair_commodity[network.leg_pair]
    by_block = np.argsort(leg_block, kind="stable")
    return Traffic(
        is_open=np.zeros(len(network.block_from), bool),
        block_leg_start=starts(leg_block[by_block], len(network.block_from)),
        block_legs=legs[by_block],
        open_count=np.zeros(stops, np.int32),
        open_stops=np.zeros(len(leaves), np.int32),
        sorting_cost=np.zeros(stops, np.float32),
        there=np.zeros((stops, network.longest_path), np.float32),
        onward=np.zeros((stops, network.longest_path), np.float32),
        stale=np.ones(commodities, bool),
        stay_cost=np.zeros(commodities),
        halfway_cost=np.full(commodities, np.inf),
        priced_cost=np.zeros(commodities),
        true_cost=np.zeros(commodities),
        routing=np.full(commodities, NONE, np.int32),
        pairs=np.full((commodities, network.longest_path), NONE, np.int32),
        sorted_at=np.full((commodities, network.longest_path), NONE, np.int32),
        load=np.zeros(yards),
        prices=np.zeros(yards),
        surcharge=np.zeros(yards),
        stops_rerouted=np.zeros(1, np.int64),
    )


@kernel
def adopt_plan(network: Network, traffic: Traffic, plan: np.ndarray) -> None:
    for block in range(len(plan)):
        if plan[block] != traffic.is_open[block]:
            toggle(network, traffic, block)


@helper
def toggle(network: Network, traffic: Traffic, block: int) -> None:
    traffic.is_open[block] = not traffic.is_open[block]
    for leg in traffic.block_legs[traffic.block_leg_start[block] : traffic.block_leg_start[block + 1]]:
        traffic.stale[leg.commodity] = True
        place = network.leg_start[leg.leaves]
        end = place + traffic.open_count[leg.leaves]
        if traffic.is_open[block]:
            traffic.open_stops[end] = leg.reaches
            traffic.open_count[leg.leaves] += 1
        else:
            while traffic.open_stops[place] != leg.reaches:
                place += 1
            traffic.open_stops[place] = traffic.open_stops[end - 1]
            traffic.open_count[leg.leaves] -= 1


@helper
def reroute(network: Network, traffic: Traffic, commodity: int) -> None:
    """Bring the commodity's tables up to date, and move its cars to their cheapest choice."""
    cars, limit = network.cars[commodity], network.max_handlings[commodity]
    _shift_load(traffic, commodity, -cars)
    best, chosen = traffic.stay_cost[commodity], NONE
    for routing in range(network.routing_start[commodity], network.routing_start[commodity + 1]):
        first, last = network.stop_start[routing], network.stop_start[routing + 1] - 1
        traffic.stops_rerouted[0] += last - first
        _price_stops(network, traffic, commodity, routing)
        _fill_onward(network, traffic, first, last, limit)
        _fill_there(network, traffic, first, last, limit)
        if traffic.open_count[first] > 0 and traffic.halfway_cost[commodity] < best:
            best, chosen = traffic.halfway_cost[commodity], NONE
        if traffic.there[last, limit] < np.inf and cars * traffic.there[last, limit] < best:
            best, chosen = cars * traffic.there[last, limit], routing
    traffic.priced_cost[commodity], traffic.true_cost[commodity] = best, best
    traffic.routing[commodity] = chosen
    traffic.pairs[commodity], traffic.sorted_at[commodity] = NONE, NONE
    if chosen != NONE:
        traffic.true_cost[commodity] = cars * _follow(network, traffic, commodity, chosen)
        _shift_load(traffic, commodity, cars)
    traffic.stale[commodity] = False


@inline
def cost_over(traffic: Traffic, leaves: int, reaches: int, limit: int) -> float:
    """For one car, the cheapest path that has a block between these stops."""
    cost = traffic.there[leaves, 0] + traffic.onward[reaches, limit]
    for handlings in range(1, limit + 1):
        cost = min(cost, traffic.there[leaves, handlings] + traffic.onward[reaches, limit - handlings])
    return cost


@inline
def cost_avoiding(network: Network, traffic: Traffic, commodity: int, yard: int) -> float:
    """The commodity's cheapest choice that uses no block of this yard."""
    is_sorted_here = yard == network.origin[commodity]
    for sorter in traffic.sorted_at[commodity]:
        is_sorted_here |= sorter == yard
    if not is_sorted_here:
        return traffic.priced_cost[commodity]
    best, limit = np.inf, network.max_handlings[commodity]
    for routing in range(network.routing_start[commodity], network.routing_start[commodity + 1]):
        first, last = network.stop_start[routing], network.stop_start[routing + 1] - 1
        avoided = first
        while avoided < last and network.stop_yard[avoided] != yard:
            avoided += 1
        if avoided == last:
            best = min(best, traffic.there[last, limit])
            continue
        for stop in range(first, avoided):
            if traffic.there[stop, limit] < best:
                for leg in _open_legs(network, traffic, stop):
                    later = traffic.open_stops[leg]
                    if later > avoided:
                        best = min(best, cost_over(traffic, stop, later, limit))
    stay = traffic.stay_cost[commodity]
    if yard != network.origin[commodity]:
        stay = min(stay, traffic.halfway_cost[commodity])
    return stay if best == np.inf else min(stay, network.cars[commodity] * best)


@inline
def _open_legs(network: Network, traffic: Traffic, stop: int) -> range:
    return range(network.leg_start[stop], network.leg_start[stop] + traffic.open_count[stop])


@inline
def _shift_load(traffic: Traffic, commodity: int, cars: float) -> None:
    for yard in traffic.sorted_at[commodity]:
        if yard != NONE:
            traffic.load[yard] += cars


@inline
def _price_stops(network: Network, traffic: Traffic, commodity: int, routing: int) -> None:
    """The origin's entry holds the routing's detour in place of a handling."""
    first, last = network.stop_start[routing], network.stop_start[routing + 1] - 1
    own = network.cars[commodity] * (1.0 if network.whole else 0.5)
    for stop in range(first, last):
        yard = network.stop_yard[stop]
        excess = traffic.load[yard] + own - network.max_cars[yard]
        price = max(0.0, traffic.prices[yard] + traffic.surcharge[yard] * excess)
        cost = network.detour_cost[routing] if stop == first else network.handling_cost[yard]
        traffic.sorting_cost[stop] = cost + price
    traffic.sorting_cost[last] = 0
    if network.stay_cost[commodity] == np.inf:  # No price at its origin should tempt it to stay.
        traffic.sorting_cost[first] = network.detour_cost[routing]


@inline
def _fill_onward(network: Network, traffic: Traffic, first: int, last: int, limit: int) -> None:
    onward = traffic.onward
    for handlings in range(limit + 1):
        onward[last, handlings] = 0
    for stop in range(last - 1, first, -1):
        for handlings in range(limit + 1):
            onward[stop, handlings] = np.inf
        for leg in _open_legs(network, traffic, stop):
            later = traffic.open_stops[leg]
            for handlings in range(limit):
                cost = traffic.sorting_cost[stop] + onward[later, handlings]
                onward[stop, handlings + 1] = min(onward[stop, handlings + 1], cost)


@inline
def _fill_there(network: Network, traffic: Traffic, first: int, last: int, limit: int) -> None:
    there = traffic.there
    for handlings in range(limit + 1):
        there[first, handlings] = traffic.sorting_cost[first]
    there[first + 1 : last + 1] = np.inf
    for stop in range(first, last):
        if there[stop, limit] == np.inf:
            continue
        for leg in _open_legs(network, traffic, stop):
            later = traffic.open_stops[leg]
            if later == last:
                there[last, limit] = min(there[last, limit], there[stop, limit])
                continue
            for handlings in range(limit):
                cost = there[stop, handlings] + traffic.sorting_cost[later]
                there[later, handlings + 1] = min(there[later, handlings + 1], cost)


@inline
def _follow(network: Network, traffic: Traffic, commodity: int, routing: int) -> float:
    """Note the routing's cheapest path, and return its cost for one car without prices."""
    stop, last = network.stop_start[routing], network.stop_start[routing + 1] - 1
    cost, limit = network.detour_cost[routing], network.max_handlings[commodity]
    for handlings in range(limit + 1):
        traffic.sorted_at[commodity, handlings] = network.stop_yard[stop]
        best, following = np.inf, last
        for leg in _open_legs(network, traffic, stop):
            later = traffic.open_stops[leg]
            rest = traffic.onward[later, limit - handlings]
            if rest < best or later == last:
                best, following = rest, later
        traffic.pairs[commodity, handlings] = network.leg_pair[network.leg_start[stop] + following - stop - 1]
        if following == last:
            break
        stop = following
        cost += network.handling_cost[network.stop_yard[stop]]
    return cost
