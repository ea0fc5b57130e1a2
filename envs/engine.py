"""The batch of episodes behind every environment. A single environment is a batch of one."""

import copy
import math
import secrets
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from railsim.envs.advance import (
    INFO_KEYS,
    Desk,
    Report,
    advance,
    all_known,
    desk_for,
    empty_report,
    new_books,
    preview_actions,
)
from railsim.envs.clearing import models_for
from railsim.envs.crew import Crew
from railsim.envs.library import Library, copy_episode
from railsim.envs.observations import as_observation
from railsim.envs.observations.base import Limits
from railsim.envs.options import Options
from railsim.envs.sources import ScenariosLike, Source, derived, size_of
from railsim.envs.world import World
from railsim.errors import InputError
from railsim.model.limits import MAX_TRAINS
from railsim.model.scenario import Scenario
from railsim.model.values import seed_number, whole_number
from railsim.sim.actions import as_actions, refuse_unknown
from railsim.sim.simulator import Simulator, View, state_of

_MOST_OBSERVED_NUMBERS = 2**29
_NO_ACTIONS = np.zeros((0, 0), np.int64)


class NotReset(InputError, ResetNeeded):
    """An environment was used before its first reset."""


class Outcome(NamedTuple):
    observations: NDArray  # (slots, trains, ...)
    report: Report

    def info(self, slot: int) -> dict[str, Any]:
        values = (getattr(self.report, key)[slot] for key in INFO_KEYS)
        return {
            key: value if value.ndim else value.item() for key, value in zip(INFO_KEYS, values, strict=True)
        }


