"""The part of the episode format that a planning environment adds."""

from dataclasses import asdict
from typing import Annotated, Literal

import msgspec

from railsim.errors import InputError, located
from railsim.formats.document import Entry
from railsim.model.places import Cell
from railsim.model.track import Track
from railsim.model.values import whole_number
from railsim.planning_log import Decision, Mark, PlanningLog, Site

_Count = Annotated[int, msgspec.Meta(ge=0, lt=2**31)]


class _Site(Entry):
    name: str
    row: int
    column: int
    role: str = ""
    radius: _Count = 1


class _Mark(Entry):
    cells: tuple[tuple[int, int], ...]
    group: _Count = 0
    label: str = ""


class _Decision(Entry):
    step: int
    reason: str
    reward: float
    repaired: bool = False
    marks: tuple[_Mark, ...] = ()


class PlanningEntry(Entry):
    kind: Literal["freight", "corridor", "yards"]
    disruptions: _Count
    served: Annotated[float, msgspec.Meta(ge=0, le=1)]
    terms: dict[str, float]
    sites: list[_Site]
    decisions: list[_Decision]


def planning_entry(log: PlanningLog) -> PlanningEntry:
    return msgspec.convert(
        msgspec.to_builtins(asdict(log), enc_hook=lambda number: number.item()), PlanningEntry
    )


def planning_from(entry: PlanningEntry, track: Track, steps: int) -> PlanningLog:
    return PlanningLog(
        kind=entry.kind,
        sites=tuple(_site(*site, track) for site in enumerate(entry.sites)),
        decisions=tuple(_decision(*decision, track, steps) for decision in enumerate(entry.decisions)),
        disruptions=entry.disruptions,
        served=entry.served,
        terms=entry.terms,
    )


def _site(number: int, entry: _Site, track: Track) -> Site:
    with located(f"site {number}"):
        _check_on_map((entry.row, entry.column), track)
    return Site(entry.name, entry.row, entry.column, entry.role, entry.radius)


def _decision(number: int, entry: _Decision, track: Track, steps: int) -> Decision:
    with located(f"decision {number}"):
        step = whole_number(entry.step, "step", 1, steps)
        for mark in entry.marks:
            if not mark.cells:
                raise InputError("a mark has no cell")
            for cell in mark.cells:
                _check_on_map(cell, track)
    marks = tuple(Mark(mark.cells, mark.group, mark.label) for mark in entry.marks)
    return Decision(step, entry.reason, entry.reward, entry.repaired, marks)


def _check_on_map(cell: Cell, track: Track) -> None:
    row, column = cell
    if not (0 <= row < track.height and 0 <= column < track.width):
        raise InputError(f"{cell} is off the map")
