"""Unit trains: the action is the matching of lines in the no-split cities."""

import dataclasses
import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.planning.disruptions import Disruption
from railsim.envs.planning.freight_features import FreightFeatures
from railsim.envs.planning.haulage import Haulage
from railsim.envs.planning.operation import Choices, Instance, Options, SolverPlan, within_mask
from railsim.envs.planning.traffic import CHANGE_ALLOWANCE, LINE_ALLOWANCE, Lot, Service
from railsim.envs.planning.unit_flows import BOUGHT, ROUND_TRIP, SUPPLY, Shipment, best_shipments, list_chains
from railsim.planning_log import Mark, Site
from railsim.scenarios.maps.rail_map import Ends
from railsim.solvers.unit_trains import Arc, Demand, Problem, Supply

UNMATCHED = 0
_PERIOD_MARGIN = 1.15


class Freight(Haulage):
    """An entry is a line into a no-split city. Option k joins it to the city's k-th line out."""

    kind, terms, mean_disruptions = "freight", ("delivered", "shortage"), 8.0

    def __init__(self, instance: Instance, options: Options, seed: int) -> None:
        network: Problem = instance.problem
        capacity = np.mean([np.max(arc.capacity) for arc in network.arcs])
        super().__init__(instance, options, seed, _period_steps(instance), max(math.ceil(capacity / 2), 1))
        self.network = network
        self._features = FreightFeatures(network, instance.shape)
        self._entries, self._exits = self._features.entries, self._features.exits
        weights = network.weights / network.weights.sum()
        self._draws = np.random.default_rng([seed, 2]).choice(len(weights), self.periods, p=weights).tolist()
        self._demanded = self._met = 0.0
        self._begin_period()

    @property
    def _demand_is_known(self) -> bool:
        return self.time % self.period_steps > 0

    def observe(self) -> NDArray[np.float32]:
        outages = {ends: self.outage(each) for ends, each in self.lines_out().items()}
        return self._features.observe(self.problem(), outages, self.choices, self.time_features())

    def mask(self) -> NDArray[np.bool_]:
        return self._features.mask.copy()

    def problem(self) -> Problem:
        if self._demand_is_known:
            return self._rest_of_period()[0]
        out = self.lines_out()
        arcs = [
            Arc(arc.tail, arc.head, 0, arc.reward) if (arc.tail, arc.head) in out else arc
            for arc in self.network.arcs
        ]
        return dataclasses.replace(self.network, arcs=tuple(arcs)) if out else self.network

    def encode(self, plan: SolverPlan) -> Choices:
        choices = np.full(len(self._features.mask), UNMATCHED)
        for tail, city, head in plan:
            if (tail, city) in self._entries and head in self._exits[city]:
                choices[self._entries.index((tail, city))] = 1 + self._exits[city].index(head)
        return choices

    def served(self) -> float:
        return self._met / self._demanded if self._demanded else 1.0

    def sites(self) -> tuple[Site, ...]:
        roles = {each.node: "demand" for each in self.network.demand} | {
            each.node: "supply" for each in self.network.supply
        }
        roles |= dict.fromkeys(self.network.no_split, "no-split")
        return tuple(
            Site(name, *city.centre, roles.get(name, ""), city.radius)
            for name, city in self.rail_map.cities.items()
        )

    def marks(self) -> tuple[Mark, ...]:
        """Each unit train's way through the no-split cities."""
        marks: list[Mark] = []
        for chain in list_chains(self.network, self._matching()):
            if len(chain) > 2:
                cells = [
                    (place.row, place.column)
                    for ends in pairwise(chain)
                    for place in self.rail_map.lines[ends].way
                ]
                marks.append(Mark(_corners(cells), len(marks), " - ".join(chain)))
        return tuple(marks)

    def _matching(self) -> dict[Ends, Ends]:
        chosen = zip(self._entries, () if self.choices is None else self.choices.tolist(), strict=False)
        return {
            (tail, city): (city, self._exits[city][option - 1]) for (tail, city), option in chosen if option
        }

    def _repair(self, action: Choices) -> tuple[Choices, list[str]]:
        """Of the entries that want one line, the first keeps it. The others take lines that are free."""
        choices, repairs = within_mask(action, self._features.mask)
        for city, heads in self._exits.items():
            entries = [entry for entry, ends in enumerate(self._entries) if ends[1] == city]
            free = [option for option in range(1, len(heads) + 1) if option not in choices[entries]]
            for rank, entry in enumerate(entries):
                if choices[entry] != UNMATCHED and choices[entry] in choices[entries[:rank]]:
                    repairs.append(f"two lines into {city} were to go on to {heads[choices[entry] - 1]}")
                    choices[entry] = free.pop(0) if free else UNMATCHED
        return choices, repairs

    def _begin_period(self) -> None:
        scenario = self._draws[min(self.period, self.periods - 1)]

        def today(value: Any) -> float:
            return value[scenario] if isinstance(value, tuple) else value

        self._arcs = {
            (arc.tail, arc.head): (today(arc.capacity), today(arc.reward), today(arc.minimum))
            for arc in self.network.arcs
        }
        self._wanted = {each.node: each.amounts[scenario] for each in self.network.demand}
        self._unloaded = [each.amount for each in self.network.supply]
        self._sent: Counter[Ends] = Counter()

    def _rest_of_period(self) -> tuple[Problem, list[Lot]]:
        """Cars that can still be sent another way are supplies where they are. Also returns those lots."""
        out, network, expected = self.lines_out(), self.network, Counter[str]()
        stock, fixed = [], {*network.no_split, *network.terminals}
        for lot in (*self.traffic.waiting, *self.traffic.under_way(out)):
            if lot.city == lot.destination and not lot.legs:
                expected[lot.city] += lot.cars
            elif lot.city not in fixed:
                stock.append(lot)
        arcs = []
        for ends, (capacity, reward, minimum) in self._arcs.items():
            room = 0 if ends in out else max(capacity - self._sent[ends], 0)
            arcs.append(Arc(*ends, room, reward, min(max(minimum - self._sent[ends], 0), room)))
        supply = [
            Supply(each.node, left, each.reward)
            for each, left in zip(network.supply, self._unloaded, strict=True)
        ]
        supply += [Supply(lot.city, lot.cars, lot.value) for lot in stock]
        demand = [
            Demand(each.node, each.shortage_cost, (max(self._wanted[each.node] - expected[each.node], 0),))
            for each in network.demand
        ]
        return Problem(
            tuple(arcs), tuple(supply), tuple(demand), network.no_split, None, network.terminals
        ), stock

    def _adopt(self, choices: Choices) -> None:
        rest, stock = self._rest_of_period()
        for lot in stock:
            lot.legs, lot.destination = (), ""
        short = {each.node: each.amounts[0] for each in rest.demand}
        for shipment in best_shipments(rest, self._matching()):
            lot = self._lot_for(shipment, stock)
            lot.legs, lot.destination = shipment.legs, shipment.legs[-1][-1] if shipment.legs else lot.city
            if lot.order != ROUND_TRIP and lot.destination in short:
                short[lot.destination] -= lot.cars
        for lot in [lot for lot in self.traffic.waiting if lot.city == lot.destination and not lot.legs]:
            self.traffic.waiting.remove(lot)
            self._deliver(lot)
        self.unplanned, self._planned_at = round(sum(short.values())), self.time

    def _lot_for(self, shipment: Shipment, stock: list[Lot]) -> Lot:
        cars, source, index, legs = shipment
        if source == SUPPLY and index >= len(self._unloaded):
            return self.traffic.divide(stock[index - len(self._unloaded)], cars)
        if source == SUPPLY:
            self._unloaded[index] = max(self._unloaded[index] - cars, 0)
            lot = Lot(cars, self.network.supply[index].node, "", (), value=self.network.supply[index].reward)
        else:
            price = self.network.demand[index].shortage_cost if source == BOUGHT else 0
            lot = Lot(cars, legs[0][0], "", (), order=source, value=-price)
        self.traffic.offer(lot)
        return lot

    def _on_departure(self, service: Service) -> None:
        for ends in pairwise(service.route):
            for lot in service.lots:
                self._sent[ends] += lot.cars
                lot.value += self._arcs[ends][1]

    def _accept(self, lot: Lot) -> int:
        cars = lot.cars
        if lot.order != ROUND_TRIP and lot.city in self._wanted:
            cars = min(cars, int(self._wanted[lot.city]))
            self._wanted[lot.city] -= cars
            self._met += cars
            self._demanded += cars
        self.ledger["delivered"] += cars * lot.value
        return cars

    def _end_period(self) -> None:
        self.traffic.write_off()
        for each in self.network.demand:
            self.ledger["shortage"] -= each.shortage_cost * self._wanted[each.node]
            self._demanded += self._wanted[each.node]
        self._begin_period()

    def _draw_disruption(self, random: np.random.Generator) -> Disruption:
        return self._draw_line_fault(random)


def _period_steps(instance: Instance) -> int:
    """Time for the longest journey that any plan could give a car."""
    import networkx as nx

    whole = set(instance.problem.no_split)
    graph = nx.DiGraph()
    for (tail, head), line in instance.rail_map.lines.items():
        graph.add_edge(
            tail, head, weight=line.steps + LINE_ALLOWANCE + CHANGE_ALLOWANCE * (tail not in whole)
        )
    if nx.is_directed_acyclic_graph(graph):
        longest = nx.dag_longest_path_length(graph)
    else:
        longest = sum(max((line["weight"] for line in graph[city].values()), default=0) for city in graph)
    return math.ceil(_PERIOD_MARGIN * longest)


def _corners(cells: list[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    """Leaves out the cells in the middle of a straight run."""
    steps = np.diff(cells, axis=0)
    turns = (steps[1:] != steps[:-1]).any(axis=1)
    return tuple(cell for cell, kept in zip(cells, [True, *turns, True], strict=False) if kept)
