"""Reads a RailEnv."""

import warnings
from typing import Any

from flatland.envs.rail_env import RailEnv
from flatland.envs.rewards import BaseDefaultRewards

from railsim.errors import InputError, InputWarning
from railsim.graphs.reachability import warn_of_stranded_trains
from railsim.model.codes import MOVING
from railsim.model.rules import Rewards
from railsim.model.scenario import Scenario
from railsim.scenarios.flatland.translate import FlatlandTrain, build_scenario, fault_settings

# Our name for each weight, and Flatland's.
REWARD_WEIGHTS = {
    "cancellation_factor": "cancellation_factor",
    "cancellation_buffer": "cancellation_time_buffer",
    "not_reached_minimum": "target_not_reached_minimum_penalty",
    "stop_not_served": "intermediate_not_served_penalty",
    "stop_late": "intermediate_late_arrival_penalty_factor",
    "stop_early": "intermediate_early_departure_penalty_factor",
    "forced_stop": "collision_factor",
}


def to_scenario(env: RailEnv) -> Scenario:
    """The track, trains, breakdowns, rewards and acceleration of a RailEnv that has been reset."""
    if not isinstance(env, RailEnv):
        raise InputError(f"expected a RailEnv, not {env!r:.60}")
    if env.rail is None:
        raise InputError("the RailEnv has no track yet; call its reset() first")
    if not env.remove_agents_at_target:
        raise InputError("railsim takes trains off the map at their target; set remove_agents_at_target=True")
    scenario = build_scenario(
        env.rail.grid,
        env.resource_map.level_free_positions,
        [_train(agent) for agent in env.agents],
        horizon=env._max_episode_steps,
        rewards=_rewards(env.rewards),
        acceleration=env.acceleration_delta,
        braking=-env.braking_delta,
        name="RailEnv",
        **fault_settings(env.effects_generator.__getstate__()),
    )
    warn_of_stranded_trains(scenario, scenario.name)
    return scenario


def _train(agent: Any) -> FlatlandTrain:
    stops = [group if isinstance(group, list | tuple) else [group] for group in agent.waypoints[1:-1]]
    return FlatlandTrain(
        start=_plain(*agent.initial_configuration),
        stops=[[_plain(waypoint.position, waypoint.direction) for waypoint in group] for group in stops],
        target=[_plain(*configuration) for configuration in agent.targets],
        earliest_departures=[
            agent.earliest_departure,
            *(agent.waypoints_earliest_departure or ())[1:-1],
            None,
        ],
        latest_arrivals=[None, *(agent.waypoints_latest_arrival or ())[1:-1], agent.latest_arrival],
        speed=agent.speed_counter.max_speed,
        entry_speed=agent.speed_counter.speed if agent.state < MOVING else None,
    )


def _plain(position: Any, direction: Any) -> tuple[tuple[int, ...], int | None]:
    return tuple(position), direction


def _rewards(rewards: Any) -> Rewards:
    weights = getattr(rewards, "_proxy", rewards)
    if not isinstance(weights, BaseDefaultRewards):
        message = (
            f"Flatland's {type(rewards).__name__} has no counterpart; the default rewards stand in for it"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
        return Rewards()
    return Rewards(**{ours: getattr(weights, theirs) for ours, theirs in REWARD_WEIGHTS.items()})
