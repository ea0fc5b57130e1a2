"""The PettingZoo environment, with an agent for each train."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from railsim.envs.engine import Outcome
from railsim.envs.observations.custom import FACTS, write_facts
from railsim.envs.options import RENDER_FPS, RENDER_MODES
from railsim.envs.solo import Solo
from railsim.errors import InputError
from railsim.model.codes import ACTION_COUNT, DONE, NOTHING
from railsim.model.places import HEADINGS

_STATE_COLUMNS = (DONE + 1) + len(HEADINGS) + 10


class RailParallelEnv(Solo, ParallelEnv):  # type: ignore[misc]
    """A train leaves `agents` when it arrives, and the rest at the horizon. A missing action is 0."""

    metadata = {  # noqa: RUF012
        "name": "railsim_rail_v0",
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
        "is_parallelizable": True,
    }

    def __init__(self, **options: Any) -> None:
        super().__init__(options)
        trains = self._engine.trains
        self.possible_agents = [f"train_{number}" for number in range(trains)]
        self.agents: list[str] = []
        # Shallow copies share their bounds, which can be large, and are seeded apart.
        self.observation_spaces = {name: copy.copy(self._engine.train_space) for name in self.possible_agents}
        self.action_spaces = {name: Discrete(ACTION_COUNT) for name in self.possible_agents}
        self.state_space = Box(0, 1, (trains * _STATE_COLUMNS + 1,), np.float32)
        self._idle = dict.fromkeys(self.possible_agents, NOTHING)
        self._running: list[tuple[str, int]] = []

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, NDArray], dict[str, dict[str, Any]]]:
        """`options={"scenario": ...}` sets the scenario of this one episode. Others are ignored."""
        outcome = self._begin(seed, (options or {}).get("scenario"))
        self._note_running(outcome)
        rows = outcome.observations[0]
        return {name: rows[number] for name, number in self._running}, self._infos(outcome)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        self._check_running()
        outcome, running = self._advance(self._as_array(actions)), self._running
        rows, report = outcome.observations[0], outcome.report
        (rewards,), (finished,) = report.rewards.tolist(), report.finished.tolist()
        terminations = {name: finished[number] for name, number in running}
        result = (
            {name: rows[number] for name, number in running},
            {name: rewards[number] for name, number in running},
            terminations,
            dict.fromkeys(terminations, False),
            self._infos(outcome),
        )
        if True in terminations.values():
            self._note_running(outcome)
        return result

    def _as_array(self, actions: Mapping[str, Any]) -> NDArray[np.int64]:
        if not isinstance(actions, (dict, Mapping)):
            raise InputError(f'actions must be a dict such as {{"train_0": 2}}, not {type(actions).__name__}')
        in_order = {**self._idle, **actions}
        if len(in_order) > len(self._idle):
            unknown, last = list(in_order)[len(self._idle)], self.possible_agents[-1]
            raise InputError(f"there is no agent {unknown!r:.60}; they are train_0 to {last}")
        try:  # Several times quicker than the check that says what is wrong.
            if max(packed := bytes(in_order.values())) < ACTION_COUNT:
                return np.frombuffer(packed, np.uint8).astype(np.int64)[None]
        except (TypeError, ValueError):
            pass
        return self._engine.checked(list(in_order.values()), (self._engine.trains,))

    def _note_running(self, outcome: Outcome) -> None:
        numbers = np.flatnonzero(~outcome.report.finished[0]).tolist()
        self.agents = [self.possible_agents[number] for number in numbers]
        self._running = list(zip(self.agents, numbers, strict=True))

    def _infos(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        report = outcome.report
        score, arrived, time = report.score.item(), report.arrived.item(), report.time.item()
        masks, (choices,) = report.action_mask[0], report.has_choice.tolist()
        return {
            name: {
                "action_mask": masks[number],
                "has_choice": choices[number],
                "score": score,
                "arrived": arrived,
                "time": time,
            }
            for name, number in self._running
        }

    def state(self) -> NDArray[np.float32]:
        """For a critic: each train's state, place, target, speed and timetable, then the time left."""
        world, scenario = self._engine.world, self.scenario
        facts = np.zeros((1, len(scenario.trains)), FACTS)
        write_facts(world, np.zeros(1, np.int64), facts)
        trains, track, horizon = facts[0], scenario.track, scenario.horizon
        rows = np.column_stack(
            [
                np.eye(DONE + 1)[trains["state"]],
                np.eye(len(HEADINGS))[trains["heading"]],
                *(trains[name] / track.height for name in ("row", "target_row")),
                *(trains[name] / track.width for name in ("column", "target_column")),
                *(trains[name] for name in ("speed", "top_speed", "progress")),
                *(trains[name] / horizon for name in ("broken_for", "earliest_departure", "latest_arrival")),
            ]
        )
        state = np.zeros(self.state_space.shape, np.float32)
        state[: rows.size] = rows.clip(0, 1).ravel()
        state[-1] = 1 - world.live.episodes["now"].item() / horizon
        return state
