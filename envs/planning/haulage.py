"""What the two environments with freight cars share: periods, lines that fail, and forming trains."""

from abc import abstractmethod

import numpy as np

from railsim.envs.planning.disruptions import BREAKDOWN, CLOSURE, YARD_FAILURE, Disruption
from railsim.envs.planning.operation import Instance, Operation, Options
from railsim.envs.planning.traffic import DEPARTURE_INTERVAL, Lot, Service, Traffic
from railsim.scenarios.maps.rail_map import Ends

PERIODS = 8
_LONG = 1 / 4  # of a period; anything shorter is left to the dispatcher
_DURATIONS = (0.5, 3.0)  # periods


class Haulage(Operation):
    def __init__(
        self, instance: Instance, options: Options, seed: int, period_steps: int, train_cars: int
    ) -> None:
        super().__init__(instance, options, seed, PERIODS, period_steps)
        self.traffic = Traffic(self.rail_map, self.railway, options.train_cars or train_cars)
        self._planned_at = -1

    def counts(self) -> dict[str, int]:
        return self.traffic.counts()

    def lines_out(self) -> dict[Ends, Disruption]:
        """The lines that count as lost. A broken train blocks only its own track."""
        return {
            ends: each
            for each in sorted(self.in_force, key=lambda disruption: disruption.end)
            if each.kind != YARD_FAILURE and self._matters(each)
            for ends in (self._tracks_of(each) if each.kind == CLOSURE else [(each.place[0], each.place[1])])
        }

    def time_features(self) -> list[float]:
        return [self.period / self.periods, self.time % self.period_steps / self.period_steps]

    def outage(self, disruption: Disruption | None) -> list[float]:
        """Whether there is one, and the part of three periods that it is announced to last."""
        left = 0 if disruption is None else self.steps_left(disruption) or 0
        return [disruption is not None, left / (_DURATIONS[1] * self.period_steps)]

    def _before_step(self) -> None:
        if self.traffic.waiting and (self.time % DEPARTURE_INTERVAL == 0 or self.time == self._planned_at):
            for service in self.traffic.form_trains((self.period + 1) * self.period_steps):
                self._on_departure(service)

    def _after_step(self) -> None:
        passages, arrivals = self.traffic.follow_trains()
        for service, ends in passages:
            self._on_passage(service, ends)
        for lot in arrivals:
            self._deliver(lot)

    def _deliver(self, lot: Lot) -> None:
        accepted = self._accept(lot)
        self.traffic.delivered += accepted
        self.traffic.missed += lot.cars - accepted

    def _begin(self, disruption: Disruption) -> Disruption | None:
        if disruption.kind != BREAKDOWN:
            return super()._begin(disruption)
        line = (disruption.place[0], disruption.place[1])
        if (train := self.traffic.at_gates.get(line)) is None or self.time >= disruption.end:
            return None
        self.railway.break_down(train, disruption.end - self.time)
        # It is held there, as if it had yet to pass. Another breakdown may just have struck it too.
        if line in (passed := self.traffic.services[train].passed):
            passed.remove(line)
        return Disruption(BREAKDOWN, disruption.place, step=self.time, steps=disruption.end - self.time)

    def _draw_line_fault(self, random: np.random.Generator) -> Disruption:
        ends = list(self.rail_map.lines)[random.integers(len(self.rail_map.lines))]
        return self._draw_times(random, BREAKDOWN if random.random() < 1 / 3 else CLOSURE, ends)

    def _draw_times(self, random: np.random.Generator, kind: str, place: tuple[str, ...]) -> Disruption:
        return Disruption(
            kind,
            place,
            step=int(random.integers(1, max(int((self.periods - 0.5) * self.period_steps), 2))),
            steps=int(random.uniform(*_DURATIONS) * self.period_steps) + 1,
            announced=random.random() < 0.5,
        )

    def _can_suffer(self, disruption: Disruption) -> bool:
        if disruption.kind == CLOSURE:
            return bool(self._tracks_of(disruption))
        return disruption.place in self.rail_map.lines

    def _matters(self, disruption: Disruption) -> bool:
        """Nobody can tell that an unannounced one is short."""
        return (
            not disruption.announced
            or disruption.kind == YARD_FAILURE
            or disruption.steps >= _LONG * self.period_steps
        )

    @abstractmethod
    def _on_departure(self, service: Service) -> None: ...

    def _on_passage(self, service: Service, ends: Ends) -> None:
        """A train has passed the gate of a line."""

    @abstractmethod
    def _accept(self, lot: Lot) -> int:
        """A lot has arrived in time. Returns how many of its cars are wanted."""
