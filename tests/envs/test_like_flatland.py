"""Trees and grids against flatland-rl's own, along whole episodes."""

import importlib
import sys
from unittest import mock

import numpy as np
import pytest

import railsim
from railsim.api import as_agent
from railsim.envs import Grid, Observer, Tree
from tests.envs.small import MEETING, town

pytest.importorskip("flatland")

from flatland.envs.observations import GlobalObsForRailEnv
from flatland.envs.predictions import ShortestPathPredictorForRailEnv

from benchmarks.lockstep import flatland_map
from railsim.flatland import to_rail_env, to_scenario

CONFLICT = 3

# Flatland's flattened trees import Ray, for one type annotation.
with mock.patch.dict(sys.modules, {"ray.rllib.utils.typing": mock.Mock(MultiAgentDict=dict)}):
    flattened = importlib.import_module("flatland.ml.observations.flatten_tree_observation_for_rail_env")


class Faults:
    """Lets Flatland draw its faults, and passes each to the simulator."""

    def __init__(self, drawn, simulator):
        self.drawn, self.simulator = drawn, simulator

    def on_episode_step_start(self, env, *_, **__):
        self.drawn.on_episode_step_start(env)
        for agent in env.agents:
            self.simulator.break_down(agent.handle, agent.malfunction_handler.malfunction_down_counter)
        return env

    def on_episode_step_end(self, env, *_, **__):
        return env


def in_step(env, every, scenario=None):
    """Drives a RailEnv and a Simulator alike, and yields the simulator now and then."""
    simulator = railsim.Simulator(
        (scenario or to_scenario(env)).replace(breakdowns=None, departure_delays=None)
    )
    env.effects_generator = Faults(env.effects_generator, simulator)
    agent, random, count = as_agent("greedy"), np.random.default_rng(0), len(env.agents)
    agent.reset(simulator.view(), 0)
    while not simulator.done:
        if simulator.time % every == 0:
            yield simulator
        noise = random.integers(5, size=count)
        actions = np.where(random.random(count) < 0.1, noise, agent.act(simulator.view()))
        env.step(dict(enumerate(actions.tolist())))
        simulator.step(actions)


def flatland_rows(builder, env):
    builder.reset(env)
    return np.array(list(builder.get_many(list(range(len(env.agents)))).values()))


