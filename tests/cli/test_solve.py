import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from railsim.cli import main
from railsim.solvers.unit_trains import generate, load
from tests.solvers.unit_trains.oracles import junction


@pytest.fixture(autouse=True)
def _folder_with_a_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    junction().save("junction.json")


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_json_is_alone_on_standard_output_and_progress_on_standard_error():
    done = run("solve junction.json --json")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["status"], result["objective"], result["bound"]) == (
        0,
        "optimal",
        810,
        810,
    )
    assert result["plan"] == [["north", "junction", "plant"], ["south", "junction", "port"]]
    assert result["shortage"] == [[0, 30], [0, 30]]
    assert "bound" in done.stderr


def test_a_result_is_described_saved_drawn_exported_and_replanned_from():
    done = run("solve junction.json --method benders --save r.json --render r.svg --export r.csv")
    assert done.stdout.startswith("optimal: objective 810, bound 810")
    assert "110.0  north > junction > plant" in done.stdout
    assert "<svg" in Path("r.svg").read_text(encoding="utf-8")
    assert "south > junction > port" in Path("r.csv").read_text(encoding="utf-8")
    assert json.loads(run("solve junction.json --start r.json --save r.json --json").stdout)["cuts_kept"] > 0


def test_tables_and_text_are_recognised():
    Path("arcs.csv").write_text("from,to,capacity,reward\na,q,5,0\nq,b,4,0\n")
    Path("supply.csv").write_text("node,amount,reward\na,9,2\n")
    Path("demand.csv").write_text("node,shortage_cost,s1\nb,1,6\n")
    Path("network.txt").write_text("3 2 1\n0 1 0 5 2\n1 2 0 4 0\nVbar 1\n")
    assert "objective 6," in run("solve arcs.csv --supply supply.csv --demand demand.csv --no-split q").stdout
    assert "objective 8," in run("solve network.txt").stdout
    assert "also needs --demand and --no-split" in run("solve arcs.csv --supply supply.csv").stderr


def test_an_infeasible_problem_gives_its_reason_and_no_picture():
    Path("network.txt").write_text("3 2 2\n0 1 0 5 2 5 5 2\n1 2 0 4 0 0 4 0\nVbar 1\n")
    done = run("solve network.txt --render r.png")
    assert done.stdout.startswith("infeasible: scenario 2 of 2 fails")
    assert not Path("r.png").exists()


def test_the_generator_writes_a_problem():
    assert run("generate unit-trains -o made.json --nodes 20 --scenarios 3 --seed 7").exit_code == 0
    assert load("made.json") == generate(20, 3, seed=7)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.json", "absent.json: cannot be read"),
        ("cut.json", "cut.json: the JSON ends too soon"),
        ("other.json", "`problem` is 'chess'"),
        ("result.json", "is a result, not a problem"),
        ("junction.json --method lns", "unit-trains has no method 'lns'"),
        ("junction.json --seats 4", "--seats does not apply to unit-trains"),
        ("junction.json --no-split q", "holds a whole problem"),
        ("junction.json --save junction.json", "would overwrite"),
        ("junction.json --save absent/r.json", "there is no folder"),
        ("junction.json --render r.gif", "must end in .png"),
        ("junction.json --start junction.json", "junction.json: is not a result"),
        ("junction.json --time-limit nan", "time_limit must be a number"),
    ],
)
def test_bad_input_is_a_message_and_exit_2(line, message):
    Path("cut.json").write_text('{"problem": "unit-trains", "arcs": [')
    Path("other.json").write_text('{"problem": "chess"}')
    Path("result.json").write_text('{"status": "unknown"}')
    done = run(f"solve {line}")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert load("junction.json") == junction()
