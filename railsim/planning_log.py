"""What an episode of a planning environment records beyond its trains."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from railsim.model.places import Cell


@dataclass(frozen=True)
class Site:
    """A city, station or yard, and the cell at its middle."""

    name: str
    row: int
    column: int
    role: str = ""
    """A word or two, such as "no-split" or "supply"."""
    radius: int = 1
    """The cells that it covers on each side of the middle."""


@dataclass(frozen=True)
class Mark:
    """A part of a plan as the map shows it: a dot on one cell, or a line through several."""

    cells: tuple[Cell, ...]
    group: int = 0
    """Marks of one group share a colour."""
    label: str = ""


@dataclass(frozen=True)
class Decision:
    """A plan that the agent gave before `step`. It holds until the next."""

    step: int
    reason: str
    """Why the agent was asked, such as "period 3" or "line A to B closed"."""
    reward: float
    """Earned up to the next decision."""
    repaired: bool = False
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True, kw_only=True)
class PlanningLog:
    kind: str
    """freight, corridor or yards."""
    sites: tuple[Site, ...]
    decisions: tuple[Decision, ...]
    disruptions: int = 0
    served: float = 1.0
    """The share of the cars or passengers that were delivered."""
    terms: Mapping[str, float] = field(default_factory=dict)
    """The total reward, by its cause."""

    @property
    def score(self) -> float:
        return sum(decision.reward for decision in self.decisions)
