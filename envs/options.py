"""The options that every environment takes."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from railsim.envs.masks import Rules
from railsim.envs.observations.base import Observation
from railsim.envs.sources import ScenariosLike
from railsim.errors import InputError
from railsim.model.limits import MAX_TIME
from railsim.model.values import non_negative, whole_number

RENDER_MODES = ("rgb_array", "human", "ansi")
RENDER_FPS = 10


@dataclass(frozen=True, kw_only=True)
class Options:
    scenario: ScenariosLike = "ladder/00"
    shuffle: bool = True
    max_trains: int | None = None
    observation: str | Observation = "features"
    reward: str = "sparse"
    shield: bool | str = False
    decisions_only: bool = False
    patience: int = 1
    blame: float = 0.0
    render_mode: str | None = None

    def __post_init__(self) -> None:
        check_choice(self.reward, "reward", ("sparse", "dense"))
        check_choice(self.render_mode, "render_mode", (None, *RENDER_MODES))
        for name in ("shuffle", "decisions_only"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r:.60}")
        if not isinstance(self.shield, bool | np.bool_) and not self.has_lane_shield:
            raise InputError(f'shield must be True or False, or "lanes"; not {self.shield!r:.60}')
        if whole_number(self.patience, "patience", 1, MAX_TIME) > 1 and not self.decisions_only:
            raise InputError("patience needs decisions_only=True")
        if non_negative(self.blame, "blame") and not self.has_lane_shield:
            raise InputError('blame needs shield="lanes"')

    @property
    def has_lane_shield(self) -> bool:
        return isinstance(self.shield, str) and self.shield == "lanes"

    @property
    def rules(self) -> Rules:
        return Rules(
            shield=bool(self.shield) and not self.has_lane_shield,
            lanes=self.has_lane_shield,
            decisions_only=bool(self.decisions_only),
            dense=self.reward == "dense",
            patience=int(self.patience),
            blame=float(self.blame),
        )


def read_options(given: dict[str, Any], also: Iterable[str] = ()) -> Options:
    """`also` names the options that the caller has taken out for itself."""
    check_names(given, [*(field.name for field in fields(Options)), *also], "option")
    return Options(**given)


def check_names(given: Iterable[str], accepted: Collection[str], kind: str) -> None:
    for name in given:
        if name not in accepted:
            raise InputError(f"there is no {kind} {name!r:.60}; the {kind}s are {', '.join(accepted)}")


def check_choice(value: Any, name: str, accepted: Collection[str | None]) -> None:
    if not isinstance(value, str | None) or value not in accepted:
        raise InputError(f"{name} must be one of {', '.join(map(repr, accepted))}; not {value!r:.60}")
