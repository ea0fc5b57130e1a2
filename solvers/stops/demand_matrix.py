"""Demand kept as a matrix, among titles and totals, with the origins down the side or across the top."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from railsim.solvers.stops.station_names import Entry, Stations, station_key
from railsim.solvers.tables import Cell, Table, fold

Axis = Literal["rows", "columns"]

ORIGIN_WORDS = ("from", "origin", "origins", "entry", "boarding", "departure", "source", "orig", "von", "van")
DESTINATION_WORDS = (
    "to",
    "destination",
    "destinations",
    "exit",
    "alighting",
    "arrival",
    "dest",
    "nach",
    "naar",
)
_FILLER_WORDS = ("station", "stations", "stop", "stops", "code", "name", "id")
_TOTAL = re.compile(r"(grand |row |column |sub ?)?totals?( \w+)?:?|sum|all|exits|entries|totaal|summe|gesamt")
_NOBODY = ("-", "\u2013", "\u2014")
_ROWS_SEARCHED_FOR_HEADER = 50


class Matrix(NamedTuple):
    table: Table
    header: int
    """An index into the table's rows."""
    label_column: int
    shift: int
    """1 where the header has no corner cell, as R writes it, and so stands one column too far left."""


def find_matrix(table: Table, stations: Stations) -> Matrix | None:
    """The row that names most of the line's stations, and the column below it that does."""

    def known(cells: Sequence[Cell]) -> int:
        return len(set(map(stations.find, cells)) - {None})

    def enough(cells: Sequence[Cell]) -> bool:
        return 2 * known(cells) >= len(stations.names)

    candidates = [index for index, row in enumerate(table.rows[:_ROWS_SEARCHED_FOR_HEADER]) if enough(row)]
    if not candidates:
        return None
    # Counts can look like numeric codes, so a later row must not win for one name more.
    most = max(known(table.rows[index]) for index in candidates)
    header = next(index for index in candidates if known(table.rows[index]) >= most - 1)
    body = table.rows[header + 1 :]
    first = next(cell.column for cell in table.rows[header] if stations.has(cell))
    columns = [[table.cell(row, column) for row in body] for column in range(max(first, 1))]
    label_column = next((column for column, cells in enumerate(columns) if enough(cells)), None)
    if label_column is None:
        return None
    corner = table.cell(table.rows[header], label_column)
    lacks_corner = not corner.blank and station_key(corner.text) == station_key(columns[label_column][0].text)
    if first == 0 and not lacks_corner:
        return None
    return Matrix(table, header, label_column, int(lacks_corner))


def read_matrix(
    matrix: Matrix, stations: Stations, travel_class: str, origins: Axis | None
) -> tuple[list[Entry], list[Cell]]:
    """The counts between the line's stations, and a cell for each other station."""
    table = matrix.table
    header = table.rows[matrix.header]
    body = [
        row
        for row in table.rows[matrix.header + 1 :]
        if any(cell.numeric for cell in row) or stations.has(table.cell(row, matrix.label_column))
    ]
    _check_shape(matrix, body)
    rows = {row[0].row: row for row in body}
    down = _labels([table.cell(row, matrix.label_column) for row in body], stations)
    counted = {cell.column - matrix.shift for row in body for cell in row if cell.numeric}
    headings = header[matrix.label_column + 1 - matrix.shift :]
    across = _labels([cell for cell in headings if cell.column in counted or stations.has(cell)], stations)
    strangers = stations.strangers([*across, *down])
    entries = []
    for side in down:
        for top in across:
            start, end = stations.find(side), stations.find(top)
            if start is not None and end is not None:
                cell = table.cell(rows[side.row], top.column + matrix.shift)
                unused = cell.text in _NOBODY or (start == end and not cell.numeric)
                entries.append(
                    Entry(start, end, travel_class, 0 if unused else cell.number(minimum=0, default=0), cell)
                )
    by_rows = (origins or _marked_origins(matrix) or _evident_origins(table, entries)) == "rows"
    _check_complete(table, stations, *((down, across) if by_rows else (across, down)))
    if not by_rows:
        entries = [entry._replace(origin=entry.destination, destination=entry.origin) for entry in entries]
    return entries, strangers


def _labels(cells: Sequence[Cell], stations: Stations) -> list[Cell]:
    first: dict[str, Cell] = {}
    for cell in cells:
        if stations.has(cell) or not (cell.blank or _TOTAL.fullmatch(fold(cell.text))):
            earlier = first.setdefault(station_key(cell.text), cell)
            if earlier is not cell:
                raise cell.error(
                    f"the station {cell.text!r} is repeated; it is also in cell {earlier.address}"
                )
    return list(first.values())


def _check_shape(matrix: Matrix, body: Sequence[Sequence[Cell]]) -> None:
    """Totals may go without a name. Any other count without one means that cells have slipped."""
    width = len(matrix.table.rows[matrix.header]) + matrix.shift
    overlong = [row[width] for row in body if len(row) > width and row[width].numeric]
    if 0 < len(overlong) < len(body) - 1:
        raise overlong[0].error("this count has no station above it; is a separator inside a value?")
    for row in body[:-1]:
        matrix.table.cell(row, matrix.label_column).name()


def _check_complete(table: Table, stations: Stations, origins: list[Cell], destinations: list[Cell]) -> None:
    """Nobody leaves the last station or arrives at the first, so those two may be left out."""
    for cells, spared in ((origins, stations.names[-1]), (destinations, stations.names[0])):
        if missing := [name for name in stations.missing_from(cells) if name != spared]:
            span = f"cells {cells[0].address} to {cells[-1].address}" if cells else "the matrix"
            raise table.error(f"the station {missing[0]!r} of --stations is not in {span}")


def _marked_origins(matrix: Matrix) -> Axis | None:
    """What captions such as "Entry stations ->" or a corner such as "from / to" say, if they agree."""
    votes: set[bool] = set()
    rows, corner_row = matrix.table.rows, matrix.table.rows[matrix.header][0].row
    beside = [cell for row in rows[matrix.header :] for cell in row[: matrix.label_column]]
    above = [cell for row in rows[: matrix.header] for cell in row]
    for cell in (*above, *beside, matrix.table.cell(rows[matrix.header], matrix.label_column)):
        words = [word for word in re.findall(r"[^\W_]+", fold(cell.text)) if word not in _FILLER_WORDS]
        if not words or not set(words) <= {*ORIGIN_WORDS, *DESTINATION_WORDS}:
            continue
        if len(words) == 1:
            is_across = cell.column > matrix.label_column or cell.text.endswith((">", "\u2192"))
            votes.add((words[0] in ORIGIN_WORDS) != is_across)
        elif cell.row == corner_row:  # A corner names the rows first, unless an arrow follows that word.
            is_across = bool(re.search(r"(>|\u2192).*\u2193", cell.text))
            votes.add((words[0] in ORIGIN_WORDS) != is_across)
    return None if len(votes) != 1 else "rows" if votes.pop() else "columns"


def _evident_origins(table: Table, entries: list[Entry]) -> Axis:
    """Rows, if the matrix is symmetric or only that reading has anyone travel along the line."""
    counts = {(entry.origin, entry.destination): entry.passengers for entry in entries if entry.passengers}
    if all(start <= end for start, end in counts) or all(
        counts.get(pair[::-1]) == counts[pair] for pair in counts
    ):
        return "rows"
    raise table.error(
        "nothing says whether the origins are down the side or across the top; "
        "say which with --origins rows or --origins columns"
    )
