"""A simulator that follows a RailEnv."""

from fractions import Fraction
from typing import Any

import numpy as np
from flatland.envs.rail_env import RailEnv
from numpy.typing import ArrayLike

from railsim.flatland.from_env import to_scenario
from railsim.graphs.network import network_of
from railsim.model.codes import BROKEN, BROKEN_OFF_MAP, DONE, MOVING, TrainState
from railsim.model.places import Place
from railsim.sim.impose import TrainStatus, impose
from railsim.sim.simulator import Simulator, state_of
from railsim.sim.state import NEVER

_OFF_MAP = (-1, -1, -1)


class Shadow:
    """It knows the RailEnv's breakdown rates, for agents to plan with, but draws no faults itself."""

    def __init__(self, env: RailEnv) -> None:
        self.simulator = Simulator(to_scenario(env))
        self._env, self._resets = env, env.num_resets
        state = state_of(self.simulator)
        state.trains["next_breakdown"] = NEVER
        state.episodes["departure_delays"]["rate"] = 0
        self.simulator.copy().step(np.zeros(len(env.agents), np.int64))  # Compile now, not in a later step.
        self._copy_trains()

    def follows(self, env: RailEnv) -> bool:
        """Whether `env` is still in the episode that this began with."""
        return (
            env is self._env and env.num_resets == self._resets and env._elapsed_steps >= self.simulator.time
        )

    @property
    def is_behind(self) -> bool:
        return self._env._elapsed_steps > self.simulator.time

    def catch_up(self, actions: ArrayLike) -> None:
        """Take the step that the RailEnv took. If that was not with these actions, copy its trains."""
        agents, simulator = self._env.agents, self.simulator
        if self._env._elapsed_steps != simulator.time + 1:
            return self._copy_trains()
        states = [int(agent.state) for agent in agents]
        counters = [agent.malfunction_handler.malfunction_down_counter for agent in agents]
        for number, state in enumerate(states):
            if state in (BROKEN, BROKEN_OFF_MAP):
                simulator.break_down(number, counters[number] + 1)
        simulator.step(actions)
        places = np.array([_place(agent) or _OFF_MAP for agent in agents])
        unfinished = np.array(states) != DONE
        if not (
            np.array_equal(simulator.states, states)
            and np.array_equal(simulator.positions, places)
            and np.array_equal(simulator.broken_for[unfinished], np.array(counters)[unfinished])
            and self._speeds_agree(states)
        ):
            self._copy_trains()
        return None

    def _speeds_agree(self, states: list[int]) -> bool:
        moving = [number for number, state in enumerate(states) if state == MOVING]
        speeds = [float(self._env.agents[number].speed_counter.speed) for number in moving]
        return np.allclose(self.simulator.speeds[moving], speeds)

    def _copy_trains(self) -> None:
        simulator, now = self.simulator, self._env._elapsed_steps
        state = state_of(simulator)
        known = zip(simulator.positions.tolist(), state.trains["entered_at"][0].tolist(), strict=True)
        statuses = [
            _status(agent, since if tuple(place) == (_place(agent) or _OFF_MAP) else now)
            for agent, (place, since) in zip(self._env.agents, known, strict=True)
        ]
        impose(state, network_of(simulator.scenario.track), now, statuses)


def _place(agent: Any) -> Place | None:
    if agent.current_configuration is None:
        return None
    (row, column), heading = agent.current_configuration
    return Place(row, column, heading)


def _status(agent: Any, since: int) -> TrainStatus:
    return TrainStatus(
        state=TrainState(agent.state),
        place=_place(agent),
        since=agent.arrival_time or since,
        speed=Fraction(agent.speed_counter.speed),
        progress=Fraction(agent.speed_counter.distance),
        broken_for=agent.malfunction_handler.malfunction_down_counter,
    )
