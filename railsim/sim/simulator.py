"""One episode, step by step."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.errors import EpisodeOver, InputError
from railsim.files import PathLike
from railsim.model.codes import DONE
from railsim.model.limits import MAX_TIME
from railsim.model.places import Cell
from railsim.model.scenario import Scenario, extended
from railsim.model.train import Stop, Train
from railsim.model.values import seed_number, whole_number
from railsim.sim import closures
from railsim.sim.actions import as_actions, refuse_unknown
from railsim.sim.amend import with_new_stops, with_new_trains
from railsim.sim.breakdowns import draw_future
from railsim.sim.readout import Readout
from railsim.sim.setup import first_state, put
from railsim.sim.state import State, copy_records, empty_state
from railsim.sim.step import scratch_for, step_slots


class _EpisodeReadout(Readout):
    _slots = 0
    _scenario: Scenario

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def time(self) -> int:
        """The number of steps taken."""
        return self._state.episodes["now"].item()

    @property
    def done(self) -> bool:
        """Whether every train has arrived or the horizon is reached."""
        return self._state.episodes["done"].item()

    @property
    def score(self) -> float:
        """1 + mean reward / horizon, where no train counts below minus the horizon. Final once `done`."""
        return float(self._scores())

    @property
    def closures(self) -> dict[Cell, int | None]:
        """The closed cells, each with the steps for which it stays so, or None if that is not announced."""
        closed = closures.closed_cells(self._state)
        return {cell: steps if announced else None for cell, (steps, announced) in closed.items()}

    def fork(self, seed: int) -> "Simulator":
        """A simulator in this same state that draws a future of its own, for rollouts."""
        state = _copy_of(self._state)
        draw_future(state, 0, np.uint64(seed_number(seed)))
        closures.redraw_hidden_ends(state, self._scenario, seed)
        return simulator_in(self._scenario, state)


class Simulator(_EpisodeReadout):
    """Steps a scenario under Flatland's rules. The seed fixes the breakdowns, whatever the actions."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.reset(seed, check_scenario(scenario))

    def reset(self, seed: int = 0, scenario: Scenario | None = None) -> None:
        """Begin again, exactly as a new simulator would."""
        scenario = self._scenario if scenario is None else check_scenario(scenario)
        self._adopt(scenario, put(empty_state(1), 0, first_state(scenario), seed_number(seed)))

    def step(self, actions: ArrayLike) -> NDArray[np.float64]:
        """Take one action for each train, and return each train's reward."""
        if self.done:
            raise EpisodeOver(f"the episode ended at step {self.time}; call reset() to begin another")
        checked = self._actions[0] = as_actions(actions, self._actions.shape[1:])
        rewards = np.zeros(self._actions.shape)
        if not step_slots(self._state, self._actions, rewards, self._scratch):
            refuse_unknown(checked, self.active)
        return rewards[0]

    def break_down(self, train: int, steps: int) -> None:
        """Put a train out of action for the next `steps` calls of `step`, unless it is so for longer."""
        train = whole_number(train, "the train", 0, len(self._scenario.trains) - 1)
        until = self.time + whole_number(steps, "steps", 0, MAX_TIME + 1)
        broken_until = self._state.trains["broken_until"][0]
        broken_until[train] = max(broken_until[train], until)

    def close(self, cells: Cell | Iterable[Cell], steps: int, *, announced: bool = True) -> None:
        """Let no train enter a cell, or several, in the next `steps` calls of `step`. Trains can leave."""
        track = self._scenario.track
        resources = closures.resources_at(track, closures.rail_cells(track, cells))
        closures.close(self._state, resources, whole_number(steps, "steps", 0, MAX_TIME), bool(announced))

    def add_trains(self, trains: Iterable[Train]) -> range:
        """Add trains to the scenario, and return their numbers. None departs before the next step.

        An episode that has ended because all its trains had arrived goes on again.
        """
        if self.time >= self._scenario.horizon:
            raise EpisodeOver(f"the episode reached its horizon at step {self.time}; no train can be added")
        if not isinstance(trains, Iterable):
            raise InputError(f"add_trains() takes a list of railsim.Train, not {trains!r:.60}")
        present = len(self._scenario.trains)
        new = [
            replace(train, earliest_departure=self.time + 1)
            if isinstance(train, Train) and train.earliest_departure <= self.time
            else train
            for train in trains
        ]
        if new:
            scenario = extended(self._scenario, new)
            self._adopt(scenario, with_new_trains(self._state, scenario, present))
        return range(present, present + len(new))

    def set_stops(self, train: int, stops: Iterable[Stop]) -> None:
        """Replace all of a train's stops. One that keeps its platforms stays served, if it has been."""
        trains = list(self._scenario.trains)
        train = whole_number(train, "the train", 0, len(trains) - 1)
        if self.done or self._state.trains["state"][0, train] == DONE:
            raise InputError(f"train {train} has ended its journey; its stops cannot change")
        if not isinstance(stops, Iterable):
            raise InputError(f"set_stops() takes a list of railsim.Stop, not {stops!r:.60}")
        trains[train] = replace(trains[train], stops=tuple(stops))
        scenario = self._scenario.replace(trains=trains)
        self._adopt(scenario, with_new_stops(self._state, self._scenario, scenario, train))

    def view(self) -> "View":
        """What an agent may see. It follows this simulator."""
        return View(self)

    def copy(self) -> "Simulator":
        """An independent simulator with the same state and the same future breakdowns."""
        return simulator_in(self._scenario, _copy_of(self._state))

    def restore(self, saved: "Simulator") -> None:
        """Go back to a state kept with `copy` or `load`, which can be used again."""
        if not isinstance(saved, Simulator):
            raise InputError(f"restore() takes a Simulator from copy() or load(), not {saved!r:.60}")
        self._adopt(saved._scenario, _copy_of(saved._state))

    def save(self, path: PathLike) -> None:
        """Write the scenario, the state and the future, so that `load` goes on exactly from here."""
        from railsim.formats.snapshot import save_snapshot

        save_snapshot(self._scenario, self._state, path)

    @staticmethod
    def load(path: PathLike) -> "Simulator":
        from railsim.formats.snapshot import load_snapshot

        return simulator_in(*load_snapshot(path))

    def _adopt(self, scenario: Scenario, state: State) -> None:
        self._scenario, self._state = scenario, state
        self._actions = np.zeros(state.trains.shape, np.int64)
        self._scratch = scratch_for(state)

    def __copy__(self) -> "Simulator":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return simulator_in, (self._scenario, self._state)


