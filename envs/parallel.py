"""The PettingZoo environment, with an agent for each train."""

import copy
from collections.abc import Mapping
from itertools import compress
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
        self._numbers = {name: number for number, name in enumerate(self.possible_agents)}
        self._running: list[bool] = []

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
        return self._by_agent(outcome.observations[0]), self._infos(outcome)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        self._check_running()
        outcome = self._advance(self._engine.checked(self._in_order(actions), (self._engine.trains,)))
        terminations = self._by_agent(outcome.report.finished[0].tolist())
        result = (
            self._by_agent(outcome.observations[0]),
            self._by_agent(outcome.report.rewards[0].tolist()),
            terminations,
            dict.fromkeys(self.agents, False),
            self._infos(outcome),
        )
        if any(terminations.values()):
            self._note_running(outcome)
        return result

    def _in_order(self, actions: Mapping[str, Any]) -> list[Any]:
        if not isinstance(actions, Mapping):
            raise InputError(f'actions must be a dict such as {{"train_0": 2}}, not {type(actions).__name__}')
        if not actions.keys() <= self._numbers.keys():
            unknown = next(name for name in actions if name not in self._numbers)
            raise InputError(
                f"there is no agent {unknown!r:.60}; they are train_0 to {self.possible_agents[-1]}"
            )
        return [actions.get(name, NOTHING) for name in self.possible_agents]

    def _note_running(self, outcome: Outcome) -> None:
        self._running = (~outcome.report.finished[0]).tolist()
        self.agents = list(compress(self.possible_agents, self._running))

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.agents, compress(values, self._running), strict=True))

    def _infos(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        report = outcome.report
        score, arrived, time = report.score.item(), report.arrived.item(), report.time.item()
        rows = zip(self.possible_agents, report.action_mask[0], report.has_choice[0].tolist(), strict=True)
        return {
            name: {
                "action_mask": mask,
                "has_choice": choice,
                "score": score,
                "arrived": arrived,
                "time": time,
            }
            for name, mask, choice in compress(rows, self._running)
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
