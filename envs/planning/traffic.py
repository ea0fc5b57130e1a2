"""Freight cars: they wait in cities, are formed into trains, and arrive when their train does."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from railsim.envs.planning.railway import DWELL, Railway
from railsim.graphs.network import network_of
from railsim.model.codes import DONE
from railsim.model.train import Stop, Train
from railsim.scenarios.maps.rail_map import Ends, RailMap

Route = tuple[str, ...]
"""The cities that one train passes, from where it is formed to where it is broken up."""

SORTING = 5  # steps from a car's arrival until it can leave again
DEPARTURE_INTERVAL = 10  # Trains are formed every so many steps.
LINE_ALLOWANCE = DWELL + 1
CHANGE_ALLOWANCE = SORTING + DEPARTURE_INTERVAL + 2
_CAUTION = 1.3


@dataclass(eq=False)
class Lot:
    """Cars that travel together."""

    cars: int
    city: str
    """Where they wait, or where their train ends."""
    destination: str
    legs: tuple[Route, ...]
    """The trains that they have still to take."""
    order: int = -1
    """For the environment: their commodity, or their kind of source."""
    value: float = 0.0
    """What each has earned so far, to be paid on delivery."""
    trains_taken: int = 0
    ready: int = 0

    def split(self, cars: int) -> "Lot":
        self.cars -= cars
        return replace(self, cars=cars)


@dataclass
class Service:
    """A train under way."""

    route: Route
    lots: list[Lot]
    passed: list[Ends] = field(default_factory=list)

    def is_held_by(self, lines: Collection[Ends]) -> bool:
        return any(ends in lines and ends not in self.passed for ends in pairwise(self.route))


class Traffic:
    def __init__(self, rail_map: RailMap, railway: Railway, train_cars: int) -> None:
        self._map, self._railway, self._train_cars = rail_map, railway, train_cars
        self._ends = list(rail_map.lines)
        gates = network_of(rail_map.track).find(line.gate for line in rail_map.lines.values())
        # One entry more, for the node -1 of a train off the map.
        self._line_at = np.full(len(network_of(rail_map.track).nodes) + 1, -1)
        self._line_at[gates] = range(len(gates))
        self._running = np.empty(0, np.int64)
        self.waiting: list[Lot] = []
        self.services: dict[int, Service] = {}
        self.at_gates: dict[Ends, int] = {}
        """The trains that have just reached a line's gate."""
        self.offered = self.delivered = self.missed = 0

    def counts(self) -> dict[str, int]:
        return {
            "offered": self.offered,
            "waiting": sum(lot.cars for lot in self.waiting),
            "moving": sum(lot.cars for service in self.services.values() for lot in service.lots),
            "delivered": self.delivered,
            "missed": self.missed,
        }

    def offer(self, lot: Lot) -> None:
        self.waiting.append(lot)
        self.offered += lot.cars

    def under_way(self, lines_out: Collection[Ends]) -> Iterator[Lot]:
        """The lots on trains that nothing holds up."""
        for service in self.services.values():
            if not service.is_held_by(lines_out):
                yield from service.lots

    def divide(self, lot: Lot, cars: int) -> Lot:
        """Make a lot of some of its cars, in the same place."""
        if cars == lot.cars:
            return lot
        holder = next(
            lots for lots in (self.waiting, *(s.lots for s in self.services.values())) if lot in lots
        )
        holder.append(part := lot.split(cars))
        return part

    def form_trains(self, deadline: int) -> list[Service]:
        """A train waits for connecting cars that are on their way, for as long as its own can afford to."""
        now, by_leg = self._railway.time, defaultdict(list)
        for lot in self.waiting:
            if lot.legs:
                by_leg[lot.legs[0]].append(lot)
        awaited = {lot.legs[0] for service in self.services.values() for lot in service.lots if lot.legs}
        formed = []
        for route, lots in by_leg.items():
            ready = [lot for lot in lots if lot.ready <= now]
            complete = route not in awaited and len(ready) == len(lots)
            if complete or any(now + _CAUTION * self._steps_for(lot.legs) >= deadline for lot in ready):
                self.waiting = [lot for lot in self.waiting if lot not in ready]
                formed += self._load(route, ready)
        numbers = self._railway.add([self._train(service, number) for number, service in enumerate(formed)])
        self.services.update(zip(numbers, formed, strict=True))
        self._running = np.fromiter(self.services, np.int64)
        return formed

    def follow_trains(self) -> tuple[list[tuple[Service, Ends]], list[Lot]]:
        """After a step: the gates that trains have passed, and the lots at their destination."""
        self.at_gates, passages, arrivals = {}, [], []
        if not self.services:
            return [], []
        trains, now = self._railway.trains, self._railway.time
        for number in self._running[trains["entered_at"][self._running] == now].tolist():
            if trains["state"][number] == DONE:
                arrivals += self._unload(self.services.pop(number))
                self._running = self._running[self._running != number]
            elif (line := self._line_at[trains["node"][number]]) >= 0:
                self.at_gates[self._ends[line]] = number
                self.services[number].passed.append(self._ends[line])
                passages.append((self.services[number], self._ends[line]))
        return passages, arrivals

    def write_off(self) -> None:
        """At the end of a period, every car that is still on the railway is too late."""
        counts = self.counts()
        self.missed += counts["waiting"] + counts["moving"]
        self.waiting = []
        for service in self.services.values():
            service.lots = []

    def _steps_for(self, legs: tuple[Route, ...]) -> int:
        lines = [ends for route in legs for ends in pairwise(route)]
        return sum(self._map.lines[ends].steps + LINE_ALLOWANCE for ends in lines) + CHANGE_ALLOWANCE * len(
            legs
        )

    def _load(self, route: Route, lots: list[Lot]) -> list[Service]:
        services, room = [], 0
        for lot in lots:
            lot.city, lot.legs, lot.trains_taken = route[-1], lot.legs[1:], lot.trains_taken + 1
            while lot.cars:
                if not room:
                    services.append(Service(route, []))
                    room = self._train_cars
                services[-1].lots.append(part := lot.split(min(lot.cars, room)))
                room -= part.cars
        return services

    def _unload(self, service: Service) -> list[Lot]:
        for lot in service.lots:
            lot.ready = self._railway.time + SORTING
        arrived = [lot for lot in service.lots if lot.city == lot.destination and not lot.legs]
        self.waiting += [lot for lot in service.lots if lot not in arrived]
        return arrived

    def _train(self, service: Service, number: int) -> Train:
        """It calls at every city of its route, and on any line that it might otherwise go round."""
        route, cities = service.route, self._map.cities
        lines = [self._map.lines[ends] for ends in pairwise(route)]
        stops = []
        for line, city in zip(lines, route[1:], strict=True):
            stops += [Stop(line.way[-1])] * (not line.is_quickest) + [Stop(cities[city].platforms)]
        # Touching its target ends a journey, so a round trip ends just short of the city where it began.
        target = (lines[-1].way[-1],) if route[-1] in route[:-1] else cities[route[-1]].platforms
        departure = self._railway.time + 1
        return Train(
            lines[0].starts[number % len(lines[0].starts)],
            target,
            stops=[stop for stop in stops[:-1] if stop.platforms != target],
            earliest_departure=departure,
            latest_arrival=departure + self._steps_for((route,)) - CHANGE_ALLOWANCE + 2,
            name=f"{route[0]} - {route[-1]}, {sum(lot.cars for lot in service.lots)} cars",
        )
