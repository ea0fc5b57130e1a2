import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Breakdowns, InputError, Rewards, Scenario, Simulator, Stop, Train
from railsim.solvers.routing import Dispatcher
from tests.layouts import FORK, LINE, PASSING_LOOP, eastbound, everything, scenarios

ECML = Rewards.ecml2026()
FACING = [Train((1, 1, "E"), (1, 10), latest_arrival=13), Train((1, 10, "W"), (1, 1), latest_arrival=13)]


def quick(**settings):
    return Dispatcher(budget=0.01, **settings)


def best_total_reward(scenario):
    """Tries every action of every train in every step."""
    layer, best = [Simulator(scenario)], -np.inf
    while layer:
        reached = {}
        for simulator, actions in itertools.product(
            layer, itertools.product([1, 2, 3, 4], repeat=len(scenario.trains))
        ):
            following = simulator.copy()
            following.step(actions)
            total = following.total_rewards.sum()
            key = following.positions.tobytes(), following.states.tobytes(), following.progress.tobytes()
            if following.done:
                best = max(best, total)
            elif total > max(best, reached.get(key, (-np.inf,))[0]):
                reached[key] = total, following
        layer = [simulator for _, simulator in reached.values()]
    return best


def test_facing_trains_pass_in_the_loop():
    episode = railsim.run(Scenario(PASSING_LOOP, FACING), "lns")
    assert sorted(episode.end.arrival_times) == [11, 13]


def test_it_finds_the_optimum_of_an_exhaustive_search():
    trains = [
        Train((1, 3, "E"), (1, 8), speed="1/2", latest_arrival=10),
        Train((1, 8, "W"), (1, 3), latest_arrival=7),
    ]
    scenario = Scenario(PASSING_LOOP, trains, horizon=14, rewards=ECML)
    assert railsim.run(scenario, "lns").end.total_rewards.sum() == best_total_reward(scenario) < 0


@pytest.mark.boundscheck
@settings(max_examples=40)
@given(scenarios(faults=False))
def test_without_breakdowns_every_train_keeps_to_its_reported_route(scenario):
    episode = railsim.run(scenario, quick())
    plans, routes = {plan.step: plan.routes for plan in episode.plans}, {}
    for view in episode.replay():
        routes |= plans.get(view.time, {})
        for train, route in routes.items():
            cell = np.searchsorted(route.times, view.time, side="right") - 1
            on_map = 0 <= cell < len(route.times) - 1
            assert view.positions[train].tolist() == (route.places[cell].tolist() if on_map else [-1] * 3)
    assert (episode.replans, episode.end.reward_terms["forced_stop"].any()) == (0, False)


@settings(max_examples=30)
@given(scenarios(faults=False))
def test_a_plan_costs_what_the_simulator_charges(scenario):
    scenario, agent = scenario.replace(horizon=5000), Dispatcher(budget=0, run_all=True)
    agent.reset(Simulator(scenario).view(), 0)
    planned = agent._board.runs["cost"].copy()
    assert -railsim.run(scenario, agent).end.total_rewards == pytest.approx(planned)


@pytest.mark.boundscheck
@settings(max_examples=80)
@given(scenarios(gradual=True), st.integers(0, 99))
def test_no_breakdowns_can_deadlock_it(scenario, seed):
    episode = railsim.run(scenario.replace(horizon=6000), Dispatcher(budget=0.002, run_all=True), seed)
    assert (episode.arrived, episode.deadlocked) == (1, 0)


@pytest.mark.boundscheck
@settings(max_examples=30)
@given(scenarios(gradual=True), st.integers(0, 99))
def test_it_causes_no_deadlock_of_its_own_after_being_overruled(scenario, seed):
    simulator, agent, random = Simulator(scenario, seed), quick(), np.random.default_rng(seed)
    agent.reset(simulator.view(), seed)
    while not simulator.done:
        actions = agent.act(simulator.view())
        # Halting a train that could go on never takes it past another.
        halted = (random.random(len(actions)) < 0.1) & (simulator.states == railsim.TrainState.STOPPED)
        simulator.step(np.where(halted, railsim.Action.STOP, actions))
    assert not simulator.deadlocked.any()


def test_it_routes_round_a_broken_train():
    trains = [Train((1, 5, "E"), (1, 9)), Train((1, 1, "E"), (1, 10), latest_arrival=14)]
    simulator, agent = Simulator(Scenario(PASSING_LOOP, trains)), Dispatcher()
    agent.reset(simulator.view(), 0)
    while not simulator.done:
        simulator.step(agent.act(simulator.view()))
        if simulator.time == 2:
            simulator.break_down(0, 40)
    assert simulator.arrival_times.tolist() == [46, 13]
    assert agent.replans == 1


