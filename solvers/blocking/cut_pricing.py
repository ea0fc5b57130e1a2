"""Pricing under cuts, which charge a path for every second member that it has.

Such a charge belongs to no single block. So where the cheapest path without charges would pay one, a
depth-first search looks for the best path, and prunes with the cost of the rest without charges.
"""

from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE, Paths
from railsim.solvers.blocking.rows import Rows

_MOST_STEPS = 200_000
_FRAME = np.dtype([("cost", float), ("stop", np.int32), ("later", np.int32), ("pair", np.int32)], align=True)


class Charges(NamedTuple):
    cut_start: np.ndarray
    cuts: np.ndarray
    """For each pair and then each commodity, the cuts of which it is a member."""
    amount: np.ndarray
    odd: np.ndarray
    """For each cut, whether the path so far has an odd number of its members."""
    rest: np.ndarray
    """[stop, h]: the least cost, without charges, from being sorted here on, with h more handlings."""
    sorting_cost: np.ndarray
    stack: np.ndarray


def list_charges(network: Network, cuts: Rows, amounts: np.ndarray) -> Charges:
    by_member = cuts.members.tocsc()
    return Charges(
        cut_start=by_member.indptr.astype(np.int32),
        cuts=by_member.indices.astype(np.int32),
        amount=amounts,
        odd=np.zeros(cuts.size, bool),
        rest=np.zeros((network.most_stops, network.longest_path)),
        sorting_cost=np.zeros(network.most_stops),
        stack=np.zeros(network.longest_path, _FRAME),
    )


@kernel
def charge_paths(
    network: Network, tolls: np.ndarray, prices: np.ndarray, charges: Charges, paths: Paths
) -> None:
    """Correct what `price_paths` found. A search that runs too long leaves a lower bound as the value."""
    for commodity in range(len(network.cars)):
        free_of_charge, due = paths.value[commodity], 0.0
        _count(charges, len(tolls) + commodity)
        for pair in paths.pairs[commodity]:
            due += _count(charges, pair) if pair != NONE else 0.0
        for pair in paths.pairs[commodity]:
            if pair != NONE:
                _count(charges, pair)
        if due > 0:
            paths.value[commodity] += due
            if network.stay_cost[commodity] < paths.value[commodity]:
                paths.value[commodity], paths.routing[commodity] = network.stay_cost[commodity], NONE
                paths.pairs[commodity] = NONE
            complete = True
            for routing in range(network.routing_start[commodity], network.routing_start[commodity + 1]):
                _bound_rest(network, commodity, routing, tolls, prices, charges)
                complete &= _search(network, commodity, routing, tolls, charges, paths)
            if not complete:
                paths.value[commodity] = free_of_charge
        _count(charges, len(tolls) + commodity)


@helper
def _count(charges: Charges, member: int) -> float:
    """Add a member to the path, and return what falls due. A second call takes it off again."""
    due = 0.0
    for cut in charges.cuts[charges.cut_start[member] : charges.cut_start[member + 1]]:
        due += charges.amount[cut] * charges.odd[cut]
        charges.odd[cut] = not charges.odd[cut]
    return due


@inline
def _bound_rest(
    network: Network, commodity: int, routing: int, tolls: np.ndarray, prices: np.ndarray, charges: Charges
) -> None:
    first = network.stop_start[routing]
    last, limit = network.stop_start[routing + 1] - first - 1, network.max_handlings[commodity]
    for stop in range(last - 1, -1, -1):
        yard, legs = network.stop_yard[first + stop], network.leg_start[first + stop] - stop - 1
        cost = network.handling_cost[yard] if stop else network.detour_cost[routing]
        charges.sorting_cost[stop] = network.cars[commodity] * (cost + prices[yard])
        charges.rest[stop] = tolls[network.leg_pair[legs + last]]
        for later in range(stop + 1, last):
            step = tolls[network.leg_pair[legs + later]] + charges.sorting_cost[later]
            for left in range(limit):
                charges.rest[stop, left + 1] = min(
                    charges.rest[stop, left + 1], step + charges.rest[later, left]
                )


@inline
def _search(
    network: Network, commodity: int, routing: int, tolls: np.ndarray, charges: Charges, paths: Paths
) -> bool:
    """Improve the commodity's path along this routing, and return whether all were considered."""
    first = network.stop_start[routing]
    last, limit = network.stop_start[routing + 1] - first - 1, network.max_handlings[commodity]
    depth, steps, frame = 0, 0, charges.stack[0]
    frame.cost, frame.stop, frame.later, frame.pair = charges.sorting_cost[0], 0, last + 1, NONE
    while depth >= 0:
        frame, best = charges.stack[depth], paths.value[commodity]
        if frame.pair != NONE:
            _count(charges, frame.pair)
        frame.later, frame.pair, steps = frame.later - 1, NONE, steps + 1
        hopeless = frame.cost + charges.rest[frame.stop, limit - depth] >= best
        if (
            hopeless
            or frame.later == frame.stop
            or (depth == limit and frame.later < last)
            or steps > _MOST_STEPS
        ):
            depth -= 1
            continue
        frame.pair = network.leg_pair[network.leg_start[first + frame.stop] + frame.later - frame.stop - 1]
        cost = frame.cost + tolls[frame.pair] + _count(charges, frame.pair)
        if frame.later < last:
            depth += 1
            child = charges.stack[depth]
            child.cost = cost + charges.sorting_cost[frame.later]
            child.stop, child.later, child.pair = frame.later, last + 1, NONE
        elif cost < best:
            paths.value[commodity], paths.routing[commodity] = cost, routing
            for hop in range(paths.pairs.shape[1]):
                paths.pairs[commodity, hop] = charges.stack[hop].pair if hop <= depth else NONE
    return steps <= _MOST_STEPS
