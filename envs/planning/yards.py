"""Railroad blocking: the action is the set of blocks that the yards build."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import msgspec
import numpy as np
from numpy.typing import NDArray

from railsim.envs.planning.disruptions import YARD_FAILURE, Disruption
from railsim.envs.planning.haulage import Haulage
from railsim.envs.planning.operation import Choices, Instance, Options, SolverPlan, within_mask
from railsim.envs.planning.shortest_routes import ShortestRoutes
from railsim.envs.planning.traffic import CHANGE_ALLOWANCE, LINE_ALLOWANCE, Lot, Service
from railsim.planning_log import Mark, Site
from railsim.scenarios.maps.rail_map import Ends
from railsim.solvers.blocking import Commodity, Flow, Problem, flows_over

_DETOUR_MARGIN, _USUAL_CHANGES = 1.6, 4
_LOTS_IN_A_TRAIN = 12
_YARD_FAILURE_SHARE = 0.5


class Yards(Haulage):
    """Entry i * yards + j is the block from yard i to yard j, and option 1 builds it."""

    kind, terms, mean_disruptions = "yards", ("distance", "handling", "unserved"), 5.0

    def __init__(self, instance: Instance, options: Options, seed: int) -> None:
        self.network: Problem = instance.problem
        self._yards = {yard.name: yard for yard in self.network.yards}
        self._routes = ShortestRoutes(self.network)
        self._own_cars: Counter[str] = Counter()
        for each in self.network.commodities:
            self._own_cars[each.origin] += int(each.cars)
        mean_lot = self._own_cars.total() / max(len(self.network.commodities), 1)
        super().__init__(
            instance, options, seed, self._period_steps(instance), math.ceil(_LOTS_IN_A_TRAIN * mean_lot) + 1
        )
        self._distance = {(link.origin, link.destination): link.distance for link in self.network.links}
        self._distance |= {(head, tail): length for (tail, head), length in self._distance.items()}
        self._begin_period()

    def observe(self) -> NDArray[np.float32]:
        problem, count = self.problem(), len(self._yards)
        routes, failures = ShortestRoutes(problem), self._failures()
        direct, through = routes.direct_cars, routes.through_cars
        largest = max(self._own_cars.values(), default=0) or 1
        of_yards = np.array(
            [
                [
                    (count if yard.max_blocks is None else yard.max_blocks) / count,
                    1 if yard.max_cars is None else yard.max_cars / (4 * largest),
                    yard.handling_cost / (max(each.handling_cost for each in problem.yards) or 1),
                    *self.outage(failures.get(yard.name)),
                ]
                for yard in problem.yards
            ]
        )
        reachable = np.isfinite(routes.distances)
        of_blocks = [
            1 - np.eye(count),
            np.zeros(count**2) if self.choices is None else self.choices,
            direct / (direct.max() or 1),
            through / (through.max() or 1),
            np.argsort(np.argsort(-through, axis=1, kind="stable"), axis=1) / count,
            np.where(reachable, routes.distances / (routes.distances[reachable].max() or 1), 1),
            routes.neighbours,
            *(np.full(count**2, value) for value in self.time_features()),
        ]
        columns = [np.ravel(feature) for feature in of_blocks]
        features = np.column_stack(
            [*columns, np.repeat(of_yards, count, axis=0), np.tile(of_yards, (count, 1))]
        )
        return features.clip(0, 1).astype(np.float32)

    def mask(self) -> NDArray[np.bool_]:
        may_build = ~np.eye(len(self._yards), dtype=np.bool_)
        may_build[[yard.max_blocks == 0 for yard in self.network.yards]] = False
        return np.column_stack([np.ones(may_build.size, np.bool_), may_build.ravel()])

    def problem(self) -> Problem:
        return self._rest_of_period()[0]

    def encode(self, plan: SolverPlan) -> Choices:
        number, built = self._routes.number, np.zeros((len(self._yards),) * 2, np.int64)
        for tail, head in plan:
            if tail in number and head in number:
                built[number[tail], number[head]] = 1
        return built.ravel()

    def served(self) -> float:
        return self.traffic.delivered / self.traffic.offered if self.traffic.offered else 1.0

    def sites(self) -> tuple[Site, ...]:
        return tuple(
            Site(name, *city.centre, radius=city.radius) for name, city in self.rail_map.cities.items()
        )

    def marks(self) -> tuple[Mark, ...]:
        cities, number = self.rail_map.cities, self._routes.number
        return tuple(
            Mark((cities[tail].centre, cities[head].centre), number[tail], f"block {tail} - {head}")
            for tail, head in self._blocks()
        )

    def _blocks(self) -> list[Ends]:
        names = list(self._yards)
        built = [] if self.choices is None else np.flatnonzero(self.choices).tolist()
        return [(names[entry // len(names)], names[entry % len(names)]) for entry in built]

    def _repair(self, action: Choices) -> tuple[Choices, list[str]]:
        """A yard with too many blocks keeps those that lie on the shortest routes of the most cars."""
        choices, repairs = within_mask(action, self.mask())
        built, through = choices.reshape(len(self._yards), -1), self._routes.through_cars
        for yard, row, cars in zip(self.network.yards, built, through, strict=True):
            if yard.max_blocks is not None and row.sum() > yard.max_blocks:
                repairs.append(f"yard {yard.name} had {row.sum()} blocks, and can build {yard.max_blocks}")
                heads = np.flatnonzero(row)
                row[heads[np.argsort(-cars[heads], kind="stable")[yard.max_blocks :]]] = 0
        return choices, repairs

    def _failures(self) -> dict[str, Disruption]:
        return {each.place[0]: each for each in self.in_force if each.kind == YARD_FAILURE}

    def _begin_period(self) -> None:
        self._blocked: Counter[str] = Counter()
        self._undelivered = [int(each.cars) for each in self.network.commodities]
        for order, each in enumerate(self.network.commodities if not self.is_over else ()):
            if each.cars:
                self.traffic.offer(Lot(int(each.cars), each.origin, each.destination, (), order))

    def _rest_of_period(self) -> tuple[Problem, list[list[Lot]]]:
        """Cars are commodities from where they are or their train ends. Also returns each one's lots."""
        out, failures = self.lines_out(), self._failures()
        links = [
            link
            for link in self.network.links
            if (link.origin, link.destination) not in out and (link.destination, link.origin) not in out
        ]
        routes = ShortestRoutes(dataclasses.replace(self.network, links=links, commodities=()))
        groups, own_left = defaultdict(list), Counter[str]()
        for lot in (*self.traffic.waiting, *self.traffic.under_way(out)):
            if lot.city != lot.destination and routes.joins(lot.city, lot.destination):
                groups[lot.order, lot.city, lot.trains_taken].append(lot)
                own_left[lot.city] += lot.cars * (lot.trains_taken == 0)
        commodities = []
        for (order, city, trains_taken), lots in groups.items():
            whole = self.network.commodities[order]
            handlings = None if whole.max_handlings is None else max(whole.max_handlings - trains_taken, 0)
            commodities.append(Commodity(city, whole.destination, sum(lot.cars for lot in lots), handlings))
        yards = []
        for yard in self.network.yards:
            room = None if yard.max_cars is None else max(yard.max_cars - self._blocked[yard.name], 0)
            if yard.name in failures:
                room = own_left[yard.name] if room is None else min(room, own_left[yard.name])
            yards.append(msgspec.structs.replace(yard, max_cars=room))
        problem = dataclasses.replace(self.network, yards=yards, links=links, commodities=commodities)
        return problem, list(groups.values())

    def _adopt(self, choices: Choices) -> None:
        problem, groups = self._rest_of_period()
        for lot in (*self.traffic.waiting, *self.traffic.under_way(())):
            lot.legs = ()
        flows = defaultdict(list)
        for flow in flows_over(problem, self._blocks()) or ():
            flows[flow.commodity].append(flow)
        for commodity, own in flows.items():
            lots = groups[commodity]
            for flow, cars in zip(own, _whole_shares([flow.cars for flow in own]), strict=True):
                while cars:
                    part = self.traffic.divide(lots[-1], min(cars, lots[-1].cars))
                    part.legs, cars = _legs(flow), cars - part.cars
                    if part is lots[-1]:
                        lots.pop()
        lots = [*self.traffic.waiting, *self.traffic.under_way(())]
        self.unplanned = sum(lot.cars for lot in lots if not lot.legs and lot.city != lot.destination)
        self._planned_at = self.time

    def _on_departure(self, service: Service) -> None:
        yard = self._yards[service.route[0]]
        for lot in service.lots:
            self._blocked[yard.name] += lot.cars
            self.ledger["handling"] -= yard.handling_cost * lot.cars * (lot.trains_taken > 1)

    def _on_passage(self, service: Service, ends: Ends) -> None:
        cars = sum(lot.cars for lot in service.lots)
        self.ledger["distance"] -= self.network.distance_cost * self._distance[ends] * cars

    def _accept(self, lot: Lot) -> int:
        self._undelivered[lot.order] -= lot.cars
        return lot.cars

    def _end_period(self) -> None:
        self.traffic.write_off()
        assert self.network.unserved_cost is not None
        for each, cars in zip(self.network.commodities, self._undelivered, strict=True):
            self.ledger["unserved"] -= self.network.unserved_cost * self._routes.distance(each) * cars
        self._begin_period()

    def _draw_disruption(self, random: np.random.Generator) -> Disruption:
        """A yard fails with odds that grow with its room for other yards' cars."""
        if random.random() >= _YARD_FAILURE_SHARE:
            return self._draw_line_fault(random)
        total = self._own_cars.total()
        odds = np.array(
            [total if yard.max_cars is None else yard.max_cars for yard in self.network.yards], float
        )
        odds = np.maximum(odds - [self._own_cars[name] for name in self._yards], 1)
        return self._draw_times(
            random, YARD_FAILURE, (list(self._yards)[random.choice(len(odds), p=odds / odds.sum())],)
        )

    def _can_suffer(self, disruption: Disruption) -> bool:
        return (
            disruption.place[0] in self._yards
            if disruption.kind == YARD_FAILURE
            else super()._can_suffer(disruption)
        )

    def _period_steps(self, instance: Instance) -> int:
        """Time for the slowest of the shortest routes, with room for detours and for changing trains."""
        lines = instance.rail_map.lines
        journeys = [
            sum(lines[ends].steps + LINE_ALLOWANCE for ends in pairwise(self._routes.route(each)))
            for each in self.network.commodities
        ]
        return math.ceil(_DETOUR_MARGIN * max(journeys, default=0)) + _USUAL_CHANGES * CHANGE_ALLOWANCE


def _legs(flow: Flow) -> tuple[tuple[str, ...], ...]:
    places = [flow.routing.index(yard) for yard in flow.path]
    return tuple(flow.routing[first : last + 1] for first, last in pairwise(places))


def _whole_shares(shares: Sequence[float]) -> list[int]:
    """Whole numbers with the same sum, each less than one from its share."""
    return np.diff(np.round(np.cumsum([0, *shares]))).astype(int).tolist()
