"""What each train sees."""

from typing import Any

from railsim.envs.observations.base import Observation
from railsim.envs.observations.clock import Clock
from railsim.envs.observations.features import Features
from railsim.envs.observations.grid import Grid
from railsim.envs.observations.traffic import Traffic
from railsim.envs.observations.tree import Tree
from railsim.errors import InputError

_BY_NAME: dict[str, Observation] = {
    "features": Features(),
    "traffic": Traffic(),
    "tree": Tree(),
    "grid": Grid(),
    "none": Clock(),
}


def as_observation(observation: Any) -> Observation:
    if isinstance(observation, Observation):
        return observation
    if isinstance(observation, str) and observation in _BY_NAME:
        return _BY_NAME[observation]
    raise InputError(
        f"there is no observation {observation!r:.60}; the observations are {', '.join(_BY_NAME)}, "
        "or one made with railsim.envs.Features(), Traffic(), Tree(), Grid() or Custom()"
    )
