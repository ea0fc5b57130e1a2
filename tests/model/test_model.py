import pickle
from fractions import Fraction

import numpy as np
import pytest

import railsim
from railsim import Breakdowns, InputError, Rewards, Scenario, Stop, Track, Train
from tests.layouts import LINE, PASSING_LOOP, eastbound

EAST_WEST, NORTH_SOUTH = 0b0000_0100_0000_0001, 0b1000_0000_0010_0000


def test_lines_give_flatlands_codes_for_track_and_dead_ends():
    assert Track.from_lines([(0, 0), (0, 2)]).grid.tolist() == [[4, EAST_WEST, 256]]


def test_lines_that_meet_end_to_end_are_one_line():
    whole = Track.from_lines([(0, 0), (0, 3), (2, 3)])
    assert Track.from_lines([(0, 0), (0, 3)], [(0, 3), (2, 3)]) == whole


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([[(0, 0), (1, 1)]], "line 0.*just one of row and column"),
        ([[(0, 0)]], "two corners"),
        ([[(0, 0), (0, 4)], [(2, 2), (0, 2)]], r"side of another at \(0, 2\)"),
    ],
)
def test_impossible_lines_are_refused(lines, cause):
    with pytest.raises(InputError, match=cause):
        Track.from_lines(*lines)


@pytest.mark.parametrize(
    "convert", [np.ndarray.tolist, lambda grid: grid.astype(np.int64), np.asfortranarray]
)
def test_a_map_may_be_a_plain_array_or_nested_lists(convert):
    scenario = Scenario(convert(PASSING_LOOP.grid), [Train((1, 1, "E"), (1, 10))])
    assert scenario.track == PASSING_LOOP
    assert railsim.run(scenario, "greedy").arrived == 1


def test_track_does_not_change_with_the_array_it_was_given():
    grid = LINE.grid.copy()
    track = Track(grid)
    grid[:] = 0
    assert track == LINE == pickle.loads(pickle.dumps(track))
    with pytest.raises(ValueError, match="read-only"):
        track.grid[0, 0] = 0


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ([[4, EAST_WEST]], r"\(0, 1\) leads off the map"),
        ([[0, 0], [NORTH_SOUTH, 0]], r"\(1, 0\) leads off the map"),
        ([[4, 256], [0]], "row 1 of the grid has 1 cells"),
        ([[4, 70000]], r"70000 at \(0, 1\)"),
        ([[4, -1]], r"-1 at \(0, 1\)"),
        ([[4, 2.5]], r"2.5 at \(0, 1\)"),
        ([["a"]], "numbers"),
        ([], "numbers"),
        (np.broadcast_to(0, (10**6, 10**6)), "the limit is 4096"),
    ],
)
def test_a_bad_grid_is_refused(grid, cause):
    with pytest.raises(InputError, match=cause):
        Track(grid)


def test_track_may_leave_the_map_at_a_declared_open_end():
    assert Track([[4, EAST_WEST]], open_ends=[(0, 1)]).open_ends == {(0, 1)}


@pytest.mark.parametrize(
    ("given", "exact"), [(0.33, "1/3"), (0.6, "3/5"), (0.8, "4/5"), ("2/3", "2/3"), (1, "1"), (0.26, "1/4")]
)
def test_speeds_are_exact_fractions(given, exact):
    assert eastbound(speed=given).speed == Fraction(exact)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Scenario(LINE, [eastbound(), Train((0, 3, "N"), (0, 5))]), "train 1: starts off the track"),
        (lambda: Scenario(LINE, [Train((7, 3, "E"), (0, 5))]), r"starts off the track, at \(7, 3\)"),
        (lambda: Scenario(LINE, [eastbound(target=40)]), "target.*not on the track"),
        (lambda: Scenario(LINE, [eastbound(stops=[Stop((5, 5))])]), "outside the map"),
        (lambda: Scenario(LINE, []), "from 1 to 100,000 trains"),
        (lambda: Scenario(LINE, [eastbound()] * 100_001), "from 1 to 100,000 trains"),
        (lambda: Scenario(LINE, [eastbound()], horizon=10**12), "horizon must be from 1 to 1,000,000"),
        (lambda: Scenario(LINE, [eastbound()], braking=-1), "braking must not be negative"),
        (lambda: Scenario(LINE, [eastbound(speed=Fraction(p - 1, p)) for p in (2**31 - 1, 2**33)]), "common"),
        (lambda: Train((0, 1), (0, 5)), "needs a heading"),
        (lambda: Train((0, 1, "up"), (0, 5)), "use N, E, S or W"),
        (lambda: eastbound(speed=0), "speed must be from"),
        (lambda: eastbound(speed=1.5), "speed must be from"),
        (lambda: eastbound(speed="1e999999999"), "a number or a fraction"),
        (lambda: eastbound(speed=float("nan")), "a number or a fraction"),
        (lambda: eastbound(latest_arrival=1.5), "whole number"),
        (lambda: Breakdowns(-0.1), "rate"),
        (lambda: Breakdowns(0.1, 9, 3), "max_duration must be from 9"),
        (lambda: Rewards(stop_late=float("inf")), "stop_late"),
    ],
)
def test_bad_scenarios_name_the_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_new_timetable_keeps_the_track():
    first = Scenario(LINE, [eastbound()])
    second = first.replace(trains=[eastbound(2, 4), eastbound(6, 9)])
    assert second.track is first.track
    assert railsim.run(second, "greedy").end.arrival_times.tolist() == [4, 5]
