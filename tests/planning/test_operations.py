"""What the simulated trains achieve, against the solvers' paper plans."""

import dataclasses
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import Episode, TrainState
from railsim.envs.planning import Disruption, Optimiser, RandomAgent, RuleAgent, play
from railsim.envs.planning.env import Episodes
from railsim.solvers import blocking, unit_trains
from railsim.solvers.unit_trains import Arc, Demand, Supply
from railsim.solvers.unit_trains.problem import only_scenarios
from tests.planning.small import (
    DIAMOND,
    EXAMPLES,
    JUNCTION,
    KINDS,
    SHORT_LINE,
    after_every_step,
    brief,
    make,
    random_problem,
)


def score(kind, agent=None, **options):
    return play(kind, agent or Optimiser(replan=False), scenario=EXAMPLES[kind], **options).score


def value_of_scenario(problem, result, scenario):
    def today(value):
        return value[scenario] if isinstance(value, tuple) else value

    earned = result.flows[scenario] @ [today(arc.reward) for arc in problem.arcs]
    earned += result.supplied[scenario] @ [each.reward for each in problem.supply]
    return earned - result.shortage[scenario] @ [each.shortage_cost for each in problem.demand]


def check_freight_earns_the_solver_s_values(problem, seed):
    operation, agent = Episodes("freight", problem, {"disruptions": 0, "periods": 3}).begin(seed), Optimiser()
    episode = play("freight", agent, seed, scenario=problem, disruptions=0, periods=3)
    expected = [value_of_scenario(problem, agent.results[0], scenario) for scenario in operation._draws]
    assert [decision.reward for decision in episode.planning.decisions] == pytest.approx(expected)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_undisturbed_freight_earns_the_solver_s_value_for_the_demand_drawn(seed):
    check_freight_earns_the_solver_s_values(random_problem("freight", seed), seed)


def test_that_holds_with_cycles_minimums_terminals_and_bought_cars():
    arcs = [
        Arc("mine", "q", 50, 1),
        Arc("q", "town", (40, 20), (0, 2)),
        Arc("town", "r", 9, 3),
        Arc("r", "town", 7, 1),
    ]
    arcs += [
        Arc("town", "far", 30, -1),
        Arc("port", "far", 4, -30, 4),
        Arc("u", "v", 5, 2),
        Arc("v", "u", 6, 1),
    ]
    demand = [Demand("town", 2, [10, 30]), Demand("far", 9, [60, 25])]
    problem = unit_trains.Problem(
        arcs, [Supply("mine", 15, 4), Supply("town", 3, 1)], demand, list("qruv"), terminals=["port"]
    )
    check_freight_earns_the_solver_s_values(problem, 1)


@pytest.mark.parametrize("kind", ["corridor", "yards"])
@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_undisturbed_trains_cost_what_the_solver_says(kind, seed):
    problem, agent = random_problem(kind, seed), Optimiser()
    episode = play(kind, agent, scenario=problem, disruptions=0, **brief(kind, 1))
    terms, (result,) = episode.planning.terms, agent.results
    if kind == "corridor":
        assert (terms["stops"], terms["delay"]) == (-result.objective, 0)
        assert episode.arrived > 0.995  # Whole passengers may not fit where divisible ones do.
    else:
        assert result.objective == pytest.approx(blocking.solve(problem).objective)
        whole = all(flow.cars == round(flow.cars) for flow in result.flows)
        assert (-episode.score, episode.arrived) == (
            pytest.approx(result.objective, rel=1e-9 if whole else 1e-3),
            1,
        )


@pytest.mark.parametrize(
    "name", ["unit-trains-20x10-1", "unit-trains-general-20x8-1", "stops-dutch-9x5", "blocking-15x80-1"]
)
def test_published_files_run_as_on_paper(shared, name):
    path = shared / "data/planning" / f"{name}.json"
    if name.startswith("unit-trains"):
        check_freight_earns_the_solver_s_values(unit_trains.load(path), 0)
    elif name.startswith("stops"):
        assert play("corridor", Optimiser(), scenario=path, disruptions=0).score == pytest.approx(
            -23, abs=0.1
        )
    else:
        assert play("yards", Optimiser(), scenario=path, disruptions=0, periods=1).score == pytest.approx(
            -736191, abs=1
        )


