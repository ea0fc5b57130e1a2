"""The two routing agents meet closures, added trains and new stops."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Closures, Rewards, Scenario, Simulator, Stop, Train, TrainState
from railsim.solvers.routing import ColumnGenerationAgent, Dispatcher
from tests.layouts import LINE, PASSING_LOOP, eastbound, scenarios

both_agents = pytest.mark.parametrize("kind", [Dispatcher, ColumnGenerationAgent])
NO_FORCED_STOPS = Rewards(forced_stop=1, stop_not_served=100)


def play(scenario, agent, changes, seed=0):
    """`changes` maps a time to what is done to the simulator then."""
    simulator = Simulator(scenario, seed)
    view = simulator.view()
    agent.reset(view, 0)
    while not simulator.done:
        changes.get(simulator.time, lambda _: None)(simulator)
        simulator.step(agent.act(view))
    return simulator


@both_agents
@pytest.mark.parametrize("announced", [True, False])
def test_it_routes_round_a_closure(kind, announced):
    scenario = Scenario(
        PASSING_LOOP, [Train((1, 1, "E"), (1, 10), latest_arrival=11)], rewards=NO_FORCED_STOPS
    )
    end = play(scenario, kind(), {3: lambda simulator: simulator.close((1, 6), 60, announced=announced)})
    assert (end.arrival_times[0], end.total_rewards[0]) == (13, -2)


@both_agents
@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize("steps", [12, 130])
def test_a_queue_waits_a_closure_out_and_loses_no_step(kind, announced, steps):
    trains = [eastbound(start, latest_arrival=0) for start in (3, 2, 1)]
    scenario = Scenario(LINE, trains, horizon=200)
    end = play(scenario, kind(), {2: lambda simulator: simulator.close((0, 6), steps, announced=announced)})
    assert end.arrival_times.tolist() == [steps + 7, steps + 8, steps + 9]


@both_agents
def test_an_added_train_passes_the_one_that_is_under_way(kind):
    scenario = Scenario(PASSING_LOOP, [Train((1, 1, "E"), (1, 10), speed="1/2")], rewards=NO_FORCED_STOPS)
    oncoming = Train((1, 10, "W"), (1, 1), latest_arrival=17)
    end = play(scenario, kind(), {4: lambda simulator: simulator.add_trains([oncoming])})
    assert (end.arrival_times > 0).all()
    assert end.score == 1


@both_agents
def test_it_serves_new_stops_and_passes_dropped_ones(kind):
    train = Train((1, 1, "E"), (1, 10), stops=[Stop((1, 2)), Stop((1, 9))], latest_arrival=0)
    scenario = Scenario(PASSING_LOOP, [train], rewards=NO_FORCED_STOPS)
    end = play(scenario, kind(), {5: lambda simulator: simulator.set_stops(0, [Stop((1, 2)), Stop((0, 5))])})
    assert (end.reward_terms["stop_not_served"][0], end.arrival_times[0]) == (0, 15)


@pytest.mark.parametrize("braking", [1, "1/2"])
def test_trains_dwell_at_their_stops_even_when_late(braking):
    scenario = Scenario(
        LINE, [eastbound(stops=[Stop((0, 5))], latest_arrival=0)], rewards=NO_FORCED_STOPS, braking=braking
    )
    stays = []
    for dwell in (0, 6):
        episode = railsim.run(scenario, Dispatcher(dwell=dwell))
        stays.append(sum(view.positions[0, 1] == 5 for view in episode.replay()))
    assert stays[0] <= 3
    assert stays[1] >= 8


@pytest.mark.boundscheck
@settings(max_examples=40)
@given(scenarios(gradual=True), st.booleans(), st.booleans(), st.integers(0, 99))
def test_no_change_causes_a_deadlock(scenario, by_columns, announced, seed):
    random, trains = np.random.default_rng(seed), scenario.trains
    scenario = scenario.replace(closures=Closures(0.2, 1, 25, announced))

    def add(simulator):
        simulator.add_trains(
            [dataclasses.replace(trains[random.integers(len(trains))], speed=1, entry_speed=None)]
        )

    def redirect(simulator):
        number = int(random.integers(len(trains)))
        if simulator.states[number] != TrainState.DONE:
            simulator.set_stops(number, trains[random.integers(len(trains))].stops)

    changes = {int(time): (add, redirect)[time % 2] for time in random.integers(0, 80, 10)}
    agent = ColumnGenerationAgent(budget=0.1) if by_columns else Dispatcher(budget=0.01)
    assert not play(scenario, agent, changes, seed).deadlocked.any()


@settings(max_examples=20)
@given(scenarios(faults=False), st.booleans(), st.integers(0, 99))
def test_no_train_runs_into_a_closure_and_all_arrive_in_the_end(scenario, announced, seed):
    scenario = scenario.replace(
        closures=Closures(0.2, 1, 25, announced),
        rewards=Rewards(forced_stop=1e-3),
        horizon=10 * scenario.horizon,
    )
    episode = railsim.run(scenario, Dispatcher(budget=0.01, run_all=True), seed)
    assert (episode.arrived, episode.end.reward_terms["forced_stop"].sum()) == (1, 0)


@both_agents
def test_an_agent_that_is_copied_with_its_simulator_goes_on_alike(kind):
    scenario = railsim.load("ladder/01").replace(breakdowns=railsim.Breakdowns(0.01))
    simulator, agent = Simulator(scenario, 1), kind(budget=0.05)
    agent.reset(simulator.view(), 0)
    for _ in range(30):
        simulator.step(agent.act(simulator.view()))
    twin, twin_agent = pickle.loads(pickle.dumps((simulator, agent)))
    while not simulator.done:
        actions = agent.act(simulator.view())
        assert np.array_equal(twin_agent.act(twin.view()), actions)
        simulator.step(actions), twin.step(actions)
    assert twin_agent.replans == agent.replans > 0
