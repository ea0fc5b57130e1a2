import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Scenario
from railsim.render.calls import calls_of
from railsim.render.events import events_of
from railsim.render.journeys import NEVER, record
from railsim.render.projection import Projection
from railsim.render.stations import find_stations
from railsim.solvers.routing import Dispatcher
from tests.layouts import LINE, PASSING_LOOP, eastbound, scenarios
from tests.render.episodes import head_on, late_train, planning, scripted, stormy


@settings(max_examples=15)
@given(scenarios(gradual=True), st.sampled_from(["greedy", "random"]))
def test_journeys_hold_what_the_replay_shows(scenario, agent):
    episode = railsim.run(scenario.replace(horizon=120), agent)
    journeys = record(episode).journeys
    for view in episode.replay():
        for journey, state, position, deadlocked in zip(
            journeys, view.states, view.positions.tolist(), view.deadlocked, strict=True
        ):
            assert journey.state_at(view.time) == state
            assert deadlocked == (journey.deadlock is not None and view.time >= journey.deadlock)
            if position[0] >= 0:
                assert journey.line.places[journey.distance_at(view.time)].tolist() == position
    for journey in journeys:
        cells = journey.line.places[:, :2].astype(int)
        assert (np.abs(np.diff(cells, axis=0)).sum(axis=1) == 1).all()
        assert tuple(cells[-1]) in {place[:2] for place in journey.train.target}
        assert journey.line.times[-1] == (journey.arrival or NEVER)


@pytest.mark.parametrize("speed", ["1", "1/3", "3/5"])
@pytest.mark.parametrize("departure", [0, 7])
def test_a_train_alone_runs_unhindered(speed, departure):
    episode = scripted(Scenario(LINE, [eastbound(speed=speed, earliest_departure=departure)]))
    (journey,) = record(episode).journeys
    assert journey.planned == journey.line


def test_calls_set_the_timetable_beside_the_plan_and_the_run():
    episode = late_train()
    (journey,) = record(episode).journeys
    calls = calls_of(journey, journey.train.stops, find_stations(episode.scenario), episode.scenario.horizon)
    assert [(c.station, c.due, c.leave, c.planned, c.arrived, c.left, c.served) for c in calls] == [
        ("A", None, 0, 2, None, 2, True),
        ("A", 4, 7, 5, 5, 7, True),
        ("B", 14, None, 12, 17, None, True),
    ]


def test_a_stop_is_served_as_the_rewards_say():
    scenario = railsim.generate(trains=12, width=40, height=30, cities=5, stops=2, seed=1)
    for agent in ("lns", "greedy"):
        episode = railsim.run(scenario, agent)
        charged = episode.end.reward_terms["stop_not_served"] / -scenario.rewards.stop_not_served
        for journey in record(episode).journeys:
            _, *stops, _ = calls_of(journey, journey.train.stops, find_stations(scenario), scenario.horizon)
            assert sum(not stop.served for stop in stops) == charged[journey.number]


def kinds_and_steps(episode):
    return [(event.kind, event.step) for event in events_of(episode, record(episode).journeys)]


def test_events_stand_at_the_step_at_which_they_are_first_seen():
    assert kinds_and_steps(late_train()) == [("breakdown", 9)]
    assert kinds_and_steps(head_on()) == [("deadlock", 6)]
    assert kinds_and_steps(planning()) == [("decision", 0), ("closure", 3), ("decision", 5)]


@pytest.mark.parametrize("seed", range(3))
def test_replans_are_marked_where_the_dispatcher_counted_them(seed):
    class Counting(Dispatcher):
        def act(self, view):
            before, actions = self.replans, super().act(view)
            counted.extend([view.time] * (self.replans - before))
            return actions

    counted = []
    marked = [step for kind, step in kinds_and_steps(stormy(Counting(budget=0.1), seed)) if kind == "replan"]
    assert marked == counted != []


def test_a_train_on_a_parallel_track_stays_in_the_diagram():
    trains = [railsim.Train((1, 1, "E"), (1, 10), earliest_departure=step) for step in (0, 20)]
    turn_left_later = lambda view: [railsim.Action.FORWARD, railsim.Action.LEFT]  # noqa: E731
    straight, looping = record(railsim.run(Scenario(PASSING_LOOP, trains), turn_left_later)).journeys
    steps, distances = Projection(straight).curve_of(looping, looping.line, 0).T
    assert steps.tolist() == list(range(21, 33))
    assert distances == pytest.approx([0, 1, 2, 3, 3.6, 4.2, 4.8, 5.4, 6, 7, 8, 9])
