"""The problem as the solvers see it: hubs, joined by every chain that a matching could form.

A *hub* is a node where flow may split. Hub 0 is the world outside, which includes the terminals. A
*link* is an arc, or leads from outside to a supply or a demand. A *chain* is a path of links from hub
to hub through no-split nodes; with a matching fixed, each of its chains acts as one arc.

Cycles of no-split nodes, or too many chains, are broken by putting a hub in the middle of an arc. That
changes no plan's value, and only weakens the cuts.
"""

import graphlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railsim.solvers.unit_trains.problem import PerScenario, Problem

OUTSIDE = 0
NONE = -1
MAX_CHAINS = 6000

Triple = tuple[str, str, str]


class Chains(NamedTuple):
    """Chains are numbered by their first link, and then by the turns that they take."""

    tail: np.ndarray  # (chains,) hub
    head: np.ndarray  # (chains,) hub
    link_start: np.ndarray  # (chains + 1,) into `links`
    links: np.ndarray
    turn_start: np.ndarray  # (chains + 1,) into `turns`
    turns: np.ndarray
    required: np.ndarray  # (chains,): how many of its links must carry flow in some scenario


class Turns(NamedTuple):
    """The paper's index variables, one for each link into a no-split node, and their labels, the turns.

    A variable's first turn leaves it unmatched, and turn k continues on the node's kth link out.
    """

    start: np.ndarray  # (variables + 1,)
    node: np.ndarray  # (variables,): its no-split node's number
    node_start: np.ndarray  # (no-split nodes + 1,) into the variables
    link_in: np.ndarray  # (turns,)
    link_out: np.ndarray  # (turns,), or NONE
    skips: np.ndarray  # (turns,): what taking it adds to a chain's number
    variable_of: np.ndarray  # (links,), or NONE
    ends_at_hub: np.ndarray  # (links,) bool
    first_links: np.ndarray  # (departures,): the links that leave a hub
    first_chains: np.ndarray  # (departures + 1,)


class Scenarios(NamedTuple):
    """Limits and rewards have a single column where all scenarios agree."""

    weight: np.ndarray  # (scenarios,)
    demand: np.ndarray  # (hubs, scenarios); outside it is minus the sum of the rest
    lower: np.ndarray  # (chains, scenarios or 1)
    upper: np.ndarray
    reward: np.ndarray


class Link(NamedTuple):
    tail: int | str  # a hub's number or a no-split node's name
    head: int | str
    lower: PerScenario
    upper: PerScenario
    reward: PerScenario


@dataclass(frozen=True, eq=False)
class Network:
    """The links are the problem's arcs, supplies and demands in order, then second halves of arcs."""

    problem: Problem
    places: tuple[tuple[str, ...], ...]  # of the hubs after the outside: a node, or the ends of an arc
    links: list[Link]
    chains: Chains
    turns: Turns
    scenarios: Scenarios
    required: np.ndarray  # (links,) bool: it has a minimum, and only a matching can put it into a chain
    usable: np.ndarray  # (chains,) bool: no minimum on it exceeds a capacity on it
    triples: dict[int, Triple]  # the name of each turn that matches two arcs

    def name_plan(self, plan: np.ndarray) -> tuple[Triple, ...]:
        return tuple(self.triples[turn] for turn in plan.tolist() if turn in self.triples)

    def complete_plan(self, triples: Iterable[Triple] = ()) -> np.ndarray:
        """A maximal matching with those of `triples` that exist and do not clash."""
        numbers = {triple: turn for turn, triple in self.triples.items()}
        return self.complete_turns(numbers[triple] for triple in triples if triple in numbers)

    def complete_turns(self, wanted: Iterable[int]) -> np.ndarray:
        """The same for turns, of which the earlier win a clash."""
        plan, taken = self.turns.start[:-1].copy(), set()
        for turn in [*filter(self.triples.__contains__, wanted), *self.triples]:
            variable = self.turns.variable_of[self.turns.link_in[turn]]
            if plan[variable] == self.turns.start[variable] and self.turns.link_out[turn] not in taken:
                plan[variable] = turn
                taken.add(self.turns.link_out[turn])
        return plan


