"""The simulator and the dispatcher behind a planning environment, and the record of what they did."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from railsim.episode import Breakdown, Closure, Episode, Plan, StopChange
from railsim.model.places import Cell
from railsim.model.rules import Rewards
from railsim.model.scenario import Scenario
from railsim.model.train import Stop, Train
from railsim.scenarios.maps.rail_map import RailMap
from railsim.sim.simulator import Simulator, replace_trains, state_of
from railsim.solvers.routing import Dispatcher

DWELL = 4  # steps at a stop, beyond the one in which a train halts
_DISPATCHER_BUDGET = 0.004


class Railway:
    """Runs to its horizon, whether or not it has trains."""

    def __init__(self, rail_map: RailMap, horizon: int, name: str) -> None:
        line = next(iter(rail_map.lines.values()))
        # A scenario needs a train. This one never leaves, and gives way to the first real ones.
        reserve = Train(line.starts[0], line.gate, earliest_departure=horizon + 1, name="reserve")
        rewards = Rewards(stop_not_served=100 * horizon)
        self._simulator = Simulator(
            Scenario(rail_map.track, [reserve], horizon=horizon, rewards=rewards, name=name)
        )
        self._dispatcher = Dispatcher(budget=_DISPATCHER_BUDGET, run_all=True, dwell=DWELL)
        self._trains: list[Train] = []
        self._actions: list[NDArray[np.uint8]] = []
        self._breakdowns: list[Breakdown] = []
        self._closures: list[Closure] = []
        self._stop_changes: list[StopChange] = []
        self._plans: list[Plan] = []
        self.view = self._simulator.view()
        self.time, self.horizon, self.keeps_plans = 0, horizon, False

    @property
    def trains(self) -> NDArray:
        """The simulator's live records."""
        return state_of(self._simulator).trains[0, : len(self._trains)]

    @property
    def is_idle(self) -> bool:
        return not self._trains or state_of(self._simulator).episodes["unfinished"].item() == 0

    def add(self, trains: Sequence[Train]) -> range:
        """None may be due to depart before the next step."""
        if self._trains:
            self._simulator.add_trains(trains)
        elif trains:
            replace_trains(self._simulator, trains)
            self._dispatcher.reset(self.view, 0)
        self._trains += trains
        return range(len(self._trains) - len(trains), len(self._trains))

    def set_stops(self, train: int, stops: Iterable[Stop]) -> None:
        self._stop_changes.append(change := StopChange(self.time + 1, train, tuple(stops)))
        self._simulator.set_stops(train, change.stops)

    def close(self, cell: Cell, steps: int, announced: bool) -> None:
        self._closures.append(Closure(self.time + 1, (cell,), steps, announced))
        self._simulator.close(cell, steps, announced=announced)

    def break_down(self, train: int, steps: int) -> None:
        self._breakdowns.append(Breakdown(self.time + 1, train, steps))
        self._simulator.break_down(train, steps)

    def step(self) -> None:
        if self.is_idle:
            actions = np.zeros(len(self.view.scenario.trains), np.int64)
        else:
            actions = self._dispatcher.act(self.view)
            if self.keeps_plans and (routes := self._dispatcher.revised_routes()):
                self._plans.append(Plan(self.time + 1, routes))
        self._simulator.step(actions)
        self._actions.append(actions.astype(np.uint8))
        self.time += 1
        state_of(self._simulator).episodes["done"] = self.time >= self.horizon

    def episode(self) -> Episode:
        """It ends with the last arrival, as its replay does."""
        scenario = self.view.scenario
        if self._trains:
            scenario = scenario.replace(trains=self._trains)
        steps = int(self.view.arrival_times.max()) if self._trains and self.is_idle else self.time
        actions = np.zeros((steps, len(scenario.trains)), np.uint8)
        for row, taken in zip(actions, self._actions, strict=False):
            row[: len(taken)] = taken
        return Episode(
            scenario=scenario,
            actions=actions,
            events=tuple(event for event in self._breakdowns if event.step <= steps),
            closures=tuple(closure for closure in self._closures if closure.step <= steps),
            stop_changes=tuple(self._stop_changes),
            plans=tuple(self._plans),
        )
