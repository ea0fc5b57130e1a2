"""Small random scenarios, and two checks that know nothing of the solvers' model."""

import itertools
from collections import defaultdict

import numpy as np

from railsim import Action, Rewards, Scenario, Simulator, Stop, Track, Train, TrainState
from railsim.graphs.network import network_of
from railsim.sim.simulator import state_of
from railsim.solvers.budget import Budget
from railsim.solvers.routing.colgen.legs.bound import LegBound
from railsim.solvers.routing.colgen.legs.network import build_legs
from railsim.solvers.routing.colgen.model import build_model
from railsim.solvers.routing.colgen.pricer import Pricer

RING = Track.from_lines([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0), (0, 1)])
TINY_TRACKS = (
    RING,
    Track.from_lines([(0, 0), (0, 3)]),
    Track.from_lines([(1, 0), (1, 1), (0, 1), (0, 2)], [(1, 0), (1, 1), (2, 1), (2, 2)]),
    Track.from_lines([(1, 0), (1, 4)], [(1, 0), (1, 1), (0, 1), (0, 2), (1, 2), (1, 3)]),
    Track.from_lines([(1, 0), (1, 2)], [(0, 1), (2, 1)], level_free=[(1, 1)]),
    Track.from_lines([(1, 0), (1, 2)], [(0, 1), (2, 1)]),
)
SMALL_TRACKS = (
    Track.from_lines([(0, 0), (0, 7)]),
    Track.from_lines([(1, 0), (1, 8)], [(1, 2), (1, 3), (0, 3), (0, 5), (1, 5), (1, 6)]),
    Track.from_lines([(1, 0), (1, 3), (0, 3), (0, 6)], [(1, 2), (1, 3), (2, 3), (2, 6)]),
    Track.from_lines([(0, 0), (0, 3), (2, 3), (2, 0), (0, 0), (0, 1)], [(0, 2), (0, 6)]),
    Track.from_lines([(2, 0), (2, 5)], [(0, 2), (4, 2)], [(2, 4), (2, 3), (4, 3)], level_free=[(2, 2)]),
)
_REWARDS = (
    Rewards(),
    Rewards.ecml2026(),
    Rewards(cancellation_factor=3, stop_not_served=4, stop_late=0.5, forced_stop=2, not_reached_minimum=3),
)


def random_case(seed, tiny=False, gradual=False, more_trains=0):
    """A crowded scenario with mixed speeds, tight timetables and some stops, and an objective for it."""
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    track = pick(TINY_TRACKS if tiny else SMALL_TRACKS)
    network, horizon = network_of(track), int(random.integers(*(6, 11) if tiny else (14, 28)))
    places = [tuple(place) for place in network.places_of(np.arange(len(network.nodes))).tolist()]

    def stop():
        times = random.integers(horizon, size=2).tolist()
        return Stop([pick(places)[: pick((2, 3))]], latest_arrival=times[0], earliest_departure=times[1])

    def train():
        departure = int(random.integers(3 if tiny else 6))
        return Train(
            pick(places),
            pick(places)[:2],
            speed=pick(("1", "1", "1/2", "1/3", "2/3", "4/5")),
            earliest_departure=departure,
            latest_arrival=departure + int(random.integers(2, horizon // 2 + 2)),
            stops=[stop() for _ in range(pick((0, 0, 0, 1, 1, 2)))],
            entry_speed=pick((None, 0, "1/4")) if gradual else None,
        )

    trains = [train() for _ in range(more_trains + (2 if tiny else random.integers(2, 5)))]
    changes = {"acceleration": pick(("1/2", 1)), "braking": pick(("1/2", 1))} if gradual else {}
    scenario = Scenario(track, trains, horizon=horizon, rewards=pick(_REWARDS), **changes)
    return scenario, pick(("penalty", "travel-time"))


def bounds_alone_and_on_legs(scenario, objective, steps=12):
    """The solver keeps the bound on legs for larger cases, whose optimum nothing could check."""
    model = build_model(scenario, objective)
    pricer = Pricer(model, Budget())
    alone = np.array([max(pricer.cheapest(train)[0], 0) for train in range(len(scenario.trains))])
    bound = LegBound(model, build_legs(model), alone, pricer.budget, np.random.default_rng(0))
    for _ in range(steps):
        bound.step()
    return float(alone.sum()), bound.value


def costs_of(simulator, objective):
    scenario = simulator.scenario
    if objective == "penalty":
        return np.minimum(-simulator.total_rewards, scenario.horizon)
    arrivals, departures = simulator.arrival_times, [train.earliest_departure for train in scenario.trains]
    return np.where(arrivals >= 0, arrivals - departures, 2 * scenario.horizon)


def exhaustive_optimum(scenario, objective, breakdowns=(), closures=()):
    """Try every action of every train in every step of the simulator."""
    layer, best, events = [Simulator(scenario)], np.inf, defaultdict(list)
    for event in breakdowns:
        events[event.step].append(event)
    while layer:
        following = {}
        for simulator in layer:
            for event in events[simulator.time + 1]:
                simulator.break_down(event.train, event.steps)
            for closure in closures:
                if closure.step == simulator.time + 1:
                    simulator.close(closure.cells, closure.steps)
            for actions in itertools.product(*_distinct_actions(simulator)):
                after = simulator.copy()
                after.step(actions)
                if after.done:
                    best = min(best, costs_of(after, objective).sum())
                else:
                    following[_key(after, objective)] = after
        layer = list(following.values())
    return float(best)


def _distinct_actions(simulator):
    state = state_of(simulator)
    for train in state.trains[0]:
        moves = state.nodes[0]["moves"][train["node"] if train["node"] >= 0 else train["start"]]
        turns = [turn for turn in (Action.LEFT, Action.RIGHT) if moves[turn] != moves[Action.FORWARD]]
        if train["state"] in (TrainState.WAITING, TrainState.DONE):
            yield [Action.NOTHING]
        else:
            coasts = train["node"] < 0 or train["speed"] not in (0, train["top_speed"])
            yield [Action.FORWARD, Action.STOP, *turns, *[Action.NOTHING] * bool(coasts)]


def _key(simulator, objective):
    state = state_of(simulator)
    trains, platforms = state.trains[0], state.platforms[0]
    motion = tuple(trains[["state", "node", "speed", "distance"]].tolist())
    if objective == "travel-time":
        return motion, simulator.arrival_times.tobytes()
    since = trains["entered_at"] * np.isin(trains["node"], platforms["node"])
    visits = platforms[["steps_late", "steps_early", "visited", "stood"]][platforms["stop"] >= 0]
    return motion, since.tobytes(), tuple(visits.tolist()), state.ledgers.tobytes()


def replayed_cost(scenario, objective, result):
    """The cost of a result's actions in a new simulator, after checking that trains keep to its plan."""
    simulator = Simulator(scenario.replace(breakdowns=None, departure_delays=None))
    for actions in result.actions:
        simulator.step(actions)
        for number, train in enumerate(result.plan):
            passed = np.searchsorted(train.times, simulator.time, side="right")
            gone = passed == 0 or (train.arrives and passed == len(train.times))
            assert tuple(simulator.positions[number]) == ((-1, -1, -1) if gone else train.places[passed - 1])
    assert simulator.done
    return float(costs_of(simulator, objective).sum())
