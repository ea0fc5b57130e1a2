import dataclasses
import json
import os
import pickle
import signal
import subprocess
import sys

import pytest

from benchmarks.stops_cases import assert_valid
from railsim.errors import InputError, InputWarning
from railsim.solvers import stops
from railsim.solvers.stops import Problem, Train, Trip

METHODS = ["branch-and-price", "mip"]


def abc(**changes):
    trains = [Train("fast", {"standard": 100}), Train("slow", {"standard": 100})]
    demand = [Trip("A", "C", 100), Trip("A", "B", 60), Trip("B", "C", 70)]
    return Problem(**{"stations": ["A", "B", "C"], "trains": trains, "demand": demand, **changes})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("changes", "objective"),
    [
        ({}, 5),
        ({"required_stops": ["B"]}, 6),
        ({"stop_costs": {"B": 2.5, "C": 0}}, 4.5),
        ({"demand": []}, 0),
        ({"demand": [Trip("A", "B", 10)], "force_terminals": True}, 5),
        ({"demand": [Trip("A", "B", 60), Trip("A", "B", 60)]}, 4),
    ],
)
def test_rules_and_costs(method, changes, objective):
    result = stops.solve(abc(**changes), method=method)
    assert (result.status, result.objective, result.bound) == ("optimal", objective, objective)
    assert_valid(abc(**changes), result)


def test_too_few_seats_names_the_segment_the_class_and_the_shortfall():
    result = stops.solve(abc(demand=[Trip("A", "C", 150), Trip("B", "C", 62.5)]))
    assert (result.status, result.plan) == ("infeasible", None)
    assert (
        "between B and C in class 'standard': 212.5 passengers and 200 seats, a shortfall of 12.5"
        in result.reason
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations": ["A", "B", "C", "B"]}, r"stations\[3\]: 'B' is repeated"),
        ({"stations": "ABC"}, "must be a list"),
        ({"trains": []}, "at least 1"),
        ({"demand": [Trip("A", "Cc", 1)]}, r"demand\[0\]: unknown station 'Cc'; did you mean 'C'"),
        ({"demand": [Trip("C", "A", 1)]}, "against the line's direction"),
        ({"demand": [Trip("A", "A", 1)]}, "starts and ends at 'A'"),
        ({"demand": [Trip("A", "B", -1)]}, "must lie between 0"),
        ({"demand": [Trip("A", "B", float("nan"))]}, "must be a number"),
        ({"stop_costs": {"D": 1}}, "stop_costs: unknown station 'D'"),
        ({"trains": [Train("T", {}, must_pass=["A"])], "force_terminals": True}, "both stop at and pass 'A'"),
    ],
)
def test_bad_problems_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        abc(**changes)


def test_problems_and_results_are_saved_and_loaded(tmp_path):
    problem = abc(stop_costs={"B": 2}, trains=[Train("T", {"standard": 200}, must_stop=["B"])])
    result = stops.solve(problem)
    problem.save(tmp_path / "problem.json")
    result.save(tmp_path / "result.json")
    assert stops.load(tmp_path / "problem.json") == problem == pickle.loads(pickle.dumps(problem))
    assert stops.Result.load(tmp_path / "result.json") == result


def test_json_errors_name_the_file_and_the_place(tmp_path):
    path = tmp_path / "line.json"
    abc().save(path)
    content = json.loads(path.read_text())
    path.write_text(json.dumps({**content, "stop_cost": {}}))
    with pytest.warns(InputWarning, match="'stop_cost'; did you mean 'stop_costs'"):
        stops.load(path)
    for change, message in [
        ({"version": 2}, "upgrade railsim"),
        ({"demand": [{"from": "A", "to": "B", "passengers": "9"}]}, r"demand\[0\].passengers"),
        ({"demand": [{"from": "A", "to": "X", "passengers": 9}]}, r"demand\[0\]: unknown station 'X'"),
    ]:
        path.write_text(json.dumps({**content, **change}))
        with pytest.raises(InputError, match=rf"line\.json: .*{message}"):
            stops.load(path)


