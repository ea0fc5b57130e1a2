"""A fast railway rescheduling simulator with Flatland's rules, and optimisers that act in it."""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# In a checkout, scenarios/ and solvers/ stand beside this folder. Installed, they lie inside it.
if not os.path.isdir(os.path.join(__path__[0], "solvers")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from railsim.api import load, run
    from railsim.episode import Episode
    from railsim.errors import InputError, InputWarning
    from railsim.loop import Agent
    from railsim.model.codes import Action, TrainState
    from railsim.model.rules import Breakdowns, Closures, Rewards
    from railsim.model.scenario import Scenario
    from railsim.model.track import Track
    from railsim.model.train import Stop, Train
    from railsim.scenarios import generate
    from railsim.sim.batch import Batch
    from railsim.sim.simulator import Simulator, View

__all__ = [
    "Action",
    "Agent",
    "Batch",
    "Breakdowns",
    "Closures",
    "Episode",
    "InputError",
    "InputWarning",
    "Rewards",
    "Scenario",
    "Simulator",
    "Stop",
    "Track",
    "Train",
    "TrainState",
    "View",
    "generate",
    "load",
    "run",
]

# Names are imported on first use, so that each program loads only the libraries that it needs.
_HOMES = {
    "api": ("load", "run"),
    "episode": ("Episode",),
    "errors": ("InputError", "InputWarning"),
    "loop": ("Agent",),
    "model.codes": ("Action", "TrainState"),
    "model.rules": ("Breakdowns", "Closures", "Rewards"),
    "model.scenario": ("Scenario",),
    "model.track": ("Track",),
    "model.train": ("Stop", "Train"),
    "scenarios": ("generate",),
    "sim.batch": ("Batch",),
    "sim.simulator": ("Simulator", "View"),
}
_SUBPACKAGES = ("compare", "envs", "flatland", "render", "scenarios", "solvers")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"railsim.{name}")
    for module, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(importlib.import_module(f"railsim.{module}"), name)
            return value
    raise AttributeError(f"module 'railsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
