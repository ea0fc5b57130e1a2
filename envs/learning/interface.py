"""What a policy sees and chooses from, and how a train's options become Flatland's actions."""

from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from railsim.agents import ROUTING
from railsim.envs.observations.traffic import Traffic
from railsim.errors import InputError
from railsim.model.codes import FORWARD, NOTHING, STOP

HOLD, LANE, OTHER = range(3)
"""The options of a train."""

COLUMNS = {name: index for index, name in enumerate(Traffic.names)}
_TURNS = [COLUMNS["lane.turn"], COLUMNS["other.turn"]]
_OPEN = [COLUMNS["lane.open"], COLUMNS["other.open"]]
_Size = Annotated[int, msgspec.Meta(ge=1, le=100_000)]


class Interface(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    kind: str
    observation: str
    features: _Size
    options: _Size

    def __str__(self) -> str:
        return (
            f"the observation {self.observation!r:.40} of {self.kind:.40} "
            f"({self.features} features, {self.options} options)"
        )

    def check_is(self, needed: "Interface") -> None:
        if self != needed:
            raise InputError(f"was made for {self}, not for {needed}")


TRAINS = Interface(ROUTING, "traffic", len(Traffic.names), 3)
RAIL_OPTIONS: dict[str, Any] = {"observation": TRAINS.observation, "decisions_only": True, "patience": 4}
"""Of the environment in which a policy for trains learns, and of the Observer with which it plays."""


def planning_interface(kind: str, observation: NDArray, mask: NDArray) -> Interface:
    return Interface(kind, "entries", observation.shape[-1], mask.shape[-1])


class Menu(NamedTuple):
    """Both are (trains, options)."""

    actions: NDArray[np.int64]
    allowed: NDArray[np.bool_]


def menu_for(rows: NDArray[np.float32], action_masks: NDArray[np.int8]) -> Menu:
    """For trains that have a choice, from their observations and masks."""
    actions, allowed = np.empty((len(rows), 3), np.int64), np.ones((len(rows), 3), np.bool_)
    actions[:, HOLD] = np.where(action_masks[:, STOP], STOP, NOTHING)
    actions[:, LANE:] = FORWARD + rows[:, _TURNS]
    allowed[:, LANE:] = rows[:, _OPEN] * action_masks[np.arange(len(rows))[:, None], actions[:, LANE:]]
    return Menu(actions, allowed)
