"""What anyone may know about running episodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.network import places_of
from railsim.model.codes import DONE
from railsim.sim.deadlocks import find_deadlocked
from railsim.sim.state import REWARD_TERMS, State


class Readout:
    """Each property gives a new array with an entry for each train; a Batch puts the slot in front."""

    _state: State
    _slots: Any  # 0 for one episode, and a slice for a batch

    def _field(self, name: str) -> NDArray:
        return self._state.trains[name][self._slots]

    def _of_episode(self, name: str) -> NDArray:
        return self._state.episodes[name][self._slots, None]

    @property
    def active(self) -> NDArray[np.bool_]:
        """Which entries are trains. Spare ones are off the map, count as DONE and earn nothing."""
        return np.arange(self._state.trains.shape[1]) < self._of_episode("train_count")

    @property
    def positions(self) -> NDArray[np.int64]:
        """(trains, 3): row, column and heading; all -1 off the map."""
        nodes = self._state.trains["node"]
        return places_of(np.take_along_axis(self._state.nodes, nodes, axis=1), nodes)[self._slots]

    @property
    def states(self) -> NDArray[np.int64]:
        """TrainState numbers."""
        return self._field("state").astype(np.int64)

    @property
    def speeds(self) -> NDArray[np.float64]:
        """In cells for each step."""
        return self._field("speed") / self._of_episode("cell_length")

    @property
    def progress(self) -> NDArray[np.float64]:
        """The part of its cell that each train has covered."""
        return self._field("distance") / self._of_episode("cell_length")

    @property
    def broken_for(self) -> NDArray[np.int64]:
        """How many more steps each train is out of action."""
        return np.maximum(self._field("broken_until") - self._of_episode("now"), 0, dtype=np.int64)

    @property
    def arrival_times(self) -> NDArray[np.int64]:
        """The step in which each train arrived, or -1."""
        arrived = (self._field("state") == DONE) & self.active
        return np.where(arrived, self._field("entered_at"), -1).astype(np.int64)

    @property
    def deadlocked(self) -> NDArray[np.bool_]:
        """The trains that can never leave their cell, whatever any train does."""
        slots = range(len(self._state.episodes))
        return np.array([find_deadlocked(self._state, slot) for slot in slots])[self._slots]

    @property
    def reward_terms(self) -> dict[str, NDArray[np.float64]]:
        """The rewards so far, by their cause."""
        return {term: self._state.ledgers[term][self._slots].copy() for term in REWARD_TERMS}

    @property
    def total_rewards(self) -> NDArray[np.float64]:
        return np.sum(list(self.reward_terms.values()), axis=0)

    def _scores(self) -> NDArray[np.float64]:
        horizon = self._of_episode("horizon")
        shares = np.maximum(self.total_rewards, -horizon) / horizon / self._of_episode("train_count")
        return 1 + shares.sum(axis=-1)
