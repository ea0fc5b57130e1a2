import copy
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Batch, Breakdowns, InputError, Scenario, Simulator, TrainState
from tests.layouts import (
    FORWARD,
    LINE,
    NOTHING,
    STOP,
    eastbound,
    everything,
    finish,
    random_play,
    running,
    scenarios,
    steps,
)

STORMY = {"breakdowns": Breakdowns(0.02, 3, 9), "departure_delays": Breakdowns(0.3, 1, 4)}


@pytest.fixture(scope="module")
def stormy():
    return railsim.generate(trains=12, stops=1, level_free=1, rewards=railsim.Rewards.ecml2026(), **STORMY)


def test_seed_zero_gives_one_episode_in_two_processes():
    code = (
        "import railsim; e = railsim.run('ladder/01', 'random', 0); print(e.score, e.events, e.actions.sum())"
    )
    episode = railsim.run("ladder/01", "random", 0)
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed == f"{episode.score} {episode.events} {episode.actions.sum()}\n"


def test_a_used_simulator_is_as_new_after_a_reset_on_any_map(stormy):
    used = Simulator(railsim.load("ladder/03"), seed=5)
    random_play(used, 1, 60)
    used.reset(0, stormy)
    assert random_play(used, 2) == random_play(Simulator(stormy, 0), 2)
    used.reset(7)
    assert (
        random_play(used, 2) == random_play(Simulator(stormy, 7), 2) != random_play(Simulator(stormy, 0), 2)
    )


def through_file(simulator, folder):
    simulator.save(folder / "now.json")
    return Simulator.load(folder / "now.json")


def through_restore(simulator, _):
    other = Simulator(Scenario(LINE, [eastbound()]))
    other.restore(simulator)
    return other


@pytest.mark.boundscheck
@pytest.mark.parametrize(
    "duplicate",
    [
        lambda simulator, _: simulator.copy(),
        lambda simulator, _: copy.copy(simulator),
        lambda simulator, _: copy.deepcopy(simulator),
        lambda simulator, _: pickle.loads(pickle.dumps(simulator)),
        through_file,
        through_restore,
    ],
)
@pytest.mark.parametrize("moment", [40, 150])
def test_a_copy_made_during_a_breakdown_goes_on_as_the_untouched_original(
    stormy, tmp_path, duplicate, moment
):
    original = Simulator(stormy, seed=3)
    random_play(original, 0, moment)
    while not original.broken_for.any():
        steps(original, FORWARD)
    before = everything(original)
    future = random_play(duplicate(original, tmp_path), 1)
    assert everything(original) == before
    assert random_play(original, 1) == future


def test_a_fork_shares_the_present_but_not_the_future(stormy):
    simulator = Simulator(stormy, seed=3)
    random_play(simulator, 0, 30)
    view = simulator.view()
    assert everything(view.fork(1)) == everything(simulator)
    assert random_play(view.fork(1), 0) == random_play(view.fork(1), 0) != random_play(simulator.copy(), 0)


def test_a_view_can_neither_step_nor_copy_nor_change_the_simulator():
    simulator = running(LINE, eastbound())
    view = simulator.view()
    assert not any(hasattr(view, name) for name in ("step", "copy", "break_down", "save", "seed"))
    view.positions[:] = view.states[:] = 0
    assert simulator.positions.tolist() == [[0, 1, 1]]


def test_every_agent_meets_the_same_breakdowns():
    scenario = railsim.generate(breakdowns=Breakdowns(0.01))
    idle, greedy = (railsim.run(scenario, agent, seed=4) for agent in ("idle", "greedy"))
    arrivals = np.where(greedy.end.arrival_times < 0, greedy.steps, greedy.end.arrival_times)
    assert greedy.events == tuple(event for event in idle.events if event.step <= arrivals[event.train])
    assert greedy.events


def test_breakdowns_have_flatlands_distribution():
    rate, trains, horizon = 0.05, 500, 400
    scenario = Scenario(LINE, [eastbound()] * trains, horizon=horizon, breakdowns=Breakdowns(rate, 2, 4))
    events = railsim.run(scenario, "idle").events
    steps_at_risk = trains * horizon - sum(min(event.steps - 1, horizon - event.step) for event in events)
    assert len(events) / steps_at_risk == pytest.approx(1 - math.exp(-rate), rel=0.03)
    shares = np.bincount([event.steps for event in events]) / len(events)
    assert shares == pytest.approx([0, 0, 0, 1 / 3, 1 / 3, 1 / 3], abs=0.02)