def test_it_keeps_the_window_at_a_stop_and_takes_the_platform_that_is_free():
    stop = Stop([(1, 5), (0, 5)], latest_arrival=12, earliest_departure=25)
    trains = [Train((1, 1, "E"), (1, 10), stops=[stop]), Train((1, 10, "W"), (1, 1), stops=[stop])]
    assert railsim.run(Scenario(PASSING_LOOP, trains, rewards=ECML), "lns").score == 1


@pytest.mark.parametrize(("rewards", "served"), [(Rewards(stop_not_served=0.5), False), (ECML, True)])
def test_it_skips_a_stop_only_when_that_is_cheaper(rewards, served):
    train = eastbound(latest_arrival=11, stops=[Stop((0, 5))])
    terms = railsim.run(Scenario(LINE, [train], rewards=rewards), "lns").end.reward_terms
    assert (terms["stop_not_served"][0] == 0, terms["late"][0]) == (served, -served)


def test_it_waits_before_a_symmetric_switch_and_not_on_it():
    ahead = Train((0, 3, "N"), (0, 5), speed="1/9", latest_arrival=20)
    behind = Train((1, 1, "E"), (0, 4), stops=[Stop((1, 1), latest_arrival=2)])
    assert railsim.run(Scenario(FORK, [ahead, behind], rewards=ECML), "lns").score == 1


@pytest.mark.parametrize("change", ["1/2", "1/5"])
def test_it_brakes_in_time_for_stops_and_other_trains(change):
    scenario = railsim.generate(trains=10, stops=1, rewards=ECML).replace(
        acceleration=change, braking=change, horizon=2000
    )
    episode = railsim.run(scenario, quick(run_all=True))
    terms = episode.end.reward_terms
    assert (episode.arrived, terms["forced_stop"].sum(), terms["stop_not_served"].sum()) == (1, 0, 0)


def test_a_hopelessly_late_train_is_cancelled_unless_all_must_run():
    scenario = Scenario(LINE, [eastbound(earliest_departure=60, latest_arrival=10)], horizon=100)
    assert railsim.run(scenario, Dispatcher()).cancelled == 1
    assert railsim.run(scenario, Dispatcher(run_all=True)).arrived == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_one_seed_gives_one_episode_and_search_pays(threads):
    scenario = railsim.load("ladder/03", seed=2)
    first, second = (
        railsim.run(scenario, Dispatcher(budget=0.15, threads=threads), seed=1) for _ in range(2)
    )
    assert first == second
    assert first.score > railsim.run(scenario, Dispatcher(budget=0), seed=1).score


def test_it_does_not_see_future_breakdowns():
    scenario = railsim.generate(breakdowns=Breakdowns(0.002))
    simulators, agents = [Simulator(scenario, seed) for seed in (1, 2)], [quick(), quick()]
    for simulator, agent in zip(simulators, agents, strict=True):
        agent.reset(simulator.view(), 0)
    while everything(simulators[0]) == everything(simulators[1]):
        first, second = (
            agent.act(simulator.view()) for simulator, agent in zip(simulators, agents, strict=True)
        )
        assert first.tolist() == second.tolist()
        for simulator in simulators:
            simulator.step(first)
    assert simulators[0].time > 1


def test_it_follows_a_simulator_that_is_restored():
    simulator, agent = Simulator(Scenario(PASSING_LOOP, FACING)), Dispatcher()
    agent.reset(simulator.view(), 0)
    copies = []
    for _ in range(8):
        simulator.step(agent.act(simulator.view()))
        copies.append(simulator.copy())
    simulator.restore(copies[2])
    while not simulator.done:
        simulator.step(agent.act(simulator.view()))
    assert simulator.score == 1


def test_a_time_limit_of_zero_leaves_only_the_first_plan():
    scenario = railsim.load("ladder/03").replace(breakdowns=None)
    assert railsim.run(scenario, Dispatcher(time_limit=0)) == railsim.run(scenario, Dispatcher(budget=0))


@pytest.mark.parametrize("settings", [{"budget": -1}, {"budget": "much"}, {"threads": 0}, {"time_limit": -1}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match="must be"):
        Dispatcher(**settings)


@pytest.mark.filterwarnings("ignore::railsim.InputWarning")
def test_every_train_arrives_at_olten(shared):
    episode = railsim.run(shared / "data/flatland/olten.pkl", Dispatcher(budget=0.1))
    assert (episode.arrived, episode.deadlocked) == (1, 0)
    assert episode.replans > 0
