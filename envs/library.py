"""Keeps scenarios as arrays, so that slots share them and a reset is a copy in compiled code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.envs.atlas import SITE, Atlas, survey
from railsim.envs.world import World
from railsim.model.scenario import Scenario
from railsim.sim.setup import first_state
from railsim.sim.state import LEDGER, TRAIN, State, as_bytes, empty_state

_MOST_KEPT = 256
_HEADROOM = 1.25  # so that a run of ever larger maps seldom moves the arrays
_NO_ENTRY = -1


class Library:
    """`world` becomes another object whenever its arrays have to grow."""

    def __init__(self, slots: int, trains: int, with_lanes: bool) -> None:
        live = empty_state(slots)._replace(
            trains=np.zeros((slots, trains), TRAIN), ledgers=np.zeros((slots, trains), LEDGER)
        )
        atlas = Atlas(
            np.zeros((0, 0), SITE),
            np.zeros((0, 0, 0), np.int32),
            np.zeros((0, 0), np.int32),
            np.zeros((0, 0, 0), np.uint16),
            np.zeros((0, 0, 0), np.int32),
        )
        entries, choices = np.full(slots, _NO_ENTRY, np.int64), np.zeros((slots, trains), np.bool_)
        self.world, self._with_lanes = World(live, empty_state(0), atlas, entries, choices), with_lanes
        self._scenarios: list[Scenario] = []
        self._kept: set[int] = set()
        self._entries: dict[int, int] = {}  # by the scenario's id, because hashing one is slow

    def scenario(self, slot: int) -> Scenario:
        return self._scenarios[self.world.entries[slot]]

    def assign(self, slot: int, scenario: Scenario, keep: bool) -> None:
        """`keep` says that the scenario will come again, so that its arrays are worth their memory."""
        entry = self._entries.get(id(scenario))
        if entry is None:
            template = first_state(scenario)
            atlas = survey(scenario, template, self._with_lanes)
            self.world.entries[slot] = _NO_ENTRY
            entry = self._claim_entry(scenario)
            self._store(entry, template, atlas)
            if keep and len(self._kept) < _MOST_KEPT:
                self._kept.add(entry)
        self.world.entries[slot] = entry

    def release_kept(self) -> None:
        self._kept.clear()

    def _claim_entry(self, scenario: Scenario) -> int:
        free = np.ones(len(self._scenarios) + 1, np.bool_)
        free[list(self._kept)] = False
        free[self.world.entries[self.world.entries != _NO_ENTRY]] = False
        entry = int(free.argmax())
        if entry < len(self._scenarios):
            del self._entries[id(self._scenarios[entry])]
        self._scenarios[entry : entry + 1] = [scenario]
        self._entries[id(scenario)] = entry
        return entry

    def _store(self, entry: int, template: State, atlas: Atlas) -> None:
        world = self.world
        before: list[NDArray] = [*world.templates, *world.atlas]
        additions: list[NDArray] = [*template, *atlas]
        after = [_stored(table, entry, rows) for table, rows in zip(before, additions, strict=True)]
        if any(new is not old for new, old in zip(after, before, strict=True)):
            templates, slots = State(*after[: len(template)]), len(world.entries)
            live = world.live._replace(
                platforms=_resized(world.live.platforms, (slots, templates.platforms.shape[1])),
                resources=_resized(world.live.resources, (slots, templates.resources.shape[1])),
            )
            self.world = world._replace(live=live, templates=templates, atlas=Atlas(*after[len(template) :]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._entries = {id(scenario): entry for entry, scenario in enumerate(self._scenarios)}


def _stored(table: NDArray, entry: int, rows: NDArray) -> NDArray:
    """`table`, or a larger one, with `rows` (of one entry) at `entry` and zeros beyond them."""
    needed = (entry + 1, *rows.shape[1:])
    shape = [
        size if size >= wanted else int(wanted * _HEADROOM)
        for size, wanted in zip(table.shape, needed, strict=True)
    ]
    table = _resized(table, tuple(shape))
    as_bytes(table[entry : entry + 1])[...] = 0
    _copy_to_corner(table[entry : entry + 1], rows)
    return table


def _resized(table: NDArray, shape: tuple[int, ...]) -> NDArray:
    if table.shape == shape:
        return table
    larger = np.zeros(shape, table.dtype)
    _copy_to_corner(larger, table)
    return larger


def _copy_to_corner(larger: NDArray, smaller: NDArray) -> None:
    if smaller.size:
        source = as_bytes(np.ascontiguousarray(smaller))
        as_bytes(larger)[tuple(map(slice, source.shape))] = source


def copy_episode(source: State, source_slot: int, target: State, target_slot: int) -> None:
    """Copy all that a step changes, between two states of one scenario that are padded differently."""
    for name in ("episodes", "trains", "ledgers", "platforms", "resources"):
        old = as_bytes(getattr(source, name)[source_slot : source_slot + 1]).ravel()
        new = as_bytes(getattr(target, name)[target_slot : target_slot + 1]).ravel()
        new[: len(old)] = old[: len(new)]
