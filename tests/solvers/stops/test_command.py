import json

import pytest
from click.testing import CliRunner
from PIL import Image

from railsim.cli import main
from railsim.solvers import stops
from railsim.solvers.tables import read_table

TABLE = ["od.csv", "--stations", "$A$,007,=C"]
FLEET = ["--trains", "2", "--seats", "100"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "od.csv").write_text("from,to,passengers\n$A$,=C,100\n$A$,007,60\n007,=C,70\n")


def solve(*arguments):
    return CliRunner().invoke(main, ["solve", *arguments], catch_exceptions=False)


def answer(*arguments):
    return json.loads(solve(*arguments, "--json").stdout)


def test_the_pattern_is_printed_drawn_and_exported():
    done = solve(*TABLE, *FLEET, "--require", "T2=007", "--render", "plan.png", "--export", "plan.csv")
    assert done.stdout.startswith("optimal: objective 5, bound 5")
    assert [line.split() for line in done.stdout.splitlines()[2:7]] == [
        ["T1", "T2"],
        ["$A$", "o", "o"],
        ["007", "|", "o"],
        ["=C", "o", "o"],
        ["stops", "2", "3"],
    ]
    with Image.open("plan.png") as picture:
        assert len(picture.getcolors(2**20)) > 100
    rows = [[cell.text for cell in row] for row in read_table("plan.csv").rows]
    assert rows[2] == ["T1", "007", "no", "standard", "0", "0", "100", "100"]
    assert rows[5] == ["T2", "007", "yes", "standard", "70", "60", "70", "100"]


def test_flags_give_unequal_trains_rules_and_costs():
    fleet = ["--trains", "big,small", "--seats", "170", "--seats", "10"]
    assert {train for train, _ in answer(*TABLE, *fleet)["plan"]} == {"big"}
    assert answer(*TABLE, *fleet, "--force-terminals", "--stop-cost", "=c=2.5")["objective"] == 8


def test_replanning_after_a_train_is_lost():
    fleet = ["--trains", "3", "--seats", "100"]
    solve(*TABLE, *fleet, "--require", "T1=007", "--require", "T1=$A$", "--save", "first.json")
    result = answer(*TABLE, *fleet, "--start", "first.json", "--lose-train", "T3", "--reached", "T1=007")
    assert result["plan"] == [["T1", "$A$"], ["T1", "007"], ["T1", "=C"], ["T2", "$A$"], ["T2", "=C"]]
    assert "shortfall of 70" in answer(*TABLE, *FLEET, "--lose-train", "T1")["reason"]


def test_generated_problems_are_solved():
    CliRunner().invoke(main, ["generate", "stops", "--out", "line.json", "--stations", "5", "--trains", "3"])
    assert stops.load("line.json") == stops.generate(5, 3)
    assert answer("line.json")["objective"] == answer("line.json", "--method", "mip")["objective"]
    assert "--seats is for a table" in solve("line.json", "--seats", "9").stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "needs --seats"),
        (["--seats", "100"], "with --trains"),
        (["--trains", "0", "--seats", "100"], "from 1 to"),
        (["--trains", "2", "--seats", "many"], "'many' is not a number"),
        (["--trains", "2", "--seats", "100,50"], "repeat --seats"),
        (["--trains", "3", "--seats", "1", "--seats", "2"], "given 2 times for 3 trains"),
        ([*FLEET, "--lose-train", "T9"], "--lose-train: unknown train 'T9'"),
        ([*FLEET, "--require", "T1=X"], "--require: unknown station 'X'"),
        ([*FLEET, "--stop-cost", "007"], "STATION=COST"),
        ([*FLEET, "--reached", "007"], "--start"),
    ],
)
def test_bad_flags_exit_with_2(flags, message):
    done = solve(*TABLE, *flags)
    assert done.exit_code == 2
    assert message in done.stderr