class Engine:
    def __init__(self, options: Options, slots: int = 1, threads: int = 1) -> None:
        self._source, self._shuffle = Source(options.scenario, options.shuffle), options.shuffle
        trains = self._source.limits.trains
        if options.max_trains is not None:
            trains = whole_number(options.max_trains, "max_trains", trains, MAX_TRAINS)
        self.slots, self.trains = slots, trains
        self.rules = options.rules
        self.limits = self._source.limits._replace(trains=trains)
        self._observation = as_observation(options.observation)
        self._shape = (slots, trains, *self._observation.shape_for(self.limits))
        if math.prod(self._shape) > _MOST_OBSERVED_NUMBERS:
            raise InputError(
                f"observations of the shape {self._shape} would take too much memory; "
                "use fewer environments, a shallower Tree, or a Grid with a radius"
            )
        self._check_fits(self._source.limits)
        self.train_space = self._observation.space_for(self.limits)
        self._library = Library(slots, trains, self.rules.lanes or self._observation.needs_lanes)
        self._books = new_books(slots, trains)
        self._turns = [0] * slots
        self._all = np.arange(slots)
        self._crew = Crew(min(threads, slots))
        self._desks: list[tuple[Desk, Any]] = []
        self._desks_serve: World | None = None
        self._mirrors: dict[int, Simulator] = {}
        self._masks: NDArray[np.int8] | None = None

    @property
    def world(self) -> World:
        self.check_started()
        return self._library.world

    @property
    def started(self) -> bool:
        return self._masks is not None

    def check_started(self) -> None:
        if self._masks is None:
            raise NotReset("the environment has no episode yet; call reset() first")

    @property
    def masks(self) -> NDArray[np.int8]:
        self.check_started()
        assert self._masks is not None
        return self._masks

    def seed(self, slot: int) -> int:
        self.check_started()
        return self._books.seeds.item(slot)

    def source_for(self, scenarios: ScenariosLike) -> Source:
        source = Source(scenarios, self._shuffle)
        self._check_fits(source.limits)
        return source

    def set_scenario(self, scenarios: ScenariosLike) -> None:
        self._source = self.source_for(scenarios)
        self._turns = [0] * self.slots
        self._library.release_kept()

    def _check_fits(self, size: Limits) -> None:
        if size.trains > self.trains:
            raise InputError(
                f"a scenario has {size.trains} trains, and the environment has room for {self.trains}; "
                "make it with a larger max_trains"
            )
        self._observation.check_fits(size, self.limits)

    def prepare(self, slot: int, seed: int | None = None, source: Source | None = None) -> None:
        """Choose the slot's next episode, which the next `run` begins."""
        if seed is not None:
            seed, turn = seed_number(seed), 0
        elif self.started:
            seed, turn = derived(self._books.seeds.item(slot), b"next"), self._turns[slot]
        else:
            seed, turn = secrets.randbits(63), 0
        scenario, fixed = (source or self._source).draw(seed, turn)
        if not fixed:
            self._check_fits(size_of(scenario))
        self._library.assign(slot, scenario, keep=fixed and source is None)
        self._books.seeds[slot], self._books.fresh[slot], self._turns[slot] = seed, True, turn + 1
        if slot in self._mirrors:
            self._mirrors[slot].reset(seed, scenario)

    def checked(self, actions: Any, shape: tuple[int, ...]) -> NDArray[np.int64]:
        """(slots, trains), from actions that the user gives in `shape`."""
        self.check_started()
        given = as_actions(actions, shape)
        array = np.require(given, np.int64, ("C", "W", "A"))
        if not all_known(array.reshape(-1)):
            refuse_unknown(given, np.ones(shape, np.bool_))
        return array.reshape(self.slots, self.trains)

    def run(self, actions: NDArray[np.int64] = _NO_ACTIONS) -> Outcome:
        """Begin the prepared episodes, and step the others if there are actions. All arrays are new."""
        outcome = Outcome(
            np.empty(self._shape, self.train_space.dtype), empty_report(self.slots, self.trains)
        )
        self.run_some(self._all, outcome, actions)
        return outcome

    def run_some(self, slots: NDArray[np.int64], outcome: Outcome, actions: NDArray = _NO_ACTIONS) -> None:
        world, desks = self._library.world, self._current_desks()

        def work(member: int, share: NDArray[np.int64]) -> None:
            desk, workspace = desks[member]
            advance(world, self._books, self.rules, share, actions, outcome.report, desk)
            self._observation.fill(world, share, outcome.observations, workspace)

        if (size := self._crew.size) == 1 or len(slots) < size:
            work(0, slots)
        else:
            count = len(slots)
            self._crew.run(lambda each: work(each, slots[count * each // size : count * (each + 1) // size]))
        self._masks = outcome.report.action_mask
        for slot, mirror in self._mirrors.items():
            copy_episode(world.live, slot, state_of(mirror), 0)

    def _current_desks(self) -> list[tuple[Desk, Any]]:
        if (world := self._library.world) is not self._desks_serve:
            models = models_for(world, self.rules.lanes)
            self._desks = [
                (desk_for(world, models), self._observation.workspace_for(world, self.limits))
                for _ in range(self._crew.size)
            ]
            self._desks_serve = world
        return self._desks

    def scenario(self, slot: int) -> Scenario:
        self.check_started()
        return self._library.scenario(slot)

    def view(self, slot: int) -> View:
        """Agents hold on to a simulator's arrays, and ours can move, so they get a copy that is kept up."""
        slot = whole_number(slot, "the environment's index", 0, self.slots - 1)
        if slot not in self._mirrors:
            self._mirrors[slot] = Simulator(self.scenario(slot), self.seed(slot))
            copy_episode(self.world.live, slot, state_of(self._mirrors[slot]), 0)
        return self._mirrors[slot].view()

    def adopt(self, view: View | Simulator) -> Outcome:
        """Put the first slot in the state of a simulator of the same scenario."""
        self._library.assign(0, view.scenario, keep=False)
        copy_episode(state_of(view), 0, self._library.world.live, 0)
        return self.run()

    def settled(self, actions: NDArray[np.int64]) -> NDArray[np.int64]:
        """What the first slot's trains would really be told."""
        desk, _ = self._current_desks()[0]
        preview_actions(self.world, self._books, self.rules, actions[0], desk)
        return desk.actions.copy()

    def close(self) -> None:
        self._crew.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_desks": [], "_desks_serve": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(copy.deepcopy(state))  # Ray unpickles arrays as read-only views of its store.
