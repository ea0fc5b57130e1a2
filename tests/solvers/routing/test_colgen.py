"""All tests that compile column generation, in one file so that one worker compiles it."""

import dataclasses
import json
import os
import time

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from benchmarks.colgen_cases import (
    RING,
    bounds_alone_and_on_legs,
    exhaustive_optimum,
    random_case,
    replayed_cost,
)
from railsim import Breakdowns, InputError, InputWarning, Scenario, Simulator, Stop, Track, Train
from railsim.cli import main
from railsim.episode import Closure, StopChange
from railsim.solvers import routing
from railsim.solvers.budget import Budget
from railsim.solvers.routing import ColumnGenerationAgent, Dispatcher, replanner
from railsim.solvers.routing.colgen.legs.network import build_legs
from railsim.solvers.routing.colgen.model import build_model
from railsim.solvers.routing.costs import update_costs
from railsim.solvers.routing.deadline import solve_in_time
from tests.layouts import FORWARD, LINE, eastbound, scenarios

pytestmark = pytest.mark.filterwarnings("ignore:.*no route leads")

TRAVEL = {"objective": "travel-time"}


def penalty_of(episode):
    return (1 - episode.score) * episode.scenario.horizon * len(episode.scenario.trains)


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_is_that_of_the_arc_flow_program(seed):
    scenario, objective = random_case(seed)
    first = routing.solve(scenario, objective=objective, method="lns", work_limit=0)
    result = routing.solve(scenario, objective=objective, start=first)
    program = routing.solve(scenario, objective=objective, method="mip")
    assert result.status == program.status == "optimal"
    assert result.objective == pytest.approx(program.objective)
    assert result.objective == pytest.approx(replayed_cost(scenario, objective, result))
    assert program.objective == pytest.approx(replayed_cost(scenario, objective, program))
    assert bounds_alone_and_on_legs(scenario, objective)[1] <= program.objective


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_an_exhaustive_search(seed):
    scenario, objective = random_case(seed, tiny=True)
    result = routing.solve(scenario, objective=objective)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(exhaustive_optimum(scenario, objective))
    assert bounds_alone_and_on_legs(scenario, objective)[1] <= result.objective


@pytest.mark.parametrize(
    "trains",
    [
        [eastbound(), Train((0, 10, "W"), (0, 1), earliest_departure=3)],
        [eastbound(2, speed="1/3"), eastbound(1, 9, earliest_departure=6)],
        [eastbound(speed="1/2") for _ in range(3)],
    ],
    ids=["head on", "overtaking", "queue"],
)
def test_the_bound_on_legs_comes_near_the_optimum_and_never_passes_it(trains):
    scenario = Scenario(LINE, trains, horizon=60)
    result = routing.solve(scenario, **TRAVEL)
    alone, bound = bounds_alone_and_on_legs(scenario, "travel-time")
    assert result.status == "optimal"
    assert (alone + result.objective) / 2 < bound <= result.objective


def test_the_legs_can_be_given_up():
    assert build_legs(build_model(Scenario(LINE, [eastbound()]), "penalty"), lambda: True) is None


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_where_speed_changes_gradually(seed):
    scenario, objective = random_case(seed, tiny=True, gradual=True)
    scenario = scenario.replace(horizon=6)
    result = routing.solve(scenario, objective=objective)
    assert result.bound - 1e-6 <= exhaustive_optimum(scenario, objective) <= result.objective + 1e-6
    assert result.objective == pytest.approx(replayed_cost(scenario, objective, result))


@pytest.mark.parametrize("seed", range(12))
def test_no_play_beats_the_hindsight_bound(seed):
    scenario = random_case(seed, tiny=True)[0].replace(breakdowns=Breakdowns(0.2, 0, 2))
    episode = railsim.run(scenario, "random", seed)
    best = exhaustive_optimum(scenario.replace(breakdowns=None), "penalty", episode.events)
    assert routing.hindsight_bound(episode) >= 1 - best / (2 * scenario.horizon) - 1e-9


