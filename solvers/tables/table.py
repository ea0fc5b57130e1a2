"""A grid of cells, and the records under a header row."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from railsim.errors import InputError
from railsim.solvers.tables.cells import Cell, fold

Columns = Mapping[str, Sequence[str]]
"""Each column's name, and the other headings that it may have."""

_ROWS_SEARCHED_FOR_HEADER = 50
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_TOTAL = re.compile(r"(grand |sub ?)?totals?:?|sum:?|totaal|summe|gesamt")


def heading_key(heading: str) -> str:
    """Make "Max. cars (a day)", "MaxCars" and "max_cars" the same."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", fold(heading)))


@dataclass(frozen=True)
class Table:
    """The rows that hold anything, each up to its last filled cell."""

    source: str
    """The file, and the sheet if it is a workbook."""
    rows: tuple[tuple[Cell, ...], ...]
    sheet: str | None = None

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")

    def cell(self, row: Sequence[Cell], column: int) -> Cell:
        """The cell of `row` in that column, which is blank beyond the row's end."""
        return row[column] if column < len(row) else Cell(self.source, row[0].row, column)

    def has_columns(self, columns: Columns, optional: Collection[str] = ()) -> bool:
        _, found = self._best_header(columns)
        return all(name in found or name in optional for name in columns)

    def records(self, columns: Columns, optional: Collection[str] = ()) -> list[dict[str, Cell]]:
        """The rows under the header, as a cell for each of `columns`.

        Titles above the header, other columns, repeats of the header, comments and a closing row of
        totals are passed over. An `optional` column that the table lacks gives blank cells.
        """
        start, found = self._best_header(columns)
        places = self._places(columns, optional, start, found)
        header = self.rows[start]
        records = []
        for row in self.rows[start + 1 :]:
            record = {name: self.cell(row, column) for name, column in places.items()}
            repeats_header = all(
                fold(cell.text) == fold(header[cell.column].text) for cell in record.values()
            )
            if repeats_header or _is_comment(row) or all(cell.blank for cell in record.values()):
                continue
            if self.sheet is None and len(row) > len(header) and row[len(header)].numeric:
                raise row[len(header)].error("this number has no heading; is a separator inside a value?")
            absent = Cell(self.source, row[0].row, max(len(row), len(header)))
            records.append({name: record.get(name, absent) for name in columns})
        if records and _is_total(records[-1].values()):
            records.pop()
        return records

    def _best_header(self, columns: Columns) -> tuple[int, dict[str, list[Cell]]]:
        """The first row with the most known headings, and the cells that claim each column."""
        keys = {name: {heading_key(word) for word in (name, *others)} for name, others in columns.items()}
        best: tuple[int, dict[str, list[Cell]]] = (0, {})
        for index, row in enumerate(self.rows[:_ROWS_SEARCHED_FOR_HEADER]):
            headings = [(heading_key(cell.text), cell) for cell in row if not cell.blank]
            found = {}
            for name in columns:
                exact = [cell for key, cell in headings if key == heading_key(name)]
                if claims := exact or [cell for key, cell in headings if key in keys[name]]:
                    found[name] = claims
            if len(found) > len(best[1]):
                best = (index, found)
        return best

    def _places(
        self, columns: Columns, optional: Collection[str], start: int, found: Mapping[str, list[Cell]]
    ) -> dict[str, int]:
        if missing := [name for name in columns if name not in found and name not in optional]:
            header = self.rows[start]
            seen = ", ".join(repr(cell.text[:30]) for cell in header[:12] if not cell.blank)
            wanted = " or ".join(map(repr, missing))
            raise self.error(f"no column is headed {wanted}; row {header[0].row + 1} has {seen}")
        for name, (first, *others) in found.items():
            if others:
                raise others[0].error(f"a second column for {name!r}; the first is at {first.address}")
        return {name: claims[0].column for name, claims in found.items()}


def _is_comment(row: Sequence[Cell]) -> bool:
    return row[0].text.startswith("#") and not any(cell.numeric for cell in row)


def _is_total(cells: Collection[Cell]) -> bool:
    words = [fold(cell.text) for cell in cells if not cell.blank and not cell.numeric]
    return bool(words) and all(_TOTAL.fullmatch(word) for word in words)
