import warnings

import openpyxl
import pytest

from railsim.errors import InputError, InputWarning
from railsim.solvers import stops
from railsim.solvers.stops import Trip

LINE = ["Aa", "19", "Zoë"]
TRIPS = (Trip("Aa", "19", 5), Trip("Aa", "Zoë", 1200.5), Trip("19", "Zoë", 7))


def read(tmp_path, text, stations=LINE, **options):
    """The trips, and all warnings as one text."""
    (tmp_path / "od.csv").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trips = stops.read_demand(tmp_path / "od.csv", stations, **options)
    return trips, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,passengers\nAa,19,5\nAa,Zoë,1200.5\n19,Zoë,7",
        "Survey\n\nPax;Exit stop;Origin station\n7;ZOË;019\n\n5;19.0;aa\n1.200,5;zoë;AA\n1212,5;;Total",
        ",Aa,19,Zoë\nAa,,5,1200.5\n19,,x,7\nZoë,-,,",
        "19,Zoë,Aa\n19,0,7,0\nZoë,0,0,0\nAa,5,1200.5,0",
        ",Aa,19,Zoë,Remarks\nAa,0,5,1200.5,checked\n19,0,0,7",
        ",19,Zoë\nAa,5,1200.5\n19,,7",
        ",Aa,19,Zoë\nAa,0,5,1200.5\n19,5,0,7\nZoë,1200.5,7,0",
        "from \\ to,Aa,19,Zoë,Total\nAa,0,5,1200.5,9\n19,1,0,7,8\nZoë,2,3,0,5\nTotal,3,8,9,9\nA survey",
        "Exit stations,Entry stations->,\n,Aa,19,X,Zoë\nAa,0,1,4,2\n19,5,0,4,3\nX,4,4,4,4\nZoë,1200.5,7,4,0",
        ",,Origin\n,,Aa,19,Zoë\nDestination,Aa,0,1,2\n,19,5,0,3\n,Zoë,1200.5,7,0",
    ],
)
def test_lists_and_matrices_give_the_same_trips(tmp_path, text):
    assert read(tmp_path, text)[0] == TRIPS


def test_an_unmarked_matrix_needs_its_axis_named(tmp_path):
    text = "Trips from October\n,Aa,19,Zoë\nAa,0,1,2\n19,5,0,3\nZoë,1200.5,7,0"
    with pytest.raises(InputError, match="--origins rows or --origins columns"):
        read(tmp_path, text)
    trips, warned = read(tmp_path, text, origins="columns")
    assert trips == TRIPS
    assert "6 passengers on trips against the line's direction, as in cell C3" in warned


def test_a_sheet_of_notes_is_passed_over_and_blanks_are_reported(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Counted in May"])
    sheet = book.create_sheet("Counts")
    for row in ([None, "Aa", 19, "Zoë"], ["Aa", 0, 5, None], [19, 0, 0, 7]):
        sheet.append(row)
    book.save(tmp_path / "od.xlsx")
    with pytest.warns(InputWarning, match="sheet 'Counts', cell D2: taking this"):
        assert stops.read_demand(tmp_path / "od.xlsx", LINE) == (TRIPS[0], TRIPS[2])


def test_all_that_is_left_out_or_added_up_is_reported(tmp_path):
    text = "from,to,passengers\nAa,19,2\nAa,19,3\nZoë,Aa,1200.5\n19,Zoë,7\nAa,Aa,4\nX,Aa,1\nX,19,1"
    trips, warned = read(tmp_path, text)
    assert trips == (TRIPS[0], TRIPS[2])
    for part in (
        "X (A7)",
        "cell C3: repeats the trip of cell C2",
        "1,200.5 passengers",
        "--both-ways",
        "cell C6",
    ):
        assert part in warned
    assert read(tmp_path, text, both_ways=True)[0] == TRIPS


@pytest.mark.parametrize(
    "text", ["from,to,class,trips\nA,B,FIRST,2\nA,B,second,9", "from,to,First,Second\nA,B,2,9"]
)
def test_classes_come_from_a_column_or_from_headings(tmp_path, text):
    trips, _ = read(tmp_path, text, ["A", "B"], classes=["second", "first"])
    assert trips == (Trip("A", "B", 9, "second"), Trip("A", "B", 2, "first"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to,trips\nAa,19,5\n19,Zoë,-7", {}, "cell C3: '-7' is negative"),
        ("from,to,trips\nAa,19,5\n19,Zoë,n/a", {}, "cell C3: 'n/a' is not a number"),
        (
            "from,to,trips\nAa,19,5\nAa,Zoë,5\n19,Zoëë,7",
            {},
            "cell B4: unknown station 'Zoëë'; did you mean 'Zoë'",
        ),
        ("from,to,trips\nAa,19,5\nAa,Zoo,5\n19,Zoo,7", {}, "--stations names .* unknown station 'Zoë'"),
        ("from,to,class,trips\nAa,19,first,5\n19,Zoë,first,1", {}, "cell C2: no train has the class 'first'"),
        (
            "from,to,trips\nAa,19,5\n19,Aa,6\n19,Zoë,1",
            {"both_ways": True},
            "cell C3: cell C2 has another count",
        ),
        ("from,to,trips\n19,Aa,6\nZoë,19,1", {}, "nobody travels in the line's direction"),
        ("from,to,trips\nAa,19,5", {"stations": ["Aa", "19", "AA"]}, "'AA' is repeated"),
        ("from,to,trips\nAa,19,5\n19,Zoë,1", {"classes": ["a", "b"]}, "a column must be headed 'class'"),
        (",Aa,19,Zoë,aa\nAa,0,1,2,0\n19,0,0,3,0", {}, "cell E1: the station 'aa' is repeated; .* B1"),
        (",Aa,19,Zoë\nAa,0,1,2\n91,0,0,3\nZoë,0,0,0", {}, "cell A3: unknown station '91'"),
        (",Aa,19,Zoë\nAa,0,1,two\n19,0,0,3\nZoë,0,0,0", {}, "cell D2: 'two' is not a number"),
        (",Aa,19,Zoë\nAa,0,1,2,5\n19,0,0,3\nZoë,0,0,0", {}, "cell E2: this count has no station above it"),
        (",Aa,19,Zoë\nAa,0,1,2\nZoë,0,0,0", {}, "the station '19' of --stations is not in cells A2 to A3"),
        ("from,to,people\nAa,19,5\nAa,Zoë,1", {}, "no column is headed 'passengers'"),
        ("a,b\n1,2", {}, "neither a list"),
    ],
)
def test_errors_name_the_cell(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **options)


@pytest.mark.filterwarnings("ignore::railsim.errors.InputWarning")
@pytest.mark.parametrize(
    ("table", "instance", "options"),
    [
        ("bart_2018_10.xlsx", "bart-orange-18x6", {}),
        ("bart_2018_10.xlsx", "bart-yellow-25x10", {"sheet": "weekday"}),
        ("dutch_od.csv", "dutch-9x5", {"both_ways": True}),
    ],
)
def test_published_tables_give_the_demand_of_the_instances(shared, table, instance, options):
    problem = stops.load(shared / f"data/planning/stops-{instance}.json")
    trips = stops.read_demand(shared / "data/demand" / table, problem.stations, **options)
    counts = {(trip.origin, trip.destination): trip.passengers for trip in trips}
    assert counts == pytest.approx(
        {(t.origin, t.destination): t.passengers for t in problem.demand}, abs=0.501
    )