@pytest.mark.parametrize(("cells", "delayed"), [(0, True), (1, False), (2, True)])
def test_departure_delays_strike_only_at_the_start_and_at_stops(cells, delayed):
    simulator = running(LINE, eastbound(stops=[railsim.Stop((0, 3))]), departure_delays=Breakdowns(50, 3, 3))
    steps(simulator, FORWARD, cells)
    steps(simulator, STOP, 2)
    assert simulator.broken_for.tolist() == [3 if delayed else 0]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ([2, 5], "train 1: action 5 is out of range"),
        ([-1, 2], "train 0: action -1 is out of range"),
        (np.array([2, 2**64 - 1], np.uint64), "train 1: action 18446744073709551615"),
        ([2], r"shape \(2,\).*not \(1,\)"),
        ([[2, 2]], r"not \(1, 2\)"),
        ([2, [2]], "differ in length"),
        (2, "a single int"),
        ({0: 2, 1: 2}, "a single dict"),
        ([2.0, 2.0], "integers, not float64"),
        ([True, True], "integers, not bool"),
    ],
)
def test_bad_actions_leave_the_simulator_as_it_was(actions, cause):
    simulator = running(LINE, eastbound(1), eastbound(4), breakdowns=Breakdowns(0.2, 0, 2))
    untouched = simulator.copy()
    with pytest.raises(InputError, match=cause):
        simulator.step(actions)
    assert random_play(simulator, 0) == random_play(untouched, 0)


def test_a_step_after_the_end_is_refused():
    simulator = running(LINE, eastbound())
    finish(simulator, FORWARD)
    with pytest.raises(InputError, match="ended at step 11"):
        simulator.step([NOTHING])
    assert simulator.time == 11


@pytest.mark.parametrize(("train", "count"), [(1, 5), (-1, 5), (0, -1), (0, 10**12), (0, 1.5)])
def test_a_bad_scripted_breakdown_is_refused(train, count):
    with pytest.raises(InputError, match="must be"):
        running(LINE, eastbound()).break_down(train, count)


@pytest.mark.boundscheck
@settings(max_examples=15)
@given(scenarios(gradual=True), st.integers(0, 99))
def test_no_cell_holds_two_trains_and_deadlocks_last(scenario, seed):
    simulator, bridges = Simulator(scenario, seed), scenario.track.level_free
    stuck, total = {}, 0
    while history := random_play(simulator, seed + simulator.time, 1):
        total += np.array(history[0][0])
        places = simulator.positions.tolist()
        held = [(r, c, h % 2 if (r, c) in bridges else 0) for r, c, h in places if r >= 0]
        assert len(held) == len(set(held))
        assert all(places[train] == place for train, place in stuck.items())
        stuck |= {train: places[train] for train in np.flatnonzero(simulator.deadlocked)}
    assert simulator.total_rewards == pytest.approx(total)
    assert 0 <= simulator.score <= 1


@pytest.mark.boundscheck
def test_batch_slots_differ_reset_one_by_one_and_match_single_simulators(stormy):
    small = Scenario(LINE, [eastbound(speed="3/5")], horizon=9)
    waiting = [railsim.load("ladder/02"), small, stormy, small]
    batch = Batch([small, stormy, small], seeds=[5, 6, 7])
    singles = [Simulator(scenario, seed) for scenario, seed in zip(batch.scenarios, [5, 6, 7], strict=True)]
    random = np.random.default_rng(0)
    while not batch.done.all():
        actions = np.where(batch.active, random.integers(5, size=batch.active.shape), 99)
        rewards = batch.step(actions)
        for slot, single in enumerate(singles):
            count = len(single.scenario.trains)
            expected = np.zeros(count) if single.done else single.step(actions[slot, :count])
            assert rewards[slot].tolist() == expected.tolist() + [0] * (rewards.shape[1] - count)
            assert batch.positions[slot, :count].tolist() == single.positions.tolist()
            assert (batch.states[slot, count:] == TrainState.DONE).all()
            assert (batch.done[slot], batch.score[slot]) == (single.done, pytest.approx(single.score))
        for slot in np.flatnonzero(batch.done)[: len(waiting)]:
            singles[slot] = Simulator(waiting[0], seed=len(waiting))
            batch.reset(slot, len(waiting), waiting.pop(0))
    assert not waiting


def test_a_bad_action_in_a_late_slot_steps_no_slot(stormy):
    batch = Batch([stormy] * 3)
    actions = np.zeros((3, 12), int)
    actions[2, 4] = 7
    with pytest.raises(InputError, match="slot 2, train 4: action 7"):
        batch.step(actions)
    assert batch.time.tolist() == [0, 0, 0]
