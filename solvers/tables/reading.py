"""From a file to tables."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from railsim.errors import InputError, InputWarning, located
from railsim.files import PathLike, read_bytes
from railsim.solvers.tables.cells import Cell, clean, fold
from railsim.solvers.tables.delimited import split_text
from railsim.solvers.tables.numbers import marks_in_use
from railsim.solvers.tables.table import Table
from railsim.solvers.tables.workbook import split_workbook

_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def is_table(path: PathLike) -> bool:
    """Whether the file's name is that of a table."""
    return Path(path).suffix.lower() in _SUFFIXES


def read_sheets(path: PathLike, *, decimal: str | None = None) -> list[Table]:
    """Every visible sheet that holds anything. A text file has one, whose `sheet` is None.

    `decimal` is "point" or "comma". Without it the table's own numbers decide.
    """
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise InputError(f"the decimal mark must be 'point' or 'comma', not {decimal!r}")
    mark = _DECIMAL_MARKS.get(decimal or "")
    with located(path):
        data = read_bytes(path)
        if data.startswith(_OLD_OFFICE):
            raise InputError("is an old or password-protected workbook; save it as plain .xlsx or CSV")
        if data.startswith(_ZIP):
            sheets = split_workbook(data).items()
            tables = [_table(f"{path}, sheet {name!r}", grid, name, mark, None) for name, grid in sheets]
        else:
            rows, separator = split_text(data)
            # Where commas part the cells, spreadsheets write a decimal point.
            tables = [_table(str(path), rows, None, mark, "." if separator == "," else None)]
        if not any(table.rows for table in tables):
            raise InputError("the table is empty")
    return [table for table in tables if table.rows]


def read_table(path: PathLike, *, sheet: str | None = None, decimal: str | None = None) -> Table:
    """One table. `sheet` is a name, a part of only one name, or a number from 1; by default the first."""
    tables = read_sheets(path, decimal=decimal)
    names = ", ".join(repr(table.sheet) for table in tables)
    if sheet is None:
        if len(tables) > 1:
            message = f"{path} has the sheets {names}; reading the first. Choose another with --sheet"
            warnings.warn(message, InputWarning, stacklevel=2)
        return tables[0]
    if tables[0].sheet is None:
        raise InputError(f"{path}: is a text file, so it has no sheet {sheet!r}")
    wanted = fold(sheet)
    for matches in (
        [table for table in tables if fold(table.sheet or "") == wanted],
        [table for number, table in enumerate(tables, 1) if str(number) == wanted],
        [table for table in tables if wanted in fold(table.sheet or "")],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"{path}: --sheet {sheet!r} must name one of {names}")


def _table(
    source: str, grid: Sequence[Sequence[object]], sheet: str | None, mark: str | None, usual_mark: str | None
) -> Table:
    contents = [[_content(value) for value in row] for row in grid]
    if mark is None:
        seen = marks_in_use(text for row in contents for text, value in row if value is None)
        mark = usual_mark if not seen else seen.pop() if len(seen) == 1 else None
    rows = []
    for index, row in enumerate(contents):
        while row and not row[-1][0]:
            row.pop()
        if row:
            rows.append(tuple(Cell(source, index, at, *content, mark) for at, content in enumerate(row)))
    return Table(source, tuple(rows), sheet)


def _content(value: object) -> tuple[str, float | None]:
    if isinstance(value, int | float) and not isinstance(value, bool):
        number = float(str(value))  # By way of text, a huge integer gives infinity and no error.
        return f"{number:.15g}", number
    return ("" if value is None else clean(str(value))), None
