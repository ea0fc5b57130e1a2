"""What a solve returns: the matching, the flows and trains under it, and the cuts for a later solve."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from railsim import solvers
from railsim.files import PathLike
from railsim.solvers.saving import load_result, save_result
from railsim.solvers.unit_trains.formats import NAME

Matching = tuple[tuple[str, str, str], ...]


@dataclass(frozen=True)
class Train:
    """A unit train stays whole along `route`: it forms at the first node and is broken up at the last."""

    route: tuple[str, ...]
    mean_load: float
    loads: tuple[float, ...]
    """In each scenario."""


@dataclass(frozen=True, eq=False)
class SavedCut:
    """A cut as its duals, which any later data can price again."""

    plan: Matching
    """Where it was tight."""
    potential: np.ndarray
    """(places, scenarios), or one column for the feasibility cut of the scenario `failing`."""
    failing: int | None = None


@dataclass(frozen=True, eq=False)
class SavedCuts:
    places: tuple[tuple[str, ...], ...] = ()
    """Nodes, and the middles of arcs."""
    cuts: tuple[SavedCut, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(solvers.Result[Matching]):
    """`plan` holds a triple (i, q, j) wherever arc (i, q) continues as arc (q, j)."""

    flows: np.ndarray | None = None
    """(scenarios, arcs), in the problem's order."""
    supplied: np.ndarray | None = None
    """(scenarios, supplies)"""
    shortage: np.ndarray | None = None
    """(scenarios, demands): what is bought at each demand node."""
    trains: tuple[Train, ...] = ()
    mean_demand_objective: float | None = None
    """The true value of the best plan found for mean demand; None if it fails in some scenario."""
    mean_demand_proven: bool = False
    """Whether that plan is proven best for mean demand."""
    gain: float | None = None
    """`objective` less `mean_demand_objective`: the value of the stochastic solution."""
    subproblems: int = 0
    """How many the search explored."""
    cuts_kept: int = 0
    """How many cuts came from `start`."""
    saved_cuts: SavedCuts = field(default=SavedCuts(), repr=False)
    """For `start`; its content is no part of the interface."""

    def save(self, path: PathLike) -> None:
        save_result(self, path, problem=NAME)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return load_result(path, cls, problem=NAME)