@pytest.mark.parametrize(("kind", "train_cars", "period_steps"), [("freight", 20, 130), ("yards", 2, 110)])
def test_the_same_plan_delivers_less_with_fewer_platforms(kind, train_cars, period_steps):
    options = {"disruptions": 0, "periods": 1, "train_cars": train_cars, "period_steps": period_steps}
    assert (
        score(kind, platforms=1, **options)
        < score(kind, platforms=3, **options)
        == score(kind, disruptions=0, periods=1)
    )


def test_without_passing_loops_a_broken_train_delays_the_next_and_the_longer_the_worse():
    def result(platforms, steps):
        broken = [Disruption("breakdown", ("T1", "B"), steps=steps)]
        return score("corridor", RuleAgent(), platforms=platforms, disruptions=broken)

    assert result(1, 90) < result(1, 50) < result(2, 50) == result(2, 90)


@pytest.mark.parametrize(("kind", "line"), [("freight", ("north", "junction")), ("yards", ("A", "B"))])
def test_a_longer_breakdown_is_worse_though_the_plan_does_not_hear_of_it(monkeypatch, kind, line):
    monkeypatch.setattr("railsim.envs.planning.haulage._LONG", np.inf)
    brief_one, long_one = (
        score(kind, periods=1, disruptions=[Disruption("breakdown", line, steps=n)]) for n in (25, 500)
    )
    assert long_one < brief_one == score(kind, periods=1, disruptions=0)


@pytest.mark.parametrize(("kind", "line"), [("freight", ("north", "junction")), ("yards", ("A", "B"))])
def test_two_breakdowns_that_strike_one_train_count_as_the_longer(kind, line):
    longer, shorter = (Disruption("breakdown", line, steps=steps) for steps in (500, 400))
    assert score(kind, periods=1, disruptions=[longer, shorter]) == score(
        kind, periods=1, disruptions=[longer]
    )


def test_ddbd_matches_again_when_a_line_closes():
    closed = {
        "periods": 2,
        "period_steps": 200,
        "disruptions": [Disruption("closure", ("junction", "plant"), step=199, steps=999)],
    }
    first_period = 300 * 5 - 50 * 8
    assert score("freight", **closed) == first_period + 100 * 5 - 250 * 8
    assert score("freight", Optimiser(), **closed) == first_period + 150 * 5 - 200 * 8


def test_blocking_goes_round_a_yard_that_fails():
    yards = [DIAMOND.yards[0], *(blocking.Yard(name, 3, 100, 5) for name in "BCD")]
    problem = dataclasses.replace(DIAMOND, yards=yards, unserved_cost=10)
    failure = [Disruption("yard-failure", "B", step=199, steps=999)]
    frozen, replanned = (
        play(
            "yards",
            Optimiser(replan=replan),
            scenario=problem,
            periods=2,
            period_steps=200,
            disruptions=failure,
        )
        for replan in (False, True)
    )
    assert (frozen.arrived, replanned.arrived) == (55 / 70, 1)
    assert replanned.score > frozen.score


@pytest.mark.parametrize(("replan", "delivered"), [(False, 0), (True, 130)])
def test_passengers_stay_stranded_until_another_train_stops_for_them(replan, delivered):
    trains = [
        dataclasses.replace(SHORT_LINE.trains[0], must_stop=("A",)),
        dataclasses.replace(SHORT_LINE.trains[1], must_pass=("A",)),
    ]
    broken = [Disruption("breakdown", ("T1", "B"), steps=60)]
    episode = play(
        "corridor",
        Optimiser(replan=replan),
        scenario=dataclasses.replace(SHORT_LINE, trains=trains),
        disruptions=broken,
    )
    assert episode.arrived * 130 == delivered
    assert episode.planning.decisions[1].reason == "breakdown at T1 - B"


def test_with_no_feasible_plan_the_agent_serves_what_it_can():
    impossible = dataclasses.replace(
        JUNCTION,
        arcs=[Arc("north", "junction", 200, 0, 200), *JUNCTION.arcs[1:]],
        supply=[Supply("north", 120, 5)],
    )
    assert unit_trains.solve(impossible).status == "infeasible"
    overfull = dataclasses.replace(
        SHORT_LINE, trains=[dataclasses.replace(SHORT_LINE.trains[0], capacity={"standard": 70})]
    )
    for kind, problem, served, unplanned in (
        ("freight", impossible, 120, 230),
        ("corridor", overfull, 100, 30),
    ):
        env = make(kind, scenario=problem, disruptions=0)
        env.reset(seed=0)
        *_, info = env.step(Optimiser().act(env.unwrapped.situation))
        assert (info["counts"]["delivered"], info["unplanned"]) == (served, unplanned)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), platforms=st.integers(1, 4), by_rule=st.booleans())
