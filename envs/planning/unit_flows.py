"""Once the matching is chosen and demand is known: the best flows, as lots of whole cars on unit trains."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from railsim.envs.planning.traffic import Route
from railsim.scenarios.maps.rail_map import Ends
from railsim.solvers.unit_trains import Problem

SUPPLY, BOUGHT, TERMINAL, ROUND_TRIP = range(4)
_NOISE = 1e-6


class Shipment(NamedTuple):
    cars: int
    source: int
    """One of the four above."""
    number: int
    """Of the supply, of the demand at which the cars are bought, or of the terminal."""
    legs: tuple[Route, ...]


class _Origin(NamedTuple):
    source: int
    number: int
    city: str
    most: float
    reward: float


def best_shipments(problem: Problem, matching: Mapping[Ends, Ends]) -> list[Shipment]:
    """The problem has one scenario. `matching` leads from an arc into a no-split city to the one out."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    chains, arcs = list_chains(problem, matching), {(arc.tail, arc.head): arc for arc in problem.arcs}
    origins = [
        *(
            _Origin(SUPPLY, index, each.node, each.amount, each.reward)
            for index, each in enumerate(problem.supply)
        ),
        *(
            _Origin(BOUGHT, index, each.node, math.inf, -each.shortage_cost)
            for index, each in enumerate(problem.demand)
        ),
        *(_Origin(TERMINAL, index, city, math.inf, 0) for index, city in enumerate(problem.terminals)),
    ]
    # A chain has two columns. The first holds what its arcs' minimums ask for, and is filled before all else.
    urgency = (
        1
        + sum(abs(_one(arc.reward)) for arc in problem.arcs)
        + 2 * max((abs(o.reward) for o in origins), default=0)
    )
    columns: list[tuple[str | None, str | None, float, float]] = []  # from, to, most, reward
    for chain in chains:
        own = [arcs[ends] for ends in pairwise(chain)]
        most, reward = min(_one(arc.capacity) for arc in own), sum(_one(arc.reward) for arc in own)
        least = min(max(_one(arc.minimum) for arc in own), most)
        columns += [
            (chain[0], chain[-1], least, reward + urgency),
            (chain[0], chain[-1], most - least, reward),
        ]
    columns += [(None, origin.city, origin.most, origin.reward) for origin in origins]
    columns += [(city, None, math.inf, 0) for city in problem.terminals]
    if not chains:
        return []

    row = {city: number for number, city in enumerate(problem.nodes)}
    entries = [
        (sign, row[city], number)
        for number, column in enumerate(columns)
        for sign, city in zip((-1, 1), column, strict=False)
        if isinstance(city, str)
    ]
    signs, *places = zip(*entries, strict=True)
    wanted = np.zeros(len(row))
    for demand in problem.demand:
        wanted[row[demand.node]] = demand.amounts[0]
    solution = linprog(
        [-reward for *_, reward in columns],
        A_eq=coo_array((signs, places), (len(row), len(columns))),
        b_eq=wanted,
        bounds=[(0, most) for _, _, most, _ in columns],
        method="highs-ds",
    ).x
    flows = dict(zip(chains, solution[: 2 * len(chains)].reshape(-1, 2).sum(axis=1).tolist(), strict=True))
    return _decompose(flows, list(zip(origins, solution[2 * len(chains) :].tolist(), strict=False)))


def list_chains(problem: Problem, matching: Mapping[Ends, Ends]) -> list[Route]:
    """The routes of unit trains: from one city that may split to the next, or round a no-split circle."""
    whole, chains = set(problem.no_split), []
    unused = dict.fromkeys((arc.tail, arc.head) for arc in problem.arcs)
    for first in sorted(unused, key=lambda ends: ends[0] in whole):
        chain = [first[0]]
        ends: Ends | None = first
        while ends is not None and ends in unused:
            del unused[ends]
            chain.append(ends[1])
            ends = matching.get(ends)
        if len(chain) > 1 and (ends == first if chain[0] in whole else chain[-1] not in whole):
            chains.append(tuple(chain))
    return chains


def _one(value: Any) -> float:
    return value[0] if isinstance(value, tuple) else value


def _decompose(flows: dict[Route, float], supplied: list[tuple[_Origin, float]]) -> list[Shipment]:
    """Follow the largest flows from each origin for as long as any go on. What is left runs in circles."""
    onward = defaultdict(list)
    for chain in flows:
        onward[chain[0]].append(chain)
    shipments = []

    def take(source: int, index: int, legs: list[Route], most: float) -> float:
        amount = min(most, *(flows[leg] for leg in legs))
        for leg in legs:
            flows[leg] -= amount
        if cars := int(amount + _NOISE):
            shipments.append(Shipment(cars, source, index, tuple(legs)))
        return amount

    def walk(city: str) -> list[Route]:
        """Circles that it meets are taken out on the way."""
        legs: list[Route] = []
        while leads := [chain for chain in onward[city] if flows[chain] > _NOISE]:
            legs.append(max(leads, key=flows.__getitem__))
            city, starts = legs[-1][-1], [leg[0] for leg in legs]
            if city in starts:
                take(ROUND_TRIP, 0, legs[starts.index(city) :], math.inf)
                del legs[starts.index(city) :]
        return legs

    surplus: dict[str, float] = defaultdict(float)  # What leaves a city beyond what comes in.
    for chain, flow in flows.items():
        surplus[chain[0]] += flow
        surplus[chain[-1]] -= flow
    for origin, amount in supplied:
        # What is not sent on stays for the city's own demand.
        local = amount - min(amount, max(surplus[origin.city], 0))
        if origin.source == SUPPLY and local >= 1 - _NOISE:
            shipments.append(Shipment(int(local + _NOISE), SUPPLY, origin.number, ()))
        amount -= local
        while amount > _NOISE and (legs := _up_to_first_sink(walk(origin.city), surplus)):
            sent = take(origin.source, origin.number, legs, min(amount, -surplus[legs[-1][-1]]))
            amount -= sent
            surplus[origin.city] -= sent
            surplus[legs[-1][-1]] += sent
    for city in list(onward):
        walk(city)
    return shipments


def _up_to_first_sink(legs: list[Route], surplus: Mapping[str, float]) -> list[Route]:
    return next((legs[: count + 1] for count, leg in enumerate(legs) if surplus[leg[-1]] < -_NOISE), [])
