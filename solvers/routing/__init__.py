"""Routing trains through a scenario."""

import importlib
from typing import TYPE_CHECKING, Any

from railsim.solvers.routing.dispatcher import Dispatcher

if TYPE_CHECKING:
    from railsim.solvers.routing.hindsight import hindsight_bound
    from railsim.solvers.routing.replanner import ColumnGenerationAgent
    from railsim.solvers.routing.result import Result, TrainPlan
    from railsim.solvers.routing.solving import solve

__all__ = ["ColumnGenerationAgent", "Dispatcher", "Result", "TrainPlan", "hindsight_bound", "solve"]

# Imported on first use, so that the dispatcher starts without them.
_HOMES = {
    "ColumnGenerationAgent": "replanner",
    "Result": "result",
    "TrainPlan": "result",
    "hindsight_bound": "hindsight",
    "solve": "solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
