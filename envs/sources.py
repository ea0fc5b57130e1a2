"""Where an environment's episodes come from: their scenarios and their seeds."""

import hashlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from railsim.api import load
from railsim.envs.observations.base import Limits
from railsim.errors import InputError
from railsim.files import PathLike
from railsim.model.scenario import Scenario
from railsim.scenarios.presets import PRESETS, is_preset_name
from railsim.sim.simulator import check_scenario

Maker = Callable[[int], Scenario]
ScenarioLike = Scenario | PathLike | Maker
ScenariosLike = ScenarioLike | Sequence[ScenarioLike]


def size_of(scenario: Scenario) -> Limits:
    return Limits(len(scenario.trains), scenario.track.height, scenario.track.width)


def derived(seed: int, purpose: bytes) -> int:
    """A number of 63 bits that looks unrelated to `seed`."""
    return int.from_bytes(hashlib.blake2b(seed.to_bytes(8), digest_size=8, person=purpose).digest()) >> 1


class Source:
    """Files are read at once, so that a bad one fails before training starts."""

    def __init__(self, scenarios: ScenariosLike, shuffle: bool = True) -> None:
        items = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
        if not items:
            raise InputError("the list of scenarios is empty")
        self._items, sizes = zip(*map(_resolved, items), strict=True)
        self._shuffle = shuffle
        self.limits = Limits(*map(max, zip(*sizes, strict=True)))

    def draw(self, seed: int, turn: int) -> tuple[Scenario, bool]:
        """The scenario of an environment's `turn`th episode, and whether it is a fixed one."""
        item = self._items[(derived(seed, b"scenario") if self._shuffle else turn) % len(self._items)]
        return (item, True) if isinstance(item, Scenario) else (check_scenario(item(seed)), False)


def _resolved(item: Any) -> tuple[Scenario | Maker, Limits]:
    if isinstance(item, str) and is_preset_name(item) and item in PRESETS:
        return partial(load, item), Limits(*(PRESETS[item][name] for name in Limits._fields))
    if isinstance(item, str | os.PathLike):
        item = load(item)
    if isinstance(item, Scenario):
        return item, size_of(item)
    if callable(item):
        return item, size_of(check_scenario(item(0)))
    raise InputError(
        "the scenario must be a Scenario, a file, a preset's name, a function from a seed to a Scenario, "
        f"or a list of those; not {item!r:.60}"
    )
