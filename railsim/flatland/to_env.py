"""Builds a RailEnv."""

from collections.abc import Iterable
from typing import Any

from flatland.core.effects_generator import make_multi_effects_generator
from flatland.core.env_observation_builder import DummyObservationBuilder
from flatland.core.grid.grid_resource_map import GridResourceMap
from flatland.envs import malfunction_effects_generators as effects
from flatland.envs.agent_utils import EnvAgent
from flatland.envs.malfunction_generators import MalfunctionParameters, ParamMalfunctionGen
from flatland.envs.rail_env import RailEnv
from flatland.envs.rail_grid_transition_map import RailGridTransitionMap
from flatland.envs.rail_trainrun_data_structures import Waypoint
from flatland.envs.rewards import DefaultRewards
from flatland.envs.step_utils.speed_counter import SpeedCounter
from flatland.envs.timetable_utils import Line, Timetable

from railsim.errors import InputError
from railsim.flatland.from_env import REWARD_WEIGHTS
from railsim.model.limits import MAX_TIME
from railsim.model.places import Place
from railsim.model.rules import Breakdowns
from railsim.model.scenario import Scenario
from railsim.model.values import or_default
from railsim.sim.simulator import check_scenario


def to_rail_env(scenario: Scenario, seed: int = 0, obs_builder: Any = None) -> RailEnv:
    """A RailEnv that has been reset. It draws breakdowns of its own, and by default observes nothing."""
    if check_scenario(scenario).closures:
        raise InputError("Flatland has no closures; pass scenario.replace(closures=None)")
    env = _ScenarioEnv(scenario, obs_builder or DummyObservationBuilder())
    env.reset(random_seed=seed)
    return env


class _ScenarioEnv(RailEnv):  # type: ignore[misc]
    """Every reset gives the same scenario, level-free crossings included."""

    def __init__(self, scenario: Scenario, obs_builder: Any) -> None:
        self._scenario = scenario
        breakdowns = scenario.breakdowns
        parameters = _parameters(breakdowns) if breakdowns and not breakdowns.first_step else (0.0, 0, 0)
        super().__init__(
            width=scenario.track.width,
            height=scenario.track.height,
            number_of_agents=len(scenario.trains),
            rail_generator=self._rail,
            line_generator=self._line,
            timetable_generator=self._timetable,
            obs_builder_object=obs_builder,
            malfunction_generator=ParamMalfunctionGen(MalfunctionParameters(*parameters)),
            effects_generator=_conditional_faults(scenario),
            acceleration_delta=scenario.acceleration,
            braking_delta=-scenario.braking,
            rewards=_rewards(scenario),
        )

    def reset(self, *args: Any, **kwargs: Any) -> Any:
        self.rewards = _rewards(self._scenario)  # Flatland's remember the last episode's stops.
        return super().reset(*args, **kwargs)

    def _rail(self, *_: Any, **__: Any) -> tuple[RailGridTransitionMap, dict]:
        rail = RailGridTransitionMap(width=self.width, height=self.height)
        rail.grid = self._scenario.track.grid.copy()
        return rail, {}

    def _line(self, *_: Any, **__: Any) -> Line:
        trains = self._scenario.trains
        groups = [
            [[train.start], *(stop.platforms for stop in train.stops), train.target] for train in trains
        ]
        return Line(
            [[self._waypoints(places) for places in line] for line in groups], [t.speed for t in trains]
        )

    def _waypoints(self, places: Iterable[Place]) -> list[Waypoint]:
        headings_at = self._scenario.track.headings_at
        return [
            Waypoint((place.row, place.column), heading)
            for place in places
            for heading in headings_at(place) or [place.heading or 0]
        ]

    def _timetable(self, *_: Any, **__: Any) -> Timetable:
        trains, horizon = self._scenario.trains, self._scenario.horizon
        departures = [
            [
                train.earliest_departure,
                *(or_default(stop.earliest_departure, -MAX_TIME) for stop in train.stops),
                None,
            ]
            for train in trains
        ]
        arrivals = [
            [
                None,
                *(or_default(stop.latest_arrival, MAX_TIME) for stop in train.stops),
                or_default(train.latest_arrival, horizon),
            ]
            for train in trains
        ]
        return Timetable(departures, arrivals, horizon)

    def _agents_from_line(self, line: Line, rail: RailGridTransitionMap) -> list[EnvAgent]:
        """A Line by itself can give neither several targets nor an entry speed."""
        agents = EnvAgent.from_line(line)
        for agent, train in zip(agents, self._scenario.trains, strict=True):
            agent.waypoints[-1] = self._waypoints(filter(self._scenario.track.headings_at, train.target))
            agent.targets = {(waypoint.position, waypoint.direction) for waypoint in agent.waypoints[-1]}
            agent.speed_counter = SpeedCounter(or_default(train.entry_speed, train.speed), train.speed)
        return agents

    def _extract_resource_map_from_optionals(self, optionals: dict) -> GridResourceMap:
        return GridResourceMap(set(self._scenario.track.level_free))


def _rewards(scenario: Scenario) -> DefaultRewards:
    return DefaultRewards(
        **{theirs: getattr(scenario.rewards, ours) for ours, theirs in REWARD_WEIGHTS.items()}
    )


def _parameters(faults: Breakdowns) -> tuple[float, int, int]:
    return faults.rate, faults.min_duration, faults.max_duration


def _conditional_faults(scenario: Scenario) -> Any:
    generators = []
    if delays := scenario.departure_delays:
        generators.append(
            effects.IntermediateStopMalfunctionEffectsGenerator(*_parameters(delays), delays.first_step)
        )
    if (breakdowns := scenario.breakdowns) and breakdowns.first_step:
        generators.append(
            effects.ConditionalMalfunctionEffectsGenerator(*_parameters(breakdowns), breakdowns.first_step)
        )
    return make_multi_effects_generator(*generators) if generators else None
