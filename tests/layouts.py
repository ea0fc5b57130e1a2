"""Small railways for tests."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import railsim
from railsim import Breakdowns, Rewards, Scenario, Track, Train

NOTHING, LEFT, FORWARD, RIGHT, STOP = railsim.Action

LINE = Track.from_lines([(0, 0), (0, 11)])
PASSING_LOOP = Track.from_lines([(1, 0), (1, 11)], [(1, 3), (1, 4), (0, 4), (0, 7), (1, 7), (1, 8)])
# Eastward, the line parts at (1, 3) to the north and the south, with no way straight on.
FORK = Track.from_lines([(1, 0), (1, 3), (0, 3), (0, 6)], [(1, 2), (1, 3), (2, 3), (2, 6)])


def crossing(level_free):
    return Track.from_lines([(2, 0), (2, 4)], [(0, 2), (4, 2)], level_free=[(2, 2)] * level_free)


def eastbound(start=1, target=10, **timetable):
    return Train((0, start, "E"), (0, target), **timetable)


def running(track, *trains, **settings):
    """A simulator in which every train that is due has just entered the map."""
    simulator = railsim.Simulator(Scenario(track, trains, **settings))
    steps(simulator, FORWARD, 2)
    return simulator


def steps(simulator, actions, count=1):
    """Repeat an action, or one for each train. Returns the sum of the rewards."""
    actions = np.broadcast_to(actions, len(simulator.scenario.trains))
    return sum(simulator.step(actions) for _ in range(count))


def finish(simulator, actions):
    total = 0
    while not simulator.done:
        total = total + steps(simulator, actions)
    return total


def everything(simulator):
    """All that can be seen of a simulator, in a form that compares."""
    names = ("positions", "states", "speeds", "progress", "broken_for", "arrival_times", "total_rewards")
    return {name: getattr(simulator, name).tolist() for name in names} | {"time": simulator.time}


def random_play(simulator, seed, count=10**9):
    random = np.random.default_rng(seed)
    history = []
    while not simulator.done and len(history) < count:
        actions = random.choice(5, len(simulator.scenario.trains), p=[0.05, 0.1, 0.6, 0.1, 0.15])
        history.append((simulator.step(actions).tolist(), everything(simulator)))
    return history


@st.composite
def scenarios(draw, faults=True, gradual=False):
    """Small generated maps with any mix of speeds, stops, bridges, rewards and faults."""
    cities = draw(st.integers(2, 6))
    rates = st.sampled_from([0, 0.01, 0.08]) if faults else st.just(0)
    scenario = railsim.generate(
        trains=draw(st.integers(1, 16)),
        width=40,
        height=30,
        cities=cities,
        stops=draw(st.integers(0, min(cities - 2, 2))),
        speeds=draw(
            st.sampled_from([["1"], ["1", "1/2", "1/3"], ["1", "3/5", "4/5"], ["2/3", "1/4", "0.37"]])
        ),
        level_free=draw(st.sampled_from([0, 0.5, 1])),
        breakdowns=Breakdowns(draw(rates), 0, 12),
        departure_delays=Breakdowns(3 * draw(rates), 1, 4),
        rewards=draw(st.sampled_from([Rewards(), Rewards.ecml2026()])),
        seed=draw(st.integers(0, 2**32)),
    )
    changes = st.sampled_from([1, Fraction(1, 2), Fraction(1, 4), Fraction(2, 5)]) if gradual else st.just(1)
    return scenario.replace(acceleration=draw(changes), braking=draw(changes))
