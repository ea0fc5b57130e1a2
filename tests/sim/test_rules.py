"""Flatland's rules where they surprise, worked out by hand."""

import pytest

from railsim import Rewards, Scenario, Simulator, Stop, Track, Train, TrainState
from tests.layouts import (
    FORK,
    FORWARD,
    LEFT,
    LINE,
    NOTHING,
    PASSING_LOOP,
    STOP,
    crossing,
    eastbound,
    finish,
    running,
    steps,
)

pytestmark = pytest.mark.boundscheck

ECML = Rewards.ecml2026()
RING = Track.from_lines([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)], [(3, 0), (3, 1)])
CLOCKWISE = [Train(start, (3, 0)) for start in [(0, 0, "N"), (0, 1, "E"), (1, 1, "S"), (1, 0, "W")]]


def columns(simulator):
    return simulator.positions[:, 1].tolist()


@pytest.mark.parametrize(("earliest", "entry"), [(0, 2), (1, 2), (5, 6)])
def test_a_train_enters_a_step_after_it_is_ready(earliest, entry):
    simulator = Simulator(Scenario(LINE, [eastbound(earliest_departure=earliest)]))
    steps(simulator, FORWARD, entry - 1)
    assert simulator.positions.tolist() == [[-1, -1, -1]]
    steps(simulator, FORWARD)
    assert simulator.positions.tolist() == [[0, 1, 1]]


def test_three_fifths_for_five_steps_is_exactly_three_cells():
    simulator = running(LINE, eastbound(speed="3/5"))
    steps(simulator, FORWARD, 5)
    assert (columns(simulator), simulator.progress.tolist()) == ([4], [0])


def test_speed_changes_gradually_and_rises_only_on_forward():
    simulator = running(LINE, eastbound(), acceleration="1/4", braking="1/2")
    speeds = []
    for action in (STOP, STOP, LEFT, LEFT, NOTHING, FORWARD):
        steps(simulator, action)
        speeds += simulator.speeds.tolist()
    assert speeds == [0.5, 0, 0.25, 0.25, 0.25, 0.5]


def test_a_dead_end_turns_a_train():
    simulator = running(LINE, eastbound(10, 1))
    steps(simulator, FORWARD, 2)
    assert simulator.positions.tolist() == [[0, 10, 3]]


@pytest.mark.parametrize("order", [1, -1])
def test_trains_follow_each_other_directly(order):
    simulator = running(LINE, *[eastbound(1), eastbound(2), eastbound(3)][::order])
    steps(simulator, FORWARD, 2)
    assert columns(simulator)[::order] == [3, 4, 5]


def test_the_lowest_number_wins_a_cell_and_no_trains_swap():
    simulator = running(LINE, Train((0, 4, "W"), (0, 1)), eastbound(2), eastbound(1), eastbound(7))
    steps(simulator, [FORWARD, FORWARD, FORWARD, STOP], 3)
    assert columns(simulator) == [3, 2, 1, 7]
    assert simulator.deadlocked.tolist() == [True, True, True, False]


def test_a_train_with_another_way_is_not_deadlocked():
    simulator = running(PASSING_LOOP, Train((1, 4, "E"), (1, 10)), Train((1, 5, "W"), (1, 1)))
    steps(simulator, FORWARD)
    assert simulator.states.tolist() == [TrainState.STOPPED] * 2
    assert not simulator.deadlocked.any()


def test_a_ring_moves_as_one_and_is_no_deadlock():
    simulator = running(RING, *CLOCKWISE)
    before = simulator.positions.tolist()
    steps(simulator, [FORWARD, FORWARD, STOP, FORWARD])
    assert simulator.positions.tolist() == before
    assert not simulator.deadlocked.any()
    steps(simulator, FORWARD)
    assert simulator.positions.tolist() == before[1:] + before[:1]


@pytest.mark.parametrize(("level_free", "second"), [(True, [2, 2, 2]), (False, [1, 2, 2])])
def test_a_level_free_crossing_holds_a_train_on_each_axis(level_free, second):
    simulator = running(crossing(level_free), Train((2, 1, "E"), (2, 4)), Train((1, 2, "S"), (4, 2)))
    steps(simulator, FORWARD)
    assert simulator.positions.tolist() == [[2, 2, 1], second]


