"""railsim/Freight-v0, Corridor-v0 and Yards-v0."""

from collections.abc import Iterable
from dataclasses import fields
from numbers import Real
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import ArrayLike, NDArray

from railsim.envs.display import Display, Picture
from railsim.envs.options import RENDER_FPS, RENDER_MODES, check_choice, check_names
from railsim.envs.planning.corridor import Corridor
from railsim.envs.planning.disruptions import Disruption
from railsim.envs.planning.freight import Freight
from railsim.envs.planning.instances import Instances
from railsim.envs.planning.operation import Operation, Options
from railsim.envs.planning.situation import Situation
from railsim.envs.planning.yards import Yards
from railsim.errors import EpisodeOver, InputError
from railsim.model.limits import MAX_HORIZON
from railsim.model.values import non_negative, seed_number, whole_number

OPERATIONS = {kind.kind: kind for kind in (Freight, Corridor, Yards)}
_MOST_PLATFORMS, _MOST_DISRUPTIONS = 9, 1000
_NOT_ON_A_CORRIDOR = ("periods", "train_cars")


class Episodes:
    """Makes the episode of each seed. docs/planning.md lists the options."""

    def __init__(self, kind: str, scenario: Any, options: dict[str, Any]) -> None:
        self._operation, self._options = OPERATIONS[kind], _checked(kind, options)
        self._instances = Instances(kind, scenario, self._options.platforms)

    def begin(self, seed: int) -> Operation:
        return self._operation(self._instances.of_seed(seed), self._options, seed)


class PlanningEnv(gymnasium.Env):
    """A step gives a plan, and runs the trains to the end of the period or to the next disruption."""

    kind: ClassVar[str]
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, scenario: Any = None, *, render_mode: str | None = None, **options: Any) -> None:
        check_choice(render_mode, "render_mode", (None, *RENDER_MODES))
        self.render_mode, self._display = render_mode, Display(render_mode)
        self._episodes = Episodes(self.kind, self.kind if scenario is None else scenario, options)
        self._operation: Operation | None = None
        sample = self._episodes.begin(0)
        entries, choices = sample.mask().shape
        self.observation_space = Box(0, 1, sample.observe().shape, np.float32)
        self.action_space = MultiDiscrete(np.full(entries, choices))

    @property
    def situation(self) -> Situation:
        return Situation(self._begun())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        if options:
            raise InputError(f"reset() takes no options here, but got {options!r:.60}")
        super().reset(seed=None if seed is None else seed_number(seed))
        self._operation = self._episodes.begin(int(self.np_random.integers(2**63)) if seed is None else seed)
        return self._operation.observe(), self._info([])

    def step(self, action: ArrayLike) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        operation = self._begun()
        if operation.is_over:
            raise EpisodeOver(f"the episode ended at step {operation.time}; call reset() to begin another")
        reward, repairs = operation.advance(action)
        if self.render_mode == "human":
            self.render()
        return operation.observe(), reward, operation.is_over, False, self._info(repairs)

    def action_masks(self) -> NDArray[np.bool_]:
        """(entries * options,), as MaskablePPO asks for them."""
        return self._begun().mask().ravel()

    def render(self) -> Picture:
        if self.render_mode is None:
            return None
        operation = self._begun()
        return self._display.show(operation.railway.view, operation.sites(), operation.marks())

    def close(self) -> None:
        self._display.close()

    def _begun(self) -> Operation:
        if self._operation is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._operation

    def _info(self, repairs: list[str]) -> dict[str, Any]:
        operation = self._begun()
        return {
            "action_mask": operation.mask().astype(np.int8),
            "time": operation.time,
            "reason": operation.reason,
            "repaired": bool(repairs),
            "repairs": "; ".join(repairs),
            "unplanned": operation.unplanned,
            "disruptions": operation.struck,
            "counts": operation.counts(),
            "reward_terms": dict(operation.ledger),
        }


class FreightEnv(PlanningEnv):
    kind = "freight"


class CorridorEnv(PlanningEnv):
    kind = "corridor"


class YardsEnv(PlanningEnv):
    kind = "yards"


def _checked(kind: str, given: dict[str, Any]) -> Options:
    names = [
        field.name for field in fields(Options) if kind != "corridor" or field.name not in _NOT_ON_A_CORRIDOR
    ]
    check_names(given, names, "option")
    values = {name: value for name, value in given.items() if value is not None}
    for name in values.keys() - {"disruptions"}:
        values[name] = whole_number(
            values[name], name, 1, _MOST_PLATFORMS if name == "platforms" else MAX_HORIZON
        )
    disruptions = values.get("disruptions")
    if isinstance(disruptions, Real):
        values["disruptions"] = non_negative(disruptions, "disruptions", _MOST_DISRUPTIONS)
    elif disruptions is not None:
        listed = values["disruptions"] = tuple(disruptions) if isinstance(disruptions, Iterable) else (None,)
        if not all(isinstance(each, Disruption) for each in listed):
            raise InputError(
                f"disruptions must be their mean number or a list of Disruption, not {disruptions!r:.60}"
            )
    return Options(**values)