def build_network(problem: Problem, max_chains: int = MAX_CHAINS) -> Network:
    special = {*problem.no_split, *problem.terminals}
    hubs = {node: hub for hub, node in enumerate((n for n in problem.nodes if n not in special), OUTSIDE + 1)}
    links = _list_links(problem, hubs | dict.fromkeys(problem.terminals, OUTSIDE))
    arc_of = list(range(len(links)))
    places: list[tuple[str, ...]] = [(node,) for node in hubs]
    for arc in _arcs_to_break(links, max_chains):
        places.append((problem.arcs[arc].tail, problem.arcs[arc].head))
        links.append(links[arc]._replace(tail=len(places), reward=0))
        links[arc] = links[arc]._replace(head=len(places))
        arc_of.append(arc)
    turns, paths = _list_turns(links)
    required = np.array([np.any(link.lower) and not _is_direct(link) for link in links])
    chains = _pack_chains(links, turns, paths, required)
    scenarios = _tabulate(problem, hubs, len(places) + 1, links, chains)
    triples = {}
    for turn in np.flatnonzero(turns.link_out != NONE).tolist():
        into, out_of = problem.arcs[arc_of[turns.link_in[turn]]], problem.arcs[arc_of[turns.link_out[turn]]]
        triples[turn] = (into.tail, into.head, out_of.head)
    usable = (scenarios.lower <= scenarios.upper).all(axis=1)
    return Network(problem, tuple(places), links, chains, turns, scenarios, required, usable, triples)


def _is_direct(link: Link) -> bool:
    return isinstance(link.tail, int) and isinstance(link.head, int)


def _list_links(problem: Problem, hubs: dict[str, int]) -> list[Link]:
    links = [
        Link(
            hubs.get(arc.tail, arc.tail), hubs.get(arc.head, arc.head), arc.minimum, arc.capacity, arc.reward
        )
        for arc in problem.arcs
    ]
    links += [Link(OUTSIDE, hubs[supply.node], 0, supply.amount, supply.reward) for supply in problem.supply]
    room_out: dict[str, float] = defaultdict(float)
    for arc in problem.arcs:
        room_out[arc.tail] += np.max(arc.capacity)
    # Buying has no limit, but no more can be bought than is used on the spot or sent on.
    for demand in problem.demand:
        most = max(demand.amounts) + room_out[demand.node]
        links.append(Link(OUTSIDE, hubs[demand.node], 0, most, -demand.shortage_cost))
    return links