@pytest.mark.parametrize(("action", "reward"), [(FORWARD, -250), (STOP, -250), (NOTHING, -250), (LEFT, 0)])
def test_only_a_turn_is_valid_at_a_symmetric_switch(action, reward):
    simulator = running(FORK, Train((1, 2, "E"), (0, 5)), rewards=ECML)
    steps(simulator, FORWARD)
    assert steps(simulator, action).tolist() == [reward]


def test_a_stop_action_on_free_track_costs_nothing():
    assert steps(running(LINE, eastbound(), rewards=ECML), STOP, 3).tolist() == [0]


def test_a_forced_stop_costs_by_speed_and_only_once():
    simulator = running(LINE, eastbound(2), eastbound(1, speed="1/2"), rewards=ECML)
    assert steps(simulator, [STOP, FORWARD], 6).tolist() == [0, -125]


def test_the_last_train_arriving_late_on_the_last_step_pays_once():
    simulator = running(LINE, eastbound(1, 4, latest_arrival=3), horizon=5)
    assert finish(simulator, FORWARD).tolist() == [-2]
    assert simulator.score == pytest.approx(1 - 2 / 5)


def test_a_long_wait_at_a_stop_is_one_arrival():
    simulator = running(
        LINE, eastbound(stops=[Stop((0, 3), latest_arrival=2, earliest_departure=20)]), rewards=ECML
    )
    steps(simulator, FORWARD, 2)
    steps(simulator, STOP, 10)
    finish(simulator, FORWARD)
    paid = {term: rewards[0] for term, rewards in simulator.reward_terms.items() if rewards[0]}
    assert paid == {"stop_late": -0.5 * (4 - 2), "stop_early": -0.5 * (20 - 15)}


def test_a_stop_is_served_only_by_standing_at_one_of_its_platforms():
    train = eastbound(stops=[Stop([(0, 3), (0, 6)])])
    assert finish(running(LINE, train, rewards=ECML), FORWARD).tolist() == [-50]
    simulator = running(LINE, train, rewards=ECML)
    steps(simulator, FORWARD, 5)
    steps(simulator, STOP)
    assert finish(simulator, FORWARD).tolist() == [0]


def test_the_horizon_charges_trains_off_and_on_the_map():
    trains = eastbound(speed="1/2", earliest_departure=50), eastbound(5, latest_arrival=20)
    assert finish(running(LINE, *trains, horizon=30), STOP).tolist() == [-20, 20 - 30 - 6]
    simulator = running(LINE, *trains, horizon=30, rewards=ECML)
    assert finish(simulator, STOP).tolist() == [-100, -100]
    assert simulator.score == 0  # No train counts below minus the horizon.


def test_a_scripted_breakdown_lasts_exactly_its_steps():
    simulator = running(LINE, eastbound())
    simulator.break_down(train=0, steps=3)
    simulator.break_down(train=0, steps=1)
    steps(simulator, FORWARD, 3)
    assert (columns(simulator), simulator.states.tolist()) == ([1], [TrainState.BROKEN])
    steps(simulator, FORWARD)
    assert columns(simulator) == [2]


@pytest.mark.parametrize(("other_start", "column"), [(1, -1), (5, 1)])
def test_a_stop_action_ends_an_off_map_breakdown_on_the_map_only_if_the_start_is_free(other_start, column):
    simulator = Simulator(Scenario(LINE, [eastbound(), eastbound(other_start)]))
    simulator.break_down(0, 2)
    steps(simulator, FORWARD, 2)
    steps(simulator, STOP)
    assert columns(simulator) == [column, other_start]


def test_a_train_broken_off_the_map_does_not_block_their_shared_start():
    simulator = Simulator(Scenario(LINE, [eastbound(), eastbound()]))
    simulator.break_down(0, 50)
    steps(simulator, FORWARD, 4)
    assert columns(simulator) == [-1, 3]