class View(_EpisodeReadout):
    """A simulator's present, read-only and without its future breakdowns."""

    def __init__(self, simulator: Simulator) -> None:
        self.__simulator = simulator

    @property
    def _state(self) -> State:  # type: ignore[override]
        return self.__simulator._state

    @property
    def _scenario(self) -> Scenario:  # type: ignore[override]
        return self.__simulator._scenario


def state_of(readout: Readout) -> State:
    """The live arrays, for railsim's own compiled code."""
    return readout._state


def replace_trains(simulator: Simulator, trains: Iterable[Train]) -> None:
    """Go on with other trains. None of the present ones may have entered the map."""
    scenario = simulator._scenario.replace(trains=trains)
    simulator._adopt(scenario, with_new_trains(simulator._state, scenario, 0))


def simulator_in(scenario: Scenario, state: State) -> Simulator:
    simulator = Simulator.__new__(Simulator)
    simulator._adopt(scenario, state)
    return simulator


def check_scenario(scenario: Any) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not {scenario!r:.60}; railsim.load() reads files and presets")
    return scenario


def _copy_of(state: State) -> State:
    """Copies share the graph, which no step changes."""
    changing = ("episodes", "trains", "ledgers", "platforms", "resources")
    return state._replace(**{name: copy_records(getattr(state, name)) for name in changing})