def _arcs_to_break(links: list[Link], max_chains: int) -> list[int]:
    """Arcs between no-split nodes: one on every cycle, and then those that the most chains use."""
    inner = {
        (link.tail, link.head): index
        for index, link in enumerate(links)
        if isinstance(link.tail, str) and isinstance(link.head, str)
    }
    broken = [inner.pop(ends) for ends in _back_arcs(inner)]
    while inner:
        arriving, leaving = _count_paths(links, inner)
        unbroken = set(inner.values())
        if sum(leaving.get(link.head, 1) for i, link in enumerate(links) if i not in unbroken) <= max_chains:
            break
        busiest = sorted(inner, key=lambda ends: -arriving[ends[0]] * leaving[ends[1]])
        broken += [inner.pop(ends) for ends in busiest[: 1 + len(broken) // 8]]
    return broken


def _back_arcs(arcs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Those that close a cycle in a depth-first search."""
    heads = defaultdict(list)
    for tail, head in arcs:
        heads[tail].append(head)
    back, is_open = [], dict[str, bool]()
    for root in list(heads):
        path = [] if root in is_open else [root]
        while path:
            tail = path[-1]
            is_open[tail] = bool(heads[tail])
            if not heads[tail]:
                path.pop()
            elif (head := heads[tail].pop(0)) not in is_open:
                path.append(head)
            elif is_open[head]:
                back.append((tail, head))
    return back


def _count_paths(links: list[Link], inner: dict) -> tuple[dict, dict]:
    """For each no-split node, the paths that arrive from a hub and those that leave for one."""
    nodes = dict.fromkeys(end for link in links for end in (link.tail, link.head) if isinstance(end, str))
    arriving, leaving = dict.fromkeys(nodes, 0), dict.fromkeys(nodes, 0)
    before: dict[str, list[str]] = {node: [] for node in nodes}
    for link in links:
        if (link.tail, link.head) in inner:
            before[str(link.head)].append(str(link.tail))
            continue
        if isinstance(link.head, str):
            arriving[link.head] += 1
        if isinstance(link.tail, str):
            leaving[link.tail] += 1
    order = list(graphlib.TopologicalSorter(before).static_order())
    for node in order:
        arriving[node] += sum(arriving[tail] for tail in before[node])
    for node in reversed(order):
        for tail in before[node]:
            leaving[tail] += leaving[node]
    return arriving, leaving


def _list_turns(links: list[Link]) -> tuple[Turns, list[list[int]]]:
    """The turns, and the links of every chain."""
    into, out_of = defaultdict(list), defaultdict(list)
    for index, link in enumerate(links):
        into[link.head].append(index)
        out_of[link.tail].append(index)
    first_links = [index for index, link in enumerate(links) if isinstance(link.tail, int)]
    _, leaving = _count_paths(links, {link[:2]: 0 for link in links if set(map(type, link[:2])) == {str}})

    def paths_from(first: int) -> Iterator[list[int]]:
        pending = [[first]]
        while pending:
            head = links[(path := pending.pop())[-1]].head
            if isinstance(head, int):
                yield path
            elif leaving[head]:
                pending += [[*path, link] for link in reversed(out_of[head])]

    def offsets(choices: list[int]) -> np.ndarray:
        return starts([leaving.get(links[link].head, 1) for link in choices])

    nodes = [node for node in into if isinstance(node, str) and out_of[node]]
    variables = [link for node in nodes for link in into[node]]
    exits = [out_of[links[link].head] for link in variables]
    variable_of = np.full(len(links), NONE)
    variable_of[variables] = np.arange(len(variables))
    turns = Turns(
        start=starts([1 + len(choices) for choices in exits]),
        node=_flat([number] * len(into[node]) for number, node in enumerate(nodes)),
        node_start=starts([len(into[node]) for node in nodes]),
        link_in=_flat([link] * (1 + len(choices)) for link, choices in zip(variables, exits, strict=True)),
        link_out=_flat([NONE, *choices] for choices in exits),
        skips=_flat([0, *offsets(choices)[:-1]] for choices in exits),
        variable_of=variable_of,
        ends_at_hub=np.array([isinstance(link.head, int) for link in links]),
        first_links=_flat([first_links]),
        first_chains=offsets(first_links),
    )
    return turns, [path for first in first_links for path in paths_from(first)]


def _pack_chains(links: list[Link], turns: Turns, paths: list[list[int]], required: np.ndarray) -> Chains:
    pairs = zip(turns.link_in.tolist(), turns.link_out.tolist(), strict=True)
    turn_of = {ends: turn for turn, ends in enumerate(pairs)}
    link_start, flat_links = starts([len(path) for path in paths]), _flat(paths)
    return Chains(
        tail=np.array([links[path[0]].tail for path in paths], np.int64),
        head=np.array([links[path[-1]].head for path in paths], np.int64),
        link_start=link_start,
        links=flat_links,
        turn_start=starts([len(path) - 1 for path in paths]),
        turns=_flat([turn_of[ends] for ends in pairwise(path)] for path in paths),
        required=np.diff(starts(required[flat_links])[link_start]),
    )


def _tabulate(
    problem: Problem, hubs: dict[str, int], hub_count: int, links: list[Link], chains: Chains
) -> Scenarios:
    def along_chains(combine: np.ufunc, values: list[PerScenario]) -> np.ndarray:
        table = np.empty((len(values), max(map(np.size, values))))
        for row, value in zip(table, values, strict=True):
            row[:] = value
        combined = table[chains.links[chains.link_start[:-1]]]
        lengths = np.diff(chains.link_start)
        for step in range(1, lengths.max(initial=0)):
            longer = np.flatnonzero(lengths > step)
            combined[longer] = combine(
                combined[longer], table[chains.links[chains.link_start[longer] + step]]
            )
        return combined

    demand = np.zeros((hub_count, problem.scenario_count))
    for entry in problem.demand:
        demand[hubs[entry.node]] = entry.amounts
    demand[OUTSIDE] = -demand.sum(axis=0)
    return Scenarios(
        problem.weights,
        demand,
        lower=along_chains(np.maximum, [link.lower for link in links]),
        upper=along_chains(np.minimum, [link.upper for link in links]),
        reward=along_chains(np.add, [link.reward for link in links]),
    )


def starts(lengths: Iterable[int]) -> np.ndarray:
    """Where each of some lists begins when they are laid end to end, and where the last ends."""
    return np.cumsum([0, *lengths], dtype=np.int64)


def _flat(lists: Iterable[Iterable[int]]) -> np.ndarray:
    return np.array([item for items in lists for item in items], np.int64)