def test_the_hindsight_bound_counts_a_breakdown():
    train = Train((0, 1, "E"), (0, 9), latest_arrival=10)
    scenario = Scenario(Track.from_lines([(0, 0), (0, 11)]), [train], horizon=40)
    events = (railsim.episode.Breakdown(step=4, train=0, steps=3),)
    episode = railsim.Episode(scenario=scenario, actions=np.zeros((40, 1), np.uint8), events=events)
    assert routing.hindsight_bound(episode) == pytest.approx(1 - 3 / 40)


@pytest.mark.parametrize("seed", range(8))
def test_the_hindsight_bound_holds_with_closures(seed):
    scenario = random_case(seed, tiny=True)[0]
    closures = tuple(
        Closure(step=3 + number, cells=(tuple(train.start[:2]),), steps=2)
        for number, train in enumerate(scenario.trains)
    )
    idle = np.zeros((scenario.horizon, 2), np.uint8)
    episode = railsim.Episode(scenario=scenario, actions=idle, closures=closures)
    best = exhaustive_optimum(scenario, "penalty", closures=closures)
    assert routing.hindsight_bound(episode) >= 1 - best / (2 * scenario.horizon) - 1e-9


def test_the_hindsight_bound_counts_an_added_train_from_its_time():
    simulator, actions = Simulator(Scenario(LINE, [eastbound()], horizon=40)), []
    while not simulator.done:
        if simulator.time == 5:
            simulator.add_trains([eastbound(latest_arrival=10)])
        actions.append([FORWARD, FORWARD])
        simulator.step(actions[-1][: len(simulator.scenario.trains)])
    episode = railsim.Episode(scenario=simulator.scenario, actions=np.array(actions, np.uint8))
    assert episode.score == simulator.score < 1
    assert routing.hindsight_bound(episode) == pytest.approx(simulator.score)


def test_the_hindsight_bound_refuses_what_its_model_leaves_out():
    episode = railsim.run(Scenario(LINE, [eastbound()]), "greedy")
    changes = (StopChange(step=3, train=0, stops=(Stop((0, 5)),)),)
    with pytest.raises(InputError, match="stops of train 0 changed before step 3"):
        routing.hindsight_bound(dataclasses.replace(episode, stop_changes=changes))
    with pytest.raises(InputError, match="planning environment"):
        routing.hindsight_bound(dataclasses.replace(episode, planning=object()))


def test_a_ring_of_trains_moves_as_one():
    starts = [(0, 0, "N"), (0, 1, "E"), (1, 1, "S"), (1, 0, "W")]
    trains = [Train(start, starts[number - 1]) for number, start in enumerate(starts)]
    scenario = Scenario(RING, trains, horizon=20)
    assert routing.solve(scenario, **TRAVEL).objective == 4 * 5
    assert routing.solve(scenario, **TRAVEL, method="lns", work_limit=1e5).objective > 4 * 5


@settings(max_examples=12)
@given(scenarios(gradual=True), st.sampled_from(["all", "affected", "none"]))
def test_the_agent_never_deadlocks_and_no_agent_beats_a_bound(scenario, replan):
    episode = railsim.run(scenario, ColumnGenerationAgent(replan=replan, budget=0.2))
    assert episode.deadlocked == 0 or scenario.braking < 1
    assert episode.score <= routing.hindsight_bound(episode, work_limit=3e5) <= 1
    calm = scenario.replace(breakdowns=None, departure_delays=None)
    result = routing.solve(calm, work_limit=1e6)
    assert result.objective == pytest.approx(penalty_of(result.episode(calm)))
    assert result.bound <= penalty_of(railsim.run(calm, Dispatcher(budget=0.02))) + 1e-6
    assert bounds_alone_and_on_legs(calm, "penalty", steps=3)[1] <= result.objective + 1e-6


def test_replanning_keeps_columns_and_never_makes_the_plan_worse(monkeypatch):
    changes, optimise = [], ColumnGenerationAgent._optimise

    def watched(agent, chosen, work):
        update_costs(agent._board)
        before = agent._board.runs["cost"].copy()
        optimise(agent, chosen, work)
        changes.append(agent._board.runs["cost"] - before)
        assert not changes[-1][~chosen].any()

    monkeypatch.setattr(replanner.ColumnGenerationAgent, "_optimise", watched)
    scenario = railsim.load("ladder/02", 1).replace(breakdowns=Breakdowns(0.003))
    for replan in ("all", "affected"):
        agent = ColumnGenerationAgent(replan=replan, budget=0.5)
        assert railsim.run(scenario, agent).deadlocked == 0
        assert agent.columns_kept > 0
    gains = -np.sum(changes, axis=1)
    assert gains.min() > -1e-6
    assert gains.max() > 1