def compare_trees(env, tree, every, scenario=None):
    """Returns the states that the trains were seen in."""
    settings = {"max_depth": tree.depth, "predictor": ShortestPathPredictorForRailEnv(1)}
    if tree.normalise:
        builder = flattened.FlattenedNormalizedTreeObsForRailEnv(observation_radius=tree.radius, **settings)
    else:
        builder = flattened.FlattenedTreeObsForRailEnv(**settings)
    observer, states = Observer(tree), set()
    for simulator in in_step(env, every, scenario):
        expected = np.nan_to_num(flatland_rows(builder, env), posinf=10_000, neginf=-1)
        ours = observer.observe(simulator)[0][:, :-1]
        conflicts = np.s_[:, CONFLICT : ours.shape[1] // 2 : 6]
        ours[conflicts] = expected[conflicts]
        np.testing.assert_allclose(ours, expected, atol=1e-6, err_msg=f"step {simulator.time}")
        states.update(simulator.states.tolist())
    return states


@pytest.mark.parametrize(
    ("rung", "tree"), [(0, Tree(depth=1)), (1, Tree()), (2, Tree(depth=3)), (1, Tree(normalise=True))]
)
def test_trees_on_flatlands_generated_maps(rung, tree):
    env = flatland_map(rung, seed=rung + 1, malfunction_interval=60)
    assert len(compare_trees(env, tree, every=7)) >= 6


def test_trees_with_stops_and_bridges():
    env = to_rail_env(town(3, trains=12, cities=4, stops=1, level_free=1).replace(horizon=150))
    assert len(compare_trees(env, Tree(depth=4), every=15)) >= 5


def test_trees_at_dead_ends_and_on_a_loop_without_a_switch():
    ring = railsim.Track.from_lines([(0, 1), (0, 3), (2, 3), (2, 0), (0, 0), (0, 2)], [(4, 0), (4, 3)])
    trains = [railsim.Train((0, 1, "E"), (4, 1)), railsim.Train((2, 1, "W"), (0, 2))]
    with pytest.warns(railsim.InputWarning):
        assert compare_trees(to_rail_env(railsim.Scenario(ring, trains, horizon=12)), Tree(), every=1)
    turning = MEETING.replace(trains=[railsim.Train((1, 10, "E"), (1, 1))])
    assert railsim.TrainState.MOVING in compare_trees(to_rail_env(turning), Tree(depth=3), every=1)


@pytest.mark.filterwarnings("ignore::railsim.InputWarning")
@pytest.mark.parametrize("name", ["olten.pkl", "olten_disrupted.pkl"])
def test_trees_on_olten(shared, name):
    """Olten's lines run off the map, where Flatland's tree fails, so Flatland gets an empty border."""
    olten = railsim.load(shared / "data/flatland" / name)
    track = railsim.Track(np.pad(olten.track.grid, (0, 1)), olten.track.level_free, olten.track.open_ends)
    states = compare_trees(to_rail_env(olten.replace(track=track)), Tree(), every=50, scenario=olten)
    assert {railsim.TrainState.WAITING, railsim.TrainState.MOVING, railsim.TrainState.DONE} <= states


def conflicts_by_flatlands_prediction(env, agent, predictions):
    """The conflict feature of a tree of depth 1, cell by cell."""
    position, heading = agent.current_configuration or agent.initial_configuration
    exits = env.rail.get_transitions((position, heading))
    found = {}
    for first in np.flatnonzero(exits):
        child = (first - heading + 1) % 4 if sum(exits) > 1 else 1
        found[child], cell, going = 10_000, position, int(first)
        for distance in range(1, 31):
            cell = (cell[0] + (-1, 0, 1, 0)[going], cell[1] + (0, 1, 0, -1)[going])
            ways, step = (
                env.rail.get_transitions((cell, going)),
                int(distance / agent.speed_counter.max_speed),
            )
            if step <= 30 and any(
                (row, column) == cell and facing != going and ways[(int(facing) + 2) % 4]
                for other in env.agents
                if other is not agent and other.state != railsim.TrainState.DONE
                for _, row, column, facing, _ in predictions[other.handle][step - 1 : step + 2]
            ):
                found[child] = distance
                break
            if sum(ways) > 1 or cell == next(iter(agent.targets))[0]:
                break
            going = int(np.argmax(ways))
    return found


def test_conflicts_follow_flatlands_prediction():
    env, predictor = flatland_map(2, seed=5), ShortestPathPredictorForRailEnv(30)
    predictor.reset(env)
    observer, seen = Observer(Tree(depth=1)), []
    for simulator in in_step(env, every=12):
        rows, predictions = observer.observe(simulator)[0], predictor.get()
        for agent in (agent for agent in env.agents if agent.state != railsim.TrainState.DONE):
            for child, distance in conflicts_by_flatlands_prediction(env, agent, predictions).items():
                assert rows[agent.handle, 6 * (1 + child) + CONFLICT] == distance
                seen.append(distance < 10_000)
    assert 20 < sum(seen) < len(seen) - 20


def test_grid_equals_flatlands_global_observation():
    env = flatland_map(2, seed=3, malfunction_interval=60, p_level_free=1.0)
    builder, observer = GlobalObsForRailEnv(), Observer(Grid())
    builder.reset(env)
    for simulator in in_step(env, every=20):
        expected = [np.concatenate(builder.get(agent.handle), axis=-1) for agent in env.agents]
        np.testing.assert_allclose(observer.observe(simulator)[0][..., :-1], expected, atol=1e-6)
    assert simulator.time > 100
