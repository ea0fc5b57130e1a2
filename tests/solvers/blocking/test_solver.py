import dataclasses
import importlib.util
import json
import signal

import msgspec
import pytest

from railsim.errors import InputError, InputWarning
from railsim.solvers.blocking import Commodity, Link, Problem, Result, Yard, generate, load, solve
from railsim.solvers.saving import result_to_json
from tests.solvers.blocking.cases import check_plan, slides


def with_yard(problem, name, **changes):
    yards = [
        msgspec.structs.replace(yard, **changes) if yard.name == name else yard for yard in problem.yards
    ]
    return dataclasses.replace(problem, yards=yards)


def test_one_block_from_the_origin_sends_all_cars_by_way_of_one_yard():
    result = solve(slides())
    assert (result.status, result.objective, result.unavoidable_cost) == ("optimal", 305, 225)
    assert [(block.origin, block.destination, block.cars) for block in result.blocks] == [
        ("A", "B", 35),
        ("B", "C", 5),
        ("B", "D", 10),
    ]
    assert [flow.path for flow in result.flows] == [("A", "B", "D"), ("A", "B"), ("A", "B", "C")]
    assert [(yard.blocks, yard.cars) for yard in result.yards] == [(1, 35), (2, 15), (0, 0), (0, 0)]


def test_a_commodity_splits_at_a_full_yard_unless_it_must_stay_whole():
    traffic = [Commodity("A", "D", 10, 2), Commodity("A", "B", 20, 0), Commodity("A", "C", 5, 0)]
    problem = with_yard(with_yard(slides(commodities=traffic), "A", max_blocks=2), "B", max_cars=4)
    split, whole = solve(problem), solve(dataclasses.replace(problem, whole=True))
    assert [(flow.cars, flow.path) for flow in split.flows[:2]] == [
        (6, ("A", "C", "D")),
        (4, ("A", "B", "D")),
    ]
    assert whole.objective == pytest.approx(split.objective + 4 * 7)


def test_cars_stay_behind_if_they_may_and_must():
    problem = with_yard(slides(unserved_cost=3), "A", max_cars=30)
    result = solve(problem)
    assert result.unserved_cars == 5
    check_plan(problem, result)


@pytest.mark.parametrize("method", ["branch-and-price", "mip"])
def test_a_problem_without_traffic_has_an_empty_plan(method):
    for problem in (slides(commodities=[]), Problem([], [], [])):
        result = solve(problem, method=method)
        assert (result.status, result.objective, result.plan) == ("optimal", 0, ())


@pytest.mark.parametrize(
    ("limits", "conflict", "reason"),
    [
        ({"A": {"max_cars": 30}}, ("A",), "yard 'A' sends 35 cars of its own, but its max_cars is 30"),
        ({"A": {"max_blocks": 0}}, ("A",), "yard 'A' needs a block"),
        (
            {"B": {"max_cars": 14}, "C": {"max_blocks": 0}},
            ("A", "B", "C", "D"),
            "max_blocks 1 at 'A', max_cars 14 at 'B', max_blocks 0 at 'C', max_blocks 1 at 'D'",
        ),
    ],
)
def test_an_infeasible_problem_names_the_yards(limits, conflict, reason):
    problem = slides()
    for name, changes in limits.items():
        problem = with_yard(problem, name, **changes)
    result = solve(problem)
    assert (result.status, result.conflict) == ("infeasible", conflict)
    assert reason in result.reason


def test_a_conflict_is_found_in_a_large_network():
    large = generate(40, seed=1)
    yards = [Yard("spur", 1, None, 1), Yard("gate", 1, None, 1), *large.yards]
    links = [Link("spur", "gate", 1), Link("gate", "Y1", 1), *large.links]
    traffic = [Commodity("spur", "gate", 9, 1), Commodity("spur", "Y2", 9, 1), Commodity("spur", "Y3", 9, 1)]
    result = solve(Problem(yards, links, [*traffic, *large.commodities]))
    assert (result.status, result.conflict) == ("infeasible", ("spur", "gate"))


def test_a_work_limit_repeats_exactly():
    problem = generate(40, seed=2)
    one, other = (solve(problem, work_limit=400) for _ in range(2))
    assert one.status == "feasible"
    assert dataclasses.replace(one, seconds=0) == dataclasses.replace(other, seconds=0)


