"""Many episodes in one call."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railsim.errors import EpisodeOver, InputError
from railsim.model.scenario import Scenario
from railsim.model.values import seed_number, whole_number
from railsim.sim.actions import as_actions, refuse_unknown
from railsim.sim.readout import Readout
from railsim.sim.setup import first_state, put
from railsim.sim.simulator import check_scenario
from railsim.sim.state import empty_state
from railsim.sim.step import scratch_for, step_slots


class Batch(Readout):
    """One slot for each scenario; they may differ in everything. Seeds default to 0, 1, 2 and so on.

    Arrays are (slots, trains), padded to the most trains that any slot has held. A slot gives exactly
    the episode of a Simulator with its seed. Once done, it stands still until it is reset.
    """

    _slots = slice(None)

    def __init__(self, scenarios: Iterable[Scenario], seeds: Iterable[int] | None = None) -> None:
        if isinstance(scenarios, Scenario):
            raise InputError("a batch takes a list of scenarios, such as [scenario] * 256")
        self._scenarios = [check_scenario(scenario) for scenario in scenarios]
        count = len(self._scenarios)
        checked = [seed_number(seed) for seed in (range(count) if seeds is None else seeds)]
        if count == 0 or len(checked) != count:
            raise InputError(f"a batch needs scenarios and as many seeds, not {count} and {len(checked)}")
        distinct = {id(scenario): scenario for scenario in self._scenarios}
        templates = {key: first_state(scenario) for key, scenario in distinct.items()}
        self._templates = [templates[id(scenario)] for scenario in self._scenarios]
        self._state = empty_state(count)
        self._actions = np.zeros((count, 0), np.int64)
        for slot, seed in enumerate(checked):
            self.reset(slot, seed)

    def __len__(self) -> int:
        return len(self._scenarios)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return tuple(self._scenarios)

    @property
    def time(self) -> NDArray[np.int64]:
        """(slots,): the number of steps taken."""
        return self._state.episodes["now"].astype(np.int64)

    @property
    def done(self) -> NDArray[np.bool_]:
        """(slots,)."""
        return self._state.episodes["done"].copy()

    @property
    def score(self) -> NDArray[np.float64]:
        """(slots,)."""
        return self._scores()

    def reset(self, slot: int, seed: int = 0, scenario: Scenario | None = None) -> None:
        """Begin a new episode in one slot, on the scenario that it had or on another."""
        slot, seed = whole_number(slot, "the slot", 0, len(self) - 1), seed_number(seed)
        if scenario is not None and scenario is not self._scenarios[slot]:
            self._templates[slot] = first_state(check_scenario(scenario))
            self._scenarios[slot] = scenario
        before = self._state
        self._state = put(before, slot, self._templates[slot], seed)
        if self._state.trains is not before.trains or self._state.nodes is not before.nodes:
            self._actions = np.zeros(self._state.trains.shape, np.int64)
            self._scratch = scratch_for(self._state)

    def step(self, actions: ArrayLike) -> NDArray[np.float64]:
        """Take (slots, trains) actions and return as many rewards. Spare trains' actions are ignored."""
        if self._state.episodes["done"].all():
            raise EpisodeOver("every episode of the batch has ended; call reset(slot) to begin another")
        checked = self._actions[:] = as_actions(actions, self._actions.shape)
        rewards = np.zeros(self._actions.shape)
        if not step_slots(self._state, self._actions, rewards, self._scratch):
            refuse_unknown(checked, self.active)
        return rewards
