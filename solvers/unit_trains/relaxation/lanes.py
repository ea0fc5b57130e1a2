"""The LP's data: scenarios grouped into lanes, and capacities cut down to what the hubs can pass on."""

import graphlib
import heapq

import numpy as np

from railsim.solvers.unit_trains.network import OUTSIDE, Network, Scenarios
from railsim.solvers.unit_trains.problem import Problem

_VECTOR = 16
_TIGHTENING_ROUNDS = 4


def group_scenarios(scenarios: Scenarios, most: int) -> list[np.ndarray]:
    """At most `most` groups of like scenarios, by halving the most varied. Impossible ones are left out."""
    possible = np.flatnonzero(scenarios.weight > 0)
    if len(possible) <= most:
        return list(possible[:, None])
    limits = [table for table in (scenarios.lower, scenarios.upper) if table.shape[1] > 1]
    features = np.vstack([scenarios.demand[OUTSIDE + 1 :], *limits, np.zeros_like(scenarios.weight)])

    def by_spread(members: np.ndarray) -> tuple[float, int, np.ndarray]:
        spread = features[:, members].var(axis=1)
        ordered = members[np.argsort(features[spread.argmax(), members], kind="stable")]
        priority = -spread.sum() * scenarios.weight[members].sum() if len(members) > 1 else np.inf
        return priority, int(members.min()), ordered

    groups = [by_spread(possible)]
    while len(groups) < most:
        for half in np.array_split(heapq.heappop(groups)[-1], 2):
            heapq.heappush(groups, by_spread(half))
    return [members for *_, members in groups]


def make_lanes(network: Network, groups: list[np.ndarray]) -> Scenarios:
    """One lane for each group, and weightless copies that fill the last vector.

    A plan's value is concave in demand and limits, so their means over a group can only overrate it. It
    is convex in the rewards, so of those a group takes the highest.
    """
    scenarios = network.scenarios
    members, first = np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])
    weight = np.add.reduceat(scenarios.weight[members], first)
    shares = scenarios.weight[members] / np.repeat(weight, list(map(len, groups)))
    count = len(groups) if len(groups) < _VECTOR // 2 else -(-len(groups) // _VECTOR) * _VECTOR
    lane_group = np.arange(count) % len(groups)

    def merged(table: np.ndarray, combine: np.ufunc, factors: np.ndarray | float) -> np.ndarray:
        if table.shape[1] == 1:
            return np.repeat(table, count, axis=1)
        return np.ascontiguousarray(
            combine.reduceat(table[:, members] * factors, first, axis=1)[:, lane_group]
        )

    lanes = Scenarios(
        weight=np.pad(weight, (0, count - len(groups))),
        demand=merged(scenarios.demand, np.add, shares),
        lower=merged(scenarios.lower, np.add, shares),
        upper=merged(scenarios.upper, np.add, shares),
        reward=merged(scenarios.reward, np.maximum, 1.0),
    )
    _tighten(network, lanes)
    return lanes


def _tighten(network: Network, lanes: Scenarios) -> None:
    """No chain carries more than its head can use or send on, or than its tail can receive."""
    chains = network.chains
    first_links, last_links = chains.links[chains.link_start[:-1]], chains.links[chains.link_start[1:] - 1]

    def room(links: np.ndarray, hubs: np.ndarray) -> np.ndarray:
        total = np.zeros_like(lanes.demand)
        for link in np.unique(links):
            rivals = np.flatnonzero(links == link)
            total[hubs[rivals[0]]] += lanes.upper[rivals].max(axis=0)
        total[OUTSIDE] = np.inf
        return total

    if _all_flow_is_for_demand(network.problem):
        np.minimum(lanes.upper, -lanes.demand[OUTSIDE], out=lanes.upper)
    for _ in range(_TIGHTENING_ROUNDS):
        can_absorb = room(first_links, chains.tail) + lanes.demand
        can_send = room(last_links, chains.head) - lanes.demand
        np.minimum(lanes.upper, np.minimum(can_absorb[chains.head], can_send[chains.tail]), out=lanes.upper)
        np.maximum(lanes.upper, lanes.lower, out=lanes.upper)


def _all_flow_is_for_demand(problem: Problem) -> bool:
    """Whether some best flow has no cycle and no terminal. Then a vast capacity cannot blunt the bound."""
    if problem.terminals:
        return False
    if not any(np.max(arc.reward) > 0 or np.any(arc.minimum) for arc in problem.arcs):
        return True
    graph = graphlib.TopologicalSorter[str]()
    for arc in problem.arcs:
        graph.add(arc.head, arc.tail)
    try:
        graph.prepare()
    except graphlib.CycleError:
        return False
    return True