def test_ctrl_c_returns_the_best_plan():
    def press_once(progress):
        if progress.objective is not None and not pressed:
            pressed.append(progress)
            signal.raise_signal(signal.SIGINT)

    pressed, previous = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(generate(40, seed=2), time_limit=None, progress=press_once)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "feasible"
    assert result.bound < result.objective <= pressed[0].objective


@pytest.mark.parametrize("method", ["branch-and-price", "mip"])
def test_with_no_time_the_start_comes_back(method):
    problem = generate(8, seed=1)
    assert solve(problem, method=method, time_limit=0).status == "unknown"
    earlier = solve(problem)
    again = solve(problem, method=method, time_limit=0, start=earlier)
    assert (again.objective, again.added) == (pytest.approx(earlier.objective), ())
    assert solve(problem, method=method, start=earlier, change_cost=5).plan == earlier.plan


def test_a_lost_yard_takes_its_traffic_but_lets_trains_pass():
    with pytest.warns(InputWarning, match=r"cuts off 1 of the commodities \(20 cars\)"):
        damaged = with_yard(slides(), "A", max_blocks=2).without(yards=["B"])
    result = solve(damaged, start=solve(slides()))
    assert (result.flows[0].path, result.flows[0].routing) == (("A", "D"), ("A", "B", "D"))
    assert result.dropped == (("A", "B"), ("B", "C"), ("B", "D"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve("file.json"), "expected a blocking Problem"),
        (lambda: solve(slides(), method="lp"), "no method 'lp'"),
        (lambda: solve(slides(), change_cost=1), "needs an earlier result"),
        (lambda: solve(slides(), change_cost=-1), "change_cost must be"),
        (lambda: solve(generate(4), start=solve(slides())), "for another network"),
        (lambda: solve(generate(150, 3000), method="mip"), "would list"),
        (lambda: slides().without(yards=["E"]), "no yard 'E'"),
        (lambda: slides().without(links=[("A", "D")]), "no link"),
        (lambda: slides(routings=0), "routings must be from 1"),
        (lambda: slides(distance_cost=float("nan")), "distance_cost must be"),
        (lambda: slides(yards=[("A", 1, 1, 1)]), r"yards\[0\]: expected a Yard"),
        (lambda: generate(1), "yards must be"),
        (lambda: generate(3, 7), "commodities must be a whole number from 1 to 6"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("yards", [2, 3, 4, 12])
def test_generated_problems_repeat_and_have_a_plan(yards):
    problem = generate(yards, spare_capacity=0, seed=5)
    assert problem == generate(yards, spare_capacity=0, seed=5) != generate(yards, spare_capacity=0, seed=6)
    assert solve(dataclasses.replace(problem, whole=True), work_limit=500).plan


def test_problems_and_results_survive_saving(tmp_path):
    problem = with_yard(slides(unserved_cost=3, whole=True), "D", max_cars=None, x=1.5, y=-2)
    problem.save(tmp_path / "problem.json")
    assert load(tmp_path / "problem.json") == problem
    result = solve(problem)
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result


@pytest.mark.parametrize(("name", "work"), [("15x80-1", None), ("40x400-1", 500)])
def test_the_judge_accepts_the_plan(shared, name, work):
    spec = importlib.util.spec_from_file_location("judge", shared / "tools" / "judge.py")
    judge = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(judge)
    path = shared / "data" / "planning" / f"blocking-{name}.json"
    result = solve(load(path), work_limit=work)
    valid, verdict = judge.check(json.loads(path.read_text()), result_to_json(result))
    assert valid, verdict
    assert work or (result.status, result.objective) == ("optimal", pytest.approx(736190.58))


def test_whole_commodities_start_on_their_earlier_paths():
    problem = dataclasses.replace(generate(30, spare_capacity=0, seed=1), whole=True)
    earlier = solve(problem, work_limit=300)
    assert solve(problem, start=earlier, work_limit=0).objective <= earlier.objective + 1e-6


@pytest.mark.parametrize(("cars", "money"), [(1e6, 1e4), (1e-3, 1e2)])
def test_units_do_not_matter(cars, money):
    problem, replace = generate(9, 40, spare_capacity=0.05, seed=5), msgspec.structs.replace
    scaled = dataclasses.replace(
        problem,
        yards=[
            replace(y, max_cars=y.max_cars * cars, handling_cost=y.handling_cost * money)
            for y in problem.yards
        ],
        commodities=[replace(each, cars=each.cars * cars) for each in problem.commodities],
        distance_cost=problem.distance_cost * money,
    )
    result = solve(scaled)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem).objective * cars * money, rel=2e-6)