def test_cars_and_passengers_are_conserved_and_ride_only_real_trains(kind, seed, platforms, by_rule):
    seen = []

    def check(operation):
        counts, states = operation.counts(), operation.railway.view.states
        assert counts["offered"] == sum(counts[key] for key in ("waiting", "moving", "delivered", "missed"))
        assert min(counts.values()) >= 0
        if kind == "corridor":
            aboard = operation.passengers.aboard
            assert (aboard.sum(axis=(1, 2)) <= operation.passengers.seats).all()
            assert min(aboard.min(), operation.passengers.waiting.min()) >= 0
            loaded = np.flatnonzero(aboard.any(axis=(1, 2, 3)))
        else:
            loaded = list(operation.traffic.services)
        assert (states[loaded] != TrainState.DONE).all()
        seen.append(counts)

    with pytest.MonkeyPatch.context() as monkeypatch:
        after_every_step(monkeypatch, check)
        agent, problem = RuleAgent() if by_rule else RandomAgent(), random_problem(kind, seed)
        episode = play(kind, agent, seed, scenario=problem, disruptions=6, platforms=platforms, **brief(kind))
    assert all(
        after[key] >= before[key] for before, after in pairwise(seen) for key in ("offered", "delivered")
    )
    assert episode.deadlocked == 0


def test_unit_trains_stay_whole_through_no_split_cities():
    problem, agent = random_problem("freight", 3), Optimiser()
    episode = play("freight", agent, scenario=problem, disruptions=0, periods=1)
    cities = {
        (place.row, place.column): name
        for name, city in Episodes("freight", problem, {}).begin(0).rail_map.cities.items()
        for place in city.platforms
    }
    routes = [[cities[train.start[:2]]] for train in episode.scenario.trains]
    for view in episode.replay():
        for route, (row, column, _), state in zip(routes, view.positions.tolist(), view.states, strict=True):
            if state == TrainState.STOPPED and cities.get((row, column), route[-1]) != route[-1]:
                route.append(cities[row, column])
    turns = set()
    for route, train in zip(routes, episode.scenario.trains, strict=True):
        route.append(cities[train.target[0][:2]])
        assert not {route[0], route[-1]} & set(problem.no_split)
        turns |= set(zip(route, route[1:], route[2:], strict=False))
    assert turns
    assert turns <= set(agent.results[0].plan)


@pytest.mark.parametrize("kind", KINDS)
def test_an_episode_saves_and_replays_as_it_ran(tmp_path, kind):
    positions = []
    with pytest.MonkeyPatch.context() as monkeypatch:
        after_every_step(monkeypatch, lambda operation: positions.append(operation.railway.view.positions))
        episode = play(kind, Optimiser(), 2, scenario=random_problem(kind, 2), disruptions=5, **brief(kind))
    episode.save(tmp_path / "episode.json.gz")
    loaded = Episode.load(tmp_path / "episode.json.gz")
    assert (loaded, loaded.score) == (episode, episode.score)
    for view in loaded.replay():
        if 0 < view.time <= len(positions):
            assert np.array_equal(view.positions[: len(positions[view.time - 1])], positions[view.time - 1])


def test_any_rail_map_gives_a_freight_network():
    agent = Optimiser()
    episode = play("freight", agent, scenario="ladder/06", disruptions=0, periods=1)
    assert episode.scenario.track == railsim.load("ladder/06").track
    assert (
        sum(site.role == "no-split" for site in episode.planning.sites)
        == len(episode.planning.sites) // 2
        == 4
    )
    assert episode.planning.terms["delivered"] > 0


def test_an_episode_without_any_train_is_still_an_episode(tmp_path):
    class Nothing(RuleAgent):
        def act(self, situation):
            return situation.action_for([])

    episode = play("freight", Nothing(), scenario=only_scenarios(JUNCTION, [0]), periods=1, disruptions=3)
    episode.save(tmp_path / "empty.json")
    assert Episode.load(tmp_path / "empty.json").score == -350 * 8