def test_groups_improve_the_first_plan_and_a_work_limit_repeats():
    scenario, seen = railsim.load("ladder/02"), []
    first = routing.solve(scenario, **TRAVEL, method="lns", work_limit=0)
    limits = {"start": first, "work_limit": 8e6, "time_limit": None}
    result = routing.solve(scenario, **TRAVEL, **limits, progress=seen.append)
    assert result.alone < result.bound <= result.objective < first.objective
    assert result.plan == routing.solve(scenario, **TRAVEL, **limits).plan
    assert [each.bound for each in seen] == sorted(each.bound for each in seen)
    assert (seen[-1].objective, seen[-1].bound) == (result.objective, result.bound)


@pytest.mark.parametrize("method", ["colgen", "mip", "lns"])
def test_no_time_still_gives_a_plan(method):
    scenario = railsim.load("ladder/03")
    result = routing.solve(scenario, **TRAVEL, method=method, time_limit=0)
    assert result.status == "feasible"
    assert result.objective == replayed_cost(scenario, "travel-time", result)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_program_that_overruns_is_ended_and_its_bound_kept():
    def overrun(send_bound):
        send_bound(7.0)
        time.sleep(600)

    bounds = []
    assert solve_in_time(overrun, Budget(1), bounds.append).status == "stopped"
    assert bounds == [7.0]


def test_an_unreachable_target_is_a_cancellation_with_a_warning():
    track = Track.from_lines([(0, 0), (0, 5)], [(2, 0), (2, 5)])
    scenario = Scenario(track, [Train((0, 1, "E"), (2, 3)), Train((0, 1, "E"), (0, 4))], horizon=20)
    with pytest.warns(InputWarning, match="target of train 0"):
        result = routing.solve(scenario, **TRAVEL)
    assert (result.status, result.objective, result.plan[0].times) == ("optimal", 2 * 20 + 5, ())


def test_bad_requests_are_refused():
    scenario = railsim.load("ladder/00")
    other = routing.solve(railsim.load("ladder/01"), method="lns", work_limit=0)
    for settings_, message in [
        ({"method": "simplex"}, "no method"),
        ({"objective": "speed"}, "no objective"),
        ({"start": other}, "plan for 7 trains"),
        ({"time_limit": -1}, "time_limit"),
    ]:
        with pytest.raises(InputError, match=message):
            routing.solve(scenario, **settings_)
    with pytest.raises(InputError, match=r"[\d,]+ variables.*colgen"):
        routing.solve(railsim.load("ladder/04"), **TRAVEL, method="mip", work_limit=1e6)
    with pytest.raises(InputError, match=r"[\d,]+ vertices.*lns"):
        routing.solve(railsim.load("ladder/09").replace(horizon=100_000))
    with pytest.raises(InputError, match="replan must be"):
        ColumnGenerationAgent(replan="some")


def test_the_commands(tmp_path, monkeypatch):
    def command(line):
        outcome = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return outcome.stdout

    monkeypatch.chdir(tmp_path)
    railsim.load("ladder/00", 3).save("map.json.gz")
    solved = json.loads(command("solve ladder/00 --seed 3 --objective travel-time --save plan.json --json"))
    assert (solved["status"], solved["bound"], len(solved["plan"])) == ("optimal", solved["objective"], 7)
    again = "solve map.json.gz --objective travel-time --method lns --work-limit 0 --start plan.json"
    assert f"objective {solved['objective']:g}," in command(f"{again} --export plan.csv --render plan.png")
    visits = sum(len(train["times"]) for train in solved["plan"])
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == 1 + visits
    played = json.loads(command("run ladder/00 --agent colgen --budget 0.2 --hindsight 1 --json"))
    assert played["score"] <= played["hindsight_bound"] <= 1
