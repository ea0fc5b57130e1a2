"""Stop scheduling: the action is the stops still ahead of each train."""

import math
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from railsim.envs.planning.disruptions import BREAKDOWN, CLOSURE, Disruption
from railsim.envs.planning.operation import Choices, Instance, Operation, Options, SolverPlan, within_mask
from railsim.envs.planning.passengers import Passengers
from railsim.envs.planning.railway import DWELL
from railsim.graphs.network import network_of
from railsim.model.codes import STOPPED
from railsim.model.train import Stop, Train
from railsim.planning_log import Mark, Site
from railsim.scenarios.maps.corridor import DEPOT, SIDINGS
from railsim.solvers import stops

HEADWAY = 15  # steps between two departures; a breakdown that lasts longer takes its train out of service
_TRAINLOAD_IN_STOPS = 20
_DURATIONS = (0.05, 0.6)  # of the time for the whole line
_HORIZON_FACTOR = 3
_NO_STATION = -1


class Corridor(Operation):
    """Entry train * stations + station says whether the train stops there."""

    kind, terms, mean_disruptions = "corridor", ("stops", "left_behind", "delay"), 2.8

    def __init__(self, instance: Instance, options: Options, seed: int) -> None:
        self.line: stops.Problem = instance.problem
        line, rail_map = self.line, instance.rail_map
        self._train_names = [train.name for train in line.trains]
        # The timetable is that of trains that stop everywhere, so that any plan can keep it.
        times = list(accumulate(each.steps + DWELL + 1 for each in rail_map.lines.values()))
        self._departures, self._journey = 1 + HEADWAY * np.arange(len(line.trains)), times[-1]
        self._due = self._departures[:, None] + times
        super().__init__(instance, options, seed, 1, _HORIZON_FACTOR * int(self._due.max()))

        self.passengers = Passengers(line)
        self._stop_costs = np.array([line.stop_costs.get(name, 1.0) for name in line.stations])
        seats = self.passengers.seats.sum() / len(line.trains)
        self.passenger_cost = (
            _TRAINLOAD_IN_STOPS * (float(self._stop_costs.mean()) or 1.0) / max(float(seats), 1.0)
        )
        self._required = np.array(
            [np.isin(line.stations, list(line.required_of(train))) for train in line.trains]
        )
        self._allowed = np.array(
            [[name not in train.must_pass for name in line.stations] for train in line.trains]
        )
        self._stops = np.zeros(self._allowed.shape, np.bool_)
        self._next_station = np.zeros(len(line.trains), np.int64)
        self._at = [_NO_STATION] * len(line.trains)
        self._in_service = np.ones(len(line.trains), np.bool_)
        network = network_of(rail_map.track)
        self._station_at = np.full(len(network.nodes) + 1, _NO_STATION)  # The last entry is for off the map.
        for number, name in enumerate(line.stations):
            self._station_at[network.find(rail_map.cities[name].platforms)] = number

    @property
    def is_over(self) -> bool:
        return super().is_over or (self.time > 0 and self.railway.is_idle)

    def _ahead(self) -> NDArray[np.bool_]:
        """(trains, stations): where a stop can still be made."""
        return self._in_service[:, None] & (np.arange(len(self.line.stations)) >= self._next_station[:, None])

    def _limits(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Where trains must stop, and where they may."""
        may = self._ahead() & self._allowed
        return may & (self._required | self.passengers.aboard.any(axis=(1, 3))), may

    def observe(self) -> NDArray[np.float32]:
        (must, may), passengers = self._limits(), self.passengers
        trains, stations = may.shape
        seats, planned = np.maximum(passengers.seats.sum(axis=1, keepdims=True), 1), self._stops & may
        waiting = passengers.waiting.sum(axis=(1, 3))
        unbooked = waiting - passengers.booked.sum(axis=(0, 3))
        features = [
            may,
            must,
            planned,
            passengers.aboard.sum(axis=(1, 3)) / seats,
            passengers.aboard.sum(axis=(1, 2, 3))[:, None] / seats,
            *(table.sum(axis=axis) / (trains * seats) for table in (waiting, unbooked) for axis in (0, 1)),
            passengers.waiting[:, :-1].sum(axis=(1, 2, 3)) / seats,
            may.sum(axis=0) / trains,
            (planned.sum(axis=0) - planned) / trains,
            self._next_station[:, None] / stations,
            np.arange(trains)[:, None] / trains,
            np.arange(trains)[:, None] % 2,
            np.arange(stations) / stations,
            np.arange(stations) % 2,
            self._stop_costs / (self._stop_costs.max() or 1),
            self._in_service.mean(),
            self.time / self.railway.horizon,
        ]
        table = np.stack([np.broadcast_to(feature, may.shape).ravel() for feature in features], axis=1)
        return table.clip(0, 1).astype(np.float32)

    def mask(self) -> NDArray[np.bool_]:
        must, may = self._limits()
        return np.column_stack([~must.ravel(), may.ravel()])

    def problem(self) -> stops.Problem:
        """Its demand is the most that can still be seated.

        Those on board come from a made-up station before the line, at which only their train stops.
        """
        (must, may), line, names = self._limits(), self.line, np.array(self.line.stations, object)
        aboard, seated = self.passengers.aboard.sum(axis=1), self.passengers.seating(may).sum(axis=0)
        mark = "*" * max(map(len, line.stations))  # So that no real station has the name.
        origins = {
            train: f"{self._train_names[train]} {mark}"
            for train in np.flatnonzero(aboard.any(axis=(1, 2))).tolist()
        }
        demand = [
            stops.Trip(
                origin, names[destination], int(counts[destination, travel_class]), line.classes[travel_class]
            )
            for origin, counts in (
                *((name, aboard[train]) for train, name in origins.items()),
                *zip(names, seated, strict=True),
            )
            for destination, travel_class in np.argwhere(counts).tolist()
        ]
        trains = [
            stops.Train(
                train.name,
                dict(zip(line.classes, self.passengers.seats[number].tolist(), strict=False)),
                must_stop=(*names[must[number]], *(name for own, name in origins.items() if own == number)),
                must_pass=(
                    *names[~may[number]],
                    *(name for other, name in origins.items() if other != number),
                ),
            )
            for number, train in enumerate(line.trains)
        ]
        costs = {**line.stop_costs, **dict.fromkeys(origins.values(), 0)}
        return stops.Problem(
            (*origins.values(), *line.stations), tuple(trains), tuple(demand), stop_costs=costs
        )

    def encode(self, plan: SolverPlan) -> Choices:
        made, (must, may) = {tuple(stop) for stop in plan}, self._limits()
        wanted = np.array(
            [[(train, station) in made for station in self.line.stations] for train in self._train_names]
        )
        return ((wanted | must) & may).ravel().astype(np.int64)

    def counts(self) -> dict[str, int]:
        return self.passengers.counts()

    def served(self) -> float:
        return self.passengers.delivered / self.passengers.offered if self.passengers.offered else 1.0

    def sites(self) -> tuple[Site, ...]:
        cities = self.rail_map.cities
        return tuple(
            Site(name, *cities[name].centre, radius=cities[name].radius) for name in self.line.stations
        )

    def marks(self) -> tuple[Mark, ...]:
        """Below each station, a dot for every train that stops there."""
        sites, marks = self.sites(), []
        for train, station in np.argwhere(self._stops).tolist():
            site = sites[station]
            label = f"{self._train_names[train]} stops at {site.name}"
            marks.append(Mark(((site.row + site.radius + 1, site.column),), train, label))
        return tuple(marks)

    def _repair(self, action: Choices) -> tuple[Choices, list[str]]:
        return within_mask(action, self.mask())

    def _adopt(self, choices: Choices) -> None:
        ahead, chosen = self._ahead(), choices.reshape(self._stops.shape).astype(np.bool_)
        before, self._stops = self._stops, np.where(ahead, chosen, self._stops)
        self.passengers.booked = self.passengers.seating(chosen)
        self.unplanned = int(self.passengers.waiting.sum() - self.passengers.booked.sum())
        if self.time == 0:
            self.railway.add([self._train(number) for number in range(len(self._stops))])
        else:
            for train in np.flatnonzero((before != self._stops).any(axis=1)).tolist():
                self.railway.set_stops(train, self._calls(train))

    def _train(self, number: int) -> Train:
        return Train(
            self.rail_map.cities[DEPOT].platforms[0],
            self.rail_map.cities[SIDINGS].platforms,
            earliest_departure=int(self._departures[number]),
            latest_arrival=int(self._due[number, -1]),
            stops=self._calls(number),
            name=self._train_names[number],
        )

    def _calls(self, train: int) -> list[Stop]:
        return [
            Stop(
                self.rail_map.cities[self.line.stations[station]].platforms,
                latest_arrival=int(self._due[train, station]),
            )
            for station in np.flatnonzero(self._stops[train])
        ]

    def _before_step(self) -> None:
        """All trains are there from the first plan on."""

    def _after_step(self) -> None:
        trains, before = self.railway.trains, self._at
        self._at = self._station_at[trains["node"]].tolist()
        for train, station in enumerate(self._at):
            if before[train] not in (station, _NO_STATION):
                self._next_station[train] = before[train] + 1
            calls = station >= self._next_station[train] and self._stops[train, station]
            if calls and trains["state"][train] == STOPPED:
                self._next_station[train] = station + 1
                self.ledger["stops"] -= float(self._stop_costs[station])
                self._alight(train, station)
                self.passengers.board(train, station)

    def _alight(self, train: int, station: int) -> None:
        """Being late by twice the line's whole running time is as bad as being left behind."""
        lateness = (np.maximum(self.time - self._due[:, station], 0) / (2 * self._journey)).clip(max=1)
        self.ledger["delay"] -= self.passenger_cost * float(self.passengers.alight(train, station) @ lateness)

    def _end_period(self) -> None:
        if self.is_over:
            self.ledger["left_behind"] -= self.passenger_cost * self.passengers.give_up()

    def _begin(self, disruption: Disruption) -> Disruption | None:
        if disruption.kind != BREAKDOWN:
            return super()._begin(disruption)
        train, station = (
            self._train_names.index(disruption.place[0]),
            self.line.stations.index(disruption.place[1]),
        )
        if self._at[train] != station:
            return None
        self.railway.break_down(train, disruption.steps)
        if disruption.steps > HEADWAY and self._in_service[train]:
            self._alight(train, station)
            self.passengers.strand(train, station)
            self._stops[train, self._next_station[train] :] = self._in_service[train] = False
            self.railway.set_stops(train, self._calls(train))
        return Disruption(BREAKDOWN, disruption.place, step=self.time, steps=disruption.steps)

    def _draw_disruption(self, random: np.random.Generator) -> Disruption:
        stations, steps = self.line.stations, math.ceil(random.uniform(*_DURATIONS) * self._journey)
        station = int(random.integers(len(stations) - 1))
        if random.random() < 1 / 5:
            step = int(random.integers(1, self._due[-1, station]))
            return Disruption(
                CLOSURE,
                stations[station : station + 2],
                step=step,
                steps=steps // 3 + 1,
                announced=random.random() < 0.5,
            )
        return Disruption(
            BREAKDOWN,
            (self._train_names[random.integers(len(self._train_names))], stations[station]),
            steps=steps,
        )

    def _can_suffer(self, disruption: Disruption) -> bool:
        if disruption.kind == CLOSURE:
            return bool(self._tracks_of(disruption))
        place = disruption.place
        return (
            disruption.kind == BREAKDOWN and place[0] in self._train_names and place[1] in self.line.stations
        )

    def _matters(self, disruption: Disruption) -> bool:
        """Only the loss of a train changes what can be carried, and its repair does not undo that."""
        return disruption.kind == BREAKDOWN and disruption.steps > HEADWAY and disruption.step == self.time
