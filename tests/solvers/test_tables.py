import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railsim.errors import InputError, InputWarning
from railsim.solvers.tables import read_sheets, read_table, write_csv

COLUMNS = {"from": ["origin"], "to": [], "max_cars": []}
LINKS = [("Zürich", "19", 1200.5), ("19", "Bern", 7.0)]


def links(path, **options):
    rows = read_table(path, **options).records(COLUMNS)
    return [(row["from"].name(), row["to"].name(), row["max_cars"].number(minimum=0)) for row in rows]


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "links.csv"
    path.write_bytes(text.encode(encoding))
    return path


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "links.xlsx")
    return tmp_path / "links.xlsx"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "from,to,max_cars\nZürich,19,1200.5\n19,Bern,7\n",
        "Links, 2024\r\n\r\nORIGIN;To;Max. cars (t)\r\nZürich;19;1.200,5\r\n;;\r\n19;Bern;7\r\nTotal;;1207,5",
        'note\tto\tfrom\tMaxCars\rx\t 19 \tZürich\t1 200,5\r\t"Bern"\t19\t7,0\r',
        'sep=,\nfrom, to, max cars,\nZürich, 19, "1,200.5",\n# checked\nfrom,to,max cars\n19,Bern,7e0,\n',
    ],
)
def test_every_way_of_saving_gives_the_same_records(tmp_path, text, encoding):
    assert links(saved(tmp_path, text, encoding)) == LINKS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,max_cars\n\nA,B,many", "links.csv, cell C3: 'many' is not a number"),
        ("from,to,max_cars\nA,B,-2", "cell C2: '-2' is negative"),
        ("from,to,max_cars\nA,B,nan", "cell C2: 'nan' is not a number"),
        ("from,to,max_cars\nA,B,1e999", "cell C2: '1e999' is too large"),
        ("from,to,max_cars\nA,B", "cell C2: a number is missing"),
        ("from,to,max_cars\n,B,1", "cell A2: a name is missing"),
        ("from,to,max_cars\nA,B,1,5", "cell D2: this number has no heading"),
        ("from;to;max_cars\nA;B;1.234", "cell C2: '1.234' may mean 1.234 or 1234; .*--decimal"),
        ("from,to,cars\nA,B,1", "no column is headed 'max_cars'; row 1 has 'from', 'to', 'cars'"),
        ("from,to,to,max_cars\nA,B,C,1", "cell C1: a second column for 'to'"),
        ('from,to,max_cars\nA,"B,1\nB,C,2\n', "row 2: .*quotation mark"),
        (" \n,,\n", "the table is empty"),
        ("\0\0\0\1", "neither a text table nor"),
        ("PK\x03\x04 cut short", "damaged"),
    ],
)
def test_errors_name_the_place_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        links(saved(tmp_path, text))


def test_the_decimal_option_settles_an_ambiguous_number(tmp_path):
    path = saved(tmp_path, "from;to;max_cars\nA;B;1.234")
    assert links(path, decimal="comma") == [("A", "B", 1234)]
    assert links(path, decimal="point") == [("A", "B", 1.234)]


def test_an_absent_optional_column_gives_blank_cells(tmp_path):
    table = read_table(saved(tmp_path, "from,to\nA,B"))
    assert not table.has_columns(COLUMNS)
    assert table.has_columns(COLUMNS, ["max_cars"])
    assert table.records(COLUMNS, ["max_cars"])[0]["max_cars"].integer(default=3) == 3


def test_sheets_are_chosen_by_name_part_or_number(tmp_path):
    header = ["from", "to", "max_cars"]
    path = workbook(tmp_path, Weekday=[header, ["Zürich", 19, 1200.5], [19.0, "Bern", "7"]], Sunday=[header])
    with pytest.warns(InputWarning, match="--sheet"):
        assert links(path) == LINKS
    assert [table.sheet for table in read_sheets(path)] == ["Weekday", "Sunday"]
    assert {read_table(path, sheet=name).sheet for name in ("SUNDAY", "sun", "2")} == {"Sunday"}
    with pytest.raises(InputError, match="must name one of 'Weekday', 'Sunday'"):
        read_table(path, sheet="day")


def test_a_formula_that_was_never_computed_is_not_taken_for_blank(tmp_path):
    path = workbook(tmp_path, Links=[["from", "to", "max_cars"], ["A", "B", "=2*3"]])
    with pytest.raises(InputError, match=r"sheet 'Links', cell C2: '=2\*3' is not a number"):
        links(path)


def test_names_that_a_spreadsheet_would_convert_are_written_as_text(tmp_path):
    write_csv(tmp_path / "out.csv", [["007", "=1+1", "MAR-1", "1E5", "12th St", "S1", 7, 0.5, None]])
    expected = '"=""007""","=""=1+1""","=""MAR-1""","=""1E5""",12th St,S1,7,0.5,'
    assert (tmp_path / "out.csv").read_text("utf-8-sig").strip() == expected


@given(st.text("=+-@'\",; 01eé", min_size=1).filter(lambda name: name == name.strip()))
def test_written_names_are_read_back(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_csv(path, [list(COLUMNS), [name, "B", 2.5]])
    assert links(path) == [(name, "B", 2.5)]