def test_the_generator_repeats_and_fills_the_busiest_segment():
    problem = stops.generate(8, 4, classes=1, train_sizes=2, load_factor=0.8, seed=5)
    assert problem == stops.generate(8, 4, classes=1, train_sizes=2, load_factor=0.8, seed=5)
    seats = [train.capacity["second"] for train in problem.trains]
    peak = max(
        sum(t.passengers for t in problem.demand if t.origin <= at < t.destination) for at in problem.stations
    )
    assert len(set(seats)) == 2
    assert peak / sum(seats) == pytest.approx(0.8, abs=0.005)


def test_a_work_limit_repeats_exactly_and_progress_never_worsens():
    problem, seen = stops.generate(12, 7, seed=1), []
    first, second = (stops.solve(problem, work_limit=500, progress=report) for report in (seen.append, None))
    assert dataclasses.replace(first, seconds=0) == dataclasses.replace(second, seconds=0)
    assert first.status == "feasible"
    assert [p.objective for p in seen] == sorted((p.objective for p in seen), reverse=True)
    assert [p.bound for p in seen] == sorted(p.bound for p in seen)
    assert (seen[-1].objective, seen[-1].bound) == (first.objective, first.bound)


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_and_a_limit_of_nothing_give_a_plan_and_a_bound(method):
    problem, calls = stops.generate(14, 8), []

    def press(progress):
        calls.append(progress)
        if len(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    for result in (
        stops.solve(problem, method=method, time_limit=None, progress=press),
        stops.solve(problem, method=method, time_limit=0),
    ):
        assert result.status == "feasible"
        assert result.bound > 14
        assert_valid(problem, result)


def test_a_fleet_too_large_for_local_search_gets_its_plan_from_dives():
    problem = stops.generate(5, 70, classes=1)
    result = stops.solve(problem, work_limit=1000)
    assert result.gap < 0.02
    assert_valid(problem, result)


def test_a_line_too_long_for_the_default_method_names_the_other():
    with pytest.raises(InputError, match=r"at most 62.*mip"):
        stops.solve(stops.generate(63, 2, classes=1))


def test_a_start_is_kept_while_it_is_the_best():
    problem = stops.generate(7, 4)
    first = stops.solve(problem)
    assert stops.solve(problem, start=first, work_limit=0).plan == first.plan
    assert stops.solve(problem, start=first).plan == first.plan


def test_replanning_holds_the_stops_made():
    problem = stops.generate(7, 5, load_factor=0.6, seed=2)
    first = stops.solve(dataclasses.replace(problem, required_stops=["S1"]))
    reached = {"T1": "S4", "T2": "S2", "T3": "S1"}
    changed = stops.under_way(problem, first, reached=reached, lost=["T5"])
    result = stops.solve(changed, start=first)
    assert result.status == "optimal"
    assert not result.stops_of("T5")
    for train, last in reached.items():
        before, after = ([name for name in r.stops_of(train) if name <= last] for r in (first, result))
        assert before == after
    assert_valid(changed, result)


def test_replanning_says_who_is_stranded():
    problem = abc(
        trains=[Train("fast", {"standard": 200}, must_stop=["A", "C"]), Train("slow", {"standard": 200})]
    )
    earlier = stops.Result(
        status="feasible", objective=2, bound=0, plan=(("fast", "A"), ("fast", "C")), seconds=0
    )
    result = stops.solve(stops.under_way(problem, earlier, reached="B", lost=["slow"]))
    assert "shortfall of 130 seats, such as 70 from B to C" in result.reason


@pytest.mark.parametrize(("name", "optimum"), [("8x4-1", 20), ("dutch-9x5", 23), ("10x6-1", 29)])
def test_the_judge_accepts_published_instances(shared, tmp_path, name, optimum):
    path = shared / f"data/planning/stops-{name}.json"
    result = stops.solve(stops.load(path))
    assert (result.status, result.objective) == ("optimal", optimum)
    result.save(tmp_path / "result.json")
    subprocess.run(
        [sys.executable, shared / "tools/judge.py", "check", path, tmp_path / "result.json"], check=True
    )
