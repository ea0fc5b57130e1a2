"""Closures, added trains and new stops."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Batch, Closures, Episode, InputError, Scenario, Simulator, Stop, Train, TrainState
from railsim.errors import EpisodeOver
from tests.layouts import (
    FORWARD,
    LINE,
    STOP,
    crossing,
    eastbound,
    everything,
    finish,
    random_play,
    running,
    scenarios,
    steps,
)

pytestmark = pytest.mark.boundscheck


def test_a_closure_keeps_trains_out_for_exactly_its_steps():
    open_line, closed = running(LINE, eastbound()), running(LINE, eastbound())
    closed.close((0, 2), 7)
    assert closed.closures == {(0, 2): 7}
    steps(closed, FORWARD, 7)
    assert (closed.positions[0, 1], closed.closures) == (1, {})
    finish(open_line, FORWARD), finish(closed, FORWARD)
    assert closed.arrival_times == open_line.arrival_times + 7


def test_a_train_can_leave_a_closed_cell_but_not_start_in_one():
    simulator = running(LINE, eastbound(), eastbound(earliest_departure=3))
    simulator.close([(0, 1)], 20)
    steps(simulator, FORWARD, 5)
    assert simulator.positions[:, 1].tolist() == [6, -1]


def test_a_closure_shuts_both_levels_of_a_bridge():
    trains = Train((2, 1, "E"), (2, 4)), Train((1, 2, "S"), (4, 2))
    simulator = running(crossing(level_free=True), *trains)
    simulator.close((2, 2), 5)
    steps(simulator, FORWARD, 5)
    assert simulator.positions[:, :2].tolist() == [[2, 1], [1, 2]]


def test_an_unannounced_end_is_hidden_even_from_a_fork():
    ends = []
    for length in (30, 300):
        simulator = running(LINE, eastbound(), horizon=400)
        simulator.close((0, 5), length, announced=False)
        assert simulator.view().closures == {(0, 5): None}
        fork = simulator.view().fork(seed=1)
        finish(fork, FORWARD)
        ends.append(fork.time)
    assert ends[0] == ends[1]


def test_random_closures_come_at_their_rate_whatever_the_trains_do():
    scenario = railsim.load("ladder/02").replace(closures=Closures(0.1, 3, 5), horizon=3000, breakdowns=None)
    idle, random = (railsim.run(scenario, agent, seed=4) for agent in ("idle", "random"))
    assert idle.closures == random.closures
    assert len(idle.closures) == pytest.approx(3000 * -np.expm1(-0.1), rel=0.15)
    assert {closure.steps for closure in idle.closures} == {3, 4, 5}


@settings(max_examples=15)
@given(scenarios(), st.integers(0, 99), st.booleans())
def test_closures_survive_batches_snapshots_and_replays(tmp_path_factory, scenario, seed, announced):
    folder, scenario = (
        tmp_path_factory.mktemp("saved"),
        scenario.replace(closures=Closures(0.5, 2, 30, announced)),
    )
    episode = railsim.run(scenario, "greedy", seed)
    episode.save(folder / "episode.json")
    assert Episode.load(folder / "episode.json") == episode
    simulator, batch = Simulator(scenario, seed), Batch([scenario], [seed])
    for view, actions in zip(episode.replay(), episode.actions, strict=False):
        assert (view.closures, everything(view)) == (simulator.closures, everything(simulator))
        if simulator.time == 9:
            simulator.save(folder / "now.json")
            simulator = Simulator.load(folder / "now.json")
        simulator.step(actions), batch.step(actions[None])
    assert batch.score[0] == simulator.score == episode.score


@settings(max_examples=25)
@given(scenarios(faults=False), st.data())
def test_an_added_train_runs_as_if_it_had_waited_from_the_start(scenario, data):
    trains = [*scenario.trains, Train(scenario.trains[0].start, scenario.trains[0].target, speed="6/7")]
    first, time = data.draw(st.integers(1, len(trains) - 1)), data.draw(st.integers(0, 25))
    growing, random = Simulator(scenario.replace(trains=trains[:first])), np.random.default_rng(0)
    actions = random.choice([1, 2, 2, 2, 3, 4], (scenario.horizon, len(trains)))
    while growing.time < time and not growing.done:
        growing.step(actions[growing.time, :first])
    assert growing.add_trains(trains[first:]) == range(first, len(trains))
    whole = Simulator(growing.scenario)
    for simulator in (growing, whole):
        while not simulator.done:
            simulator.step(actions[simulator.time])
    assert everything(growing) == everything(whole)


def test_added_trains_break_down_too_and_copies_stay_as_they_were():
    simulator = running(LINE, eastbound(), breakdowns=railsim.Breakdowns(0.5, 1, 1))
    before = simulator.copy()
    simulator.add_trains([eastbound()])
    assert len(before.states) == len(before.scenario.trains) == 1
    assert any(seen["broken_for"][1] for _, seen in random_play(simulator, 0, 20))


def test_an_episode_whose_trains_have_arrived_goes_on_with_new_ones_until_its_horizon():
    simulator = running(LINE, eastbound(), horizon=30)
    finish(simulator, FORWARD)
    simulator.add_trains([eastbound(speed="1/4")])
    finish(simulator, FORWARD)
    assert (simulator.time, simulator.states.tolist()) == (30, [TrainState.DONE, TrainState.MOVING])
    with pytest.raises(EpisodeOver, match="horizon"):
        simulator.add_trains([eastbound()])


def test_new_stops_count_and_a_served_one_stays_served():
    simulator = running(
        LINE, eastbound(stops=[Stop((0, 2)), Stop((0, 4))]), eastbound(6, stops=[Stop((0, 7))])
    )
    steps(simulator, FORWARD), steps(simulator, STOP), steps(simulator, FORWARD)
    simulator.set_stops(0, [Stop((0, 2)), Stop((0, 7)), Stop((0, 8))])
    finish(simulator, FORWARD)
    assert simulator.reward_terms["stop_not_served"].tolist() == [-2, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda simulator: simulator.close((3, 3), 5), "no track to close at"),
        (lambda simulator: simulator.close(7, 5), "a closure takes a cell"),
        (lambda simulator: simulator.close((0, 3), -1), "steps must be from 0"),
        (lambda simulator: simulator.add_trains(eastbound()), "takes a list"),
        (
            lambda simulator: simulator.add_trains([Train((5, 5, "E"), (0, 3))]),
            "train 1: starts off the track",
        ),
        (lambda simulator: simulator.set_stops(0, [(0, 3)]), "must be a railsim.Stop"),
        (lambda simulator: simulator.set_stops(1, []), "the train must be from 0 to 0"),
        (lambda _: Scenario(LINE, [eastbound()], closures=0.1), "must be railsim.Closures"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(change, message):
    simulator = running(LINE, eastbound())
    before = everything(simulator)
    with pytest.raises(InputError, match=message):
        change(simulator)
    assert (everything(simulator), simulator.closures) == (before, {})
