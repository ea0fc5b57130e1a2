"""Named settings of the generator."""

import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from railsim.errors import InputError
from railsim.model.rules import Breakdowns
from railsim.model.scenario import Scenario
from railsim.scenarios.generator import generate

# The sizes of round 2 of the Flatland 3 challenge, as columns.
_TRAINS = (7, 10, 20, 50, 80, 80, 80, 80, 80, 100, 100, 200, 200, 400, 425)
_WIDTHS = (30, 30, 30, 30, 35, 45, 40, 60, 60, 80, 100, 100, 150, 150, 158)
_HEIGHTS = (30, 30, 30, 35, 30, 35, 60, 40, 60, 120, 80, 100, 150, 150, 158)
_CITIES = (2, 2, 3, 3, 5, 7, 9, 13, 17, 21, 25, 29, 33, 37, 41)
_STEPS_BETWEEN_BREAKDOWNS = (540, 900, 1800, 4500, *[7200] * 5, 9000, 9000, 18000, 18000, 36000, 36000)

PRESETS: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        f"ladder/{rung:02}": MappingProxyType(
            {
                "trains": trains,
                "width": width,
                "height": height,
                "cities": cities,
                "breakdowns": Breakdowns(1 / steps),
            }
        )
        for rung, (trains, width, height, cities, steps) in enumerate(
            zip(_TRAINS, _WIDTHS, _HEIGHTS, _CITIES, _STEPS_BETWEEN_BREAKDOWNS, strict=True)
        )
    }
)
"""The arguments of `generate` for each preset."""


def is_preset_name(source: str) -> bool:
    """Also true of a mistyped one, so that its error lists the presets."""
    return source in PRESETS or (source.partition("/")[0] == "ladder" and not os.path.exists(source))


def preset(name: str, seed: int, **changes: Any) -> Scenario:
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r:.60}; the presets are {min(PRESETS)} to {max(PRESETS)}")
    return generate(**{**PRESETS[name], "name": name, **changes}, seed=seed)
