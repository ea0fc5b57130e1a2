"""A plan's scenarios, as maximum-reward flows over its chains: successive shortest paths, warm-started.

A hub's potential is the worth of a unit there. A chain's margin is its reward plus the potential that
a unit gains on it. Chains with a positive margin are kept full and those with a negative one at their
minimum, so any earlier flows and potentials make a start, and only the imbalances remain to be routed.
"""

from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.unit_trains.network import NONE, OUTSIDE, Chains, Network, Scenarios, Turns

_UNSEEN, _QUEUED, _SETTLED = 0, 1, 2
_TOLERANCE = 1e-11


class Routes(NamedTuple):
    """What turns a plan into chains."""

    turns: Turns
    chains: Chains
    usable: np.ndarray
    required_links: int


class Flows(NamedTuple):
    """A plan has at most one chain for each departure, which is a link that leaves a hub."""

    chain: np.ndarray  # (departures,), or NONE
    flow: np.ndarray  # (scenarios, departures)
    potential: np.ndarray  # (scenarios, hubs)
    value: np.ndarray  # (scenarios,)
    stranded: np.ndarray  # (scenarios,): flow that the minimums force and that has nowhere to go


class Graph(NamedTuple):
    """One scenario of one plan, and the scratch space to solve it."""

    tail: np.ndarray  # (departures,)
    head: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    reward: np.ndarray
    first_end: np.ndarray  # (hubs,): a list of the chain ends at each hub; 2d is d's tail, 2d + 1 its head
    next_end: np.ndarray  # (2 * departures,)
    excess: np.ndarray  # (hubs,)
    trapped: np.ndarray  # (hubs,) bool: stranded flow can reach these hubs and no others
    distance: np.ndarray
    reached_by: np.ndarray
    status: np.ndarray
    queue: np.ndarray  # the settled hubs, then the frontier
    scans: np.ndarray  # (1,): the work done
    least_flow: float
    least_margin: float


def empty_flows(network: Network) -> Flows:
    departures, (hubs, scenarios) = len(network.turns.first_links), network.scenarios.demand.shape
    value, stranded = np.zeros((2, scenarios))
    flow, potential = np.zeros((scenarios, departures)), np.zeros((scenarios, hubs))
    return Flows(np.full(departures, NONE), flow, potential, value, stranded)


def empty_graph(network: Network) -> Graph:
    departures, hubs = len(network.turns.first_links), len(network.scenarios.demand)
    first_end, reached_by, status, queue = np.zeros((4, hubs), np.int64)
    tail, head = np.zeros((2, departures), np.int64)
    lower, upper, reward = np.zeros((3, departures))
    scenarios = network.scenarios
    # Capacities do not count, because a huge one usually stands for no limit.
    forced = max(np.abs(scenarios.demand).max(), scenarios.lower.max(initial=0))
    return Graph(
        *(tail, head, lower, upper, reward, first_end),
        next_end=np.zeros(2 * departures, np.int64),
        excess=np.zeros(hubs),
        trapped=np.zeros(hubs, np.bool_),
        distance=np.zeros(hubs),
        reached_by=reached_by,
        status=status,
        queue=queue,
        scans=np.zeros(1, np.int64),
        least_flow=_TOLERANCE * float(forced or 1),
        least_margin=_TOLERANCE * float(np.abs(scenarios.reward).max(initial=0)),
    )


@kernel
def lay_out(routes: Routes, plan: np.ndarray, chosen: np.ndarray, graph: Graph) -> int:
    """Write the plan's chains to `chosen` and the graph. Return how many required links they miss."""
    chains, uncovered = routes.chains, routes.required_links
    for hub in range(len(graph.first_end)):
        graph.first_end[hub] = NONE
    for departure in range(len(chosen)):
        chain = _trace(routes.turns, plan, departure)
        chosen[departure] = chain if chain != NONE and routes.usable[chain] else NONE
        if chosen[departure] != NONE:
            uncovered -= chains.required[chain]
            graph.tail[departure], graph.head[departure] = chains.tail[chain], chains.head[chain]
            for end, hub in ((2 * departure, chains.tail[chain]), (2 * departure + 1, chains.head[chain])):
                graph.next_end[end], graph.first_end[hub] = graph.first_end[hub], end
    return uncovered


@inline
def _trace(turns: Turns, plan: np.ndarray, departure: int) -> int:
    link, chain = turns.first_links[departure], turns.first_chains[departure]
    while link != NONE and turns.variable_of[link] != NONE:
        turn = plan[turns.variable_of[link]]
        link, chain = turns.link_out[turn], chain + turns.skips[turn]
    return chain if link != NONE and turns.ends_at_hub[link] else NONE


@kernel
def solve_scenarios(
    scenarios: Scenarios, graph: Graph, old: Flows, new: Flows, first: int, last: int
) -> None:
    """Solve scenarios first to last - 1 of the plan that is laid out in `new`, starting from `old`."""
    varies = max(scenarios.lower.shape[1], scenarios.upper.shape[1], scenarios.reward.shape[1]) > 1
    for scenario in range(first, last):
        if varies or scenario == first:
            _load_limits(scenarios, scenario, new.chain, graph)
        flow, potential = new.flow[scenario], new.potential[scenario]
        for hub in range(len(potential)):
            potential[hub] = old.potential[scenario, hub] - old.potential[scenario, OUTSIDE]
            graph.excess[hub] = -scenarios.demand[hub, scenario]
        _restart_flows(graph, new.chain, old.flow[scenario], flow, potential)
        new.stranded[scenario] = _balance(graph, flow, potential)
        value = 0.0
        for departure in range(len(flow)):
            value += graph.reward[departure] * flow[departure]
        new.value[scenario] = value


