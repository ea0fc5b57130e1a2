import json
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner
from PIL import Image

from railsim.cli import main
from railsim.errors import InputWarning
from railsim.solvers import blocking
from railsim.solvers.tables import read_table
from tests.solvers.blocking.cases import slides

TABLES = {
    "yards": "name,max_blocks,max_cars,handling_cost\nA,1,100,5\nB,2,100,5\nC,2,100,5\nD,1,100,5\n",
    "links": "from,to,distance\nA,B,4\nB,D,6\nA,C,9\nC,D,8\nB,C,6\n",
    "commodities": "from,to,cars,max_handlings\nA,D,10,2\nA,B,20,1\nA,C,5,1\n",
}
FROM_TABLES = ["yards.csv", "--links", "links.csv", "--commodities", "commodities.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    slides().save("slides.json")
    for name, text in TABLES.items():
        Path(f"{name}.csv").write_text(text)


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def solved(*arguments):
    outcome = run("solve", *arguments, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def refusal(*arguments):
    outcome = run("solve", *arguments)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    return outcome.stderr


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def test_json_tables_and_a_workbook_give_one_problem():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the season"])
    for text in reversed(TABLES.values()):
        sheet = book.create_sheet()
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save("network.xlsx")
    assert blocking.load_tables("network.xlsx", routings=4) == slides()
    for source in (["slides.json"], ["slides.json", "--method", "mip"], FROM_TABLES, ["network.xlsx"]):
        result = solved(*source)
        assert (result["objective"], result["plan"]) == (305, [["A", "B"], ["B", "C"], ["B", "D"]])
    assert solved(*FROM_TABLES, "--distance-cost", "2", "--whole")["objective"] == 535


def test_tables_as_people_keep_them():
    Path("yards.csv").write_text(
        "Yards, 2026\nNode ID;Name;Tracks;Capacity (cars);Handling cost\n"
        "A;Alder;1;none;5,5\nB;Birch;2;;5\nC;Cedar;2;100;5\nD;Deal;1;100;5\n"
    )
    Path("commodities.csv").write_text("Origin,Destination,Volume\na, d ,10\nA,A,0\n")
    with pytest.warns(InputWarning, match="cell D4: a blank max_cars counts as no limit"):
        problem = blocking.load_tables("yards.csv", "links.csv", "commodities.csv", max_handlings=1)
    assert problem.yards[:2] == (blocking.Yard("A", 1, None, 5.5), blocking.Yard("B", 2, None, 5))
    assert problem.commodities == (blocking.Commodity("A", "D", 10, 1),)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("commodities.csv", "A,B,20", "A,X,20", "commodities.csv, row 3: unknown yard 'X'"),
        ("commodities.csv", "A,B,20", "A,A,20", "row 3: starts and ends at 'A'"),
        ("commodities.csv", "20,1", "20,1.5", "cell D3: '1.5' is not a whole number"),
        (
            "links.csv",
            "B,D,6\nA,C,9\nC,D,8",
            "A,C,9",
            "commodities.csv, row 2: no route leads from 'A' to 'D'",
        ),
        ("links.csv", "B,C,6", "B,A,5", "row 6: links run both ways, and links.csv, row 2 gives another"),
        ("yards.csv", "B,2,100", "B,-2,100", "yards.csv, cell B3: '-2' is negative"),
        ("yards.csv", "C,2", "B,2", "row 4: 'B' is already listed at yards.csv, row 3"),
        ("yards.csv", "max_cars", "max_crs", "no column is headed 'max_cars'"),
        (
            "slides.json",
            '"to":"D","cars"',
            '"to":"E","cars"',
            "slides.json: commodities[0]: unknown yard 'E'",
        ),
        ("slides.json", '"max_blocks":2', '"max_blocks":-2', "yards[1]: max_blocks of 'B' is negative"),
        ("slides.json", '"distance":4', '"distance":"far"', "links[0].distance"),
        ("slides.json", '"version":1', '"version":2', "upgrade railsim"),
    ],
)
def test_an_error_names_its_row(file, old, new, message):
    edit(file, old, new)
    assert message in refusal(*(["slides.json"] if file == "slides.json" else FROM_TABLES))


def test_options_that_do_not_fit():
    assert "also needs --commodities" in refusal(*FROM_TABLES[:3])
    assert "--links is for tables" in refusal("slides.json", "--links", "links.csv")
    assert "no yard 'Z'" in refusal("slides.json", "--lose-yard", "Z")
    Path("yards.csv").rename("plan-yards.csv")
    assert "plan-yards.csv: would overwrite" in refusal(
        "plan-yards.csv", *FROM_TABLES[1:], "--export", "plan.csv"
    )


def test_a_misspelt_key_is_pointed_out():
    edit("slides.json", '"whole"', '"hole"')
    assert "did you mean 'whole'?" in run("solve", "slides.json").stderr


def test_a_plan_is_saved_exported_drawn_and_replanned():
    assert "3 blocks carry 35 cars" in run("solve", "slides.json", "--save", "first.json").stdout
    loss = ["--lose-link", "B", "D", "--start", "first.json", "--change-cost", "1000"]
    result = solved("slides.json", *loss, "--export", "plan.csv", "--render", "plan.png")
    assert (result["objective"], result["added"], result["dropped"]) == (305 + 10 * 8, [], [])

    def row(path):
        return [cell.text for cell in read_table(path).rows[1]]

    assert row("plan.csv") == ["A", "B", "35"]
    assert row("plan-paths.csv") == ["0", "A", "D", "10", "yes", "1", "A > B > D", "A > B > C > D"]
    assert row("plan-yards.csv") == ["A", "1", "1", "35", "100"]
    assert len(Image.open("plan.png").getcolors(2**24)) > 50


def test_a_generated_file_is_the_generated_problem():
    assert run("generate", "blocking", "--out", "made.json", "--yards", "6", "--seed", "3").exit_code == 0
    assert blocking.load("made.json") == blocking.generate(6, seed=3)