@inline
def _load_limits(scenarios: Scenarios, scenario: int, chosen: np.ndarray, graph: Graph) -> None:
    for departure, chain in enumerate(chosen):
        if chain != NONE:
            graph.lower[departure] = entry(scenarios.lower, chain, scenario)
            graph.upper[departure] = entry(scenarios.upper, chain, scenario)
            graph.reward[departure] = entry(scenarios.reward, chain, scenario)


@inline
def entry(table: np.ndarray, chain: int, scenario: int) -> float:
    return table[chain, min(scenario, table.shape[1] - 1)]


@inline
def _restart_flows(
    graph: Graph, chosen: np.ndarray, old_flow: np.ndarray, flow: np.ndarray, potential: np.ndarray
) -> None:
    graph.scans[0] += len(flow)
    for departure in range(len(flow)):
        if chosen[departure] == NONE:
            flow[departure] = 0
            continue
        tail, head = graph.tail[departure], graph.head[departure]
        margin = graph.reward[departure] + potential[head] - potential[tail]
        amount = old_flow[departure] if abs(margin) <= graph.least_margin else margin * np.inf
        flow[departure] = min(max(amount, graph.lower[departure]), graph.upper[departure])
        graph.excess[head] += flow[departure]
        graph.excess[tail] -= flow[departure]


@inline
def _balance(graph: Graph, flow: np.ndarray, potential: np.ndarray) -> float:
    """Route every excess to a deficit, and return how much could not be."""
    stranded = 0.0
    for hub in range(len(potential)):
        graph.trapped[hub] = False
    # The outside goes last: it has the most neighbours, and other hubs' searches mostly settle it.
    for source in range(len(potential) - 1, -1, -1):
        while graph.excess[source] > graph.least_flow:
            sink, settled = _nearest_deficit(graph, flow, potential, source)
            if sink == NONE:
                stranded += graph.excess[source]
                for hub in graph.queue[:settled]:
                    graph.trapped[hub] = True
                break
            for hub in graph.queue[:settled]:
                potential[hub] += graph.distance[hub] - graph.distance[sink]
            _augment(graph, flow, source, sink)
    return stranded if stranded > graph.least_flow * len(flow) else 0.0


@helper
def _nearest_deficit(graph: Graph, flow: np.ndarray, potential: np.ndarray, source: int) -> tuple[int, int]:
    """Dijkstra on the margins. Return the hub found, or NONE, and how many hubs were settled."""
    graph.queue[0], graph.distance[source] = source, 0.0
    settled, seen, sink = 0, 1, NONE
    while settled < seen:
        hub = _pop_nearest(graph, settled, seen)
        settled += 1
        if graph.excess[hub] < 0:
            sink = hub
            break
        end = graph.first_end[hub]
        while end != NONE:
            seen = _relax(graph, flow, potential, hub, end, seen)
            end = graph.next_end[end]
    for hub in graph.queue[:seen]:
        graph.status[hub] = _UNSEEN
    graph.scans[0] += 4 * seen
    return sink, settled


@inline
def _pop_nearest(graph: Graph, settled: int, seen: int) -> int:
    """A scan beats a heap here: frontiers are short, and most hubs are as near as the last."""
    floor = graph.distance[graph.queue[max(settled - 1, 0)]]
    best, nearest = settled, np.inf
    for position in range(seen - 1, settled - 1, -1):
        if graph.distance[graph.queue[position]] < nearest:
            best, nearest = position, graph.distance[graph.queue[position]]
            if nearest <= floor:
                break
    hub = graph.queue[best]
    graph.queue[best], graph.queue[settled], graph.status[hub] = graph.queue[settled], hub, _SETTLED
    return hub


@inline
def _relax(graph: Graph, flow: np.ndarray, potential: np.ndarray, hub: int, end: int, seen: int) -> int:
    departure, backward = end >> 1, end & 1
    other = graph.tail[departure] if backward else graph.head[departure]
    if graph.status[other] == _SETTLED or _room(graph, flow, end) <= 0:
        return seen
    reward = -graph.reward[departure] if backward else graph.reward[departure]
    distance = graph.distance[hub] + max(potential[hub] - potential[other] - reward, 0.0)
    if graph.status[other] == _UNSEEN:
        graph.queue[seen], graph.status[other] = other, _QUEUED
        seen += 1
    elif distance >= graph.distance[other]:
        return seen
    graph.distance[other], graph.reached_by[other] = distance, end
    return seen


@inline
def _room(graph: Graph, flow: np.ndarray, end: int) -> float:
    departure = end >> 1
    return flow[departure] - graph.lower[departure] if end & 1 else graph.upper[departure] - flow[departure]


@inline
def _hub_at(graph: Graph, end: int) -> int:
    return graph.head[end >> 1] if end & 1 else graph.tail[end >> 1]


@inline
def _augment(graph: Graph, flow: np.ndarray, source: int, sink: int) -> None:
    amount, hub = min(graph.excess[source], -graph.excess[sink]), sink
    while hub != source:
        amount = min(amount, _room(graph, flow, graph.reached_by[hub]))
        hub = _hub_at(graph, graph.reached_by[hub])
    hub = sink
    while hub != source:
        end = graph.reached_by[hub]
        departure = end >> 1
        if amount == _room(graph, flow, end):  # Land on the limit exactly, whatever the rounding.
            flow[departure] = graph.lower[departure] if end & 1 else graph.upper[departure]
        else:
            flow[departure] += -amount if end & 1 else amount
        hub = _hub_at(graph, end)
    graph.excess[source] -= amount
    graph.excess[sink] += amount
