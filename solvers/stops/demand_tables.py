"""Demand as planners keep it: a matrix or a list, in CSV or Excel."""

import warnings
from collections.abc import Sequence

from railsim.errors import InputError, InputWarning
from railsim.files import PathLike
from railsim.solvers.stops.demand_matrix import (
    DESTINATION_WORDS,
    ORIGIN_WORDS,
    Axis,
    find_matrix,
    read_matrix,
)
from railsim.solvers.stops.problem import DEFAULT_CLASS, Trip, unknown
from railsim.solvers.stops.station_names import Entry, Stations
from railsim.solvers.tables import Cell, Table, fold, read_sheets, read_table

_ENDS = {
    name: [f"{word} {noun}" for word in words for noun in ("", "station", "stop", "code", "id", "name")]
    for name, words in (("from", ORIGIN_WORDS), ("to", DESTINATION_WORDS))
}
_COUNT: dict[str, list[str]] = {
    "passengers": ["pax", "trips", "riders", "ridership", "journeys", "demand", "count", "volume", "flow"]
}
_CLASS = {"class": ["travel class", "service class", "cabin"]}
_NAMES_LISTED = 8


def read_demand(
    path: PathLike,
    stations: Sequence[str],
    *,
    classes: Sequence[str] = (DEFAULT_CLASS,),
    sheet: str | None = None,
    origins: Axis | None = None,
    both_ways: bool = False,
    decimal: str | None = None,
) -> tuple[Trip, ...]:
    """The trips along `stations`, from a table that may hold a network. Warns of all that it leaves out.

    `origins` says whether a matrix has them in its "rows" or its "columns". With `both_ways`, a pair listed
    in either direction gives the count for each direction. `decimal` is "point" or "comma".
    """
    if origins not in (None, "rows", "columns"):
        raise InputError(f"origins must be 'rows' or 'columns', not {origins!r}")
    if isinstance(stations, str) or len(stations) < 2:
        raise InputError("--stations must list at least two stations")
    line = Stations(stations)
    table = (
        _choose_sheet(path, line, decimal)
        if sheet is None
        else read_table(path, sheet=sheet, decimal=decimal)
    )
    matrix = find_matrix(table, line)
    # A list's first rows can pass for a matrix without a corner, and a matrix's captions for headings.
    if table.has_columns(_ENDS | _COUNT) or (table.has_columns(_ENDS) and (matrix is None or matrix.shift)):
        entries, strangers = _read_list(table, line, classes)
    elif matrix:
        if len(classes) > 1:
            raise table.error(
                "a matrix holds one class, but the trains have several; use a list with a class column"
            )
        entries, strangers = read_matrix(matrix, line, classes[0], origins or ("rows" if both_ways else None))
        if blanks := [
            entry.cell for entry in entries if entry.cell.blank and entry.origin < entry.destination
        ]:
            _warn(f"{blanks[0].place}: taking this and any other blank count along the line as 0")
    else:
        raise table.error(
            "is neither a list with the headings from, to and passengers, "
            f"nor a matrix with {stations[0]!r}, {stations[1]!r} and the other stations along both edges"
        )
    if strangers:
        names = ", ".join(f"{cell.text} ({cell.address})" for cell in strangers[:_NAMES_LISTED])
        more = f" and {len(strangers) - _NAMES_LISTED} more" if len(strangers) > _NAMES_LISTED else ""
        _warn(f"{table.source}: leaving out the trips of stations that are not on the line: {names}{more}")
    totals = _along_the_line([entry for entry in entries if entry.passengers], both_ways)
    if not totals:
        raise table.error("nobody travels in the line's direction; reverse --stations, or see --both-ways")
    return tuple(
        Trip(stations[start], stations[end], totals[start, end, name], name)
        for start, end, name in sorted(totals, key=lambda trip: (*trip[:2], classes.index(trip[2])))
    )


def _choose_sheet(path: PathLike, line: Stations, decimal: str | None) -> Table:
    """The first that holds demand, as opposed to notes."""
    sheets = read_sheets(path, decimal=decimal)
    fitting = [table for table in sheets if table.has_columns(_ENDS) or find_matrix(table, line)]
    if len(fitting) > 1:
        names = ", ".join(repr(table.sheet) for table in fitting)
        _warn(f"{path} has demand in the sheets {names}; reading the first. Choose another with --sheet")
    return (fitting or sheets)[0]


def _read_list(table: Table, line: Stations, classes: Sequence[str]) -> tuple[list[Entry], list[Cell]]:
    """A list has a column of passengers and perhaps one of classes, or else a column for each class."""
    each_class: dict[str, list[str]] = {name: [] for name in classes}
    has_class = table.has_columns(_ENDS | _CLASS)
    by_class = not has_class and table.has_columns(_ENDS | each_class)
    if len(classes) > 1 and not has_class and not by_class:
        raise table.error(
            f"the trains have the classes {', '.join(classes)}, so a column must be headed 'class'"
        )
    columns = _ENDS | (each_class if by_class else _COUNT)
    records = table.records(columns | _CLASS if has_class else columns)
    if not records:
        raise table.error("there are no trips below the headings")
    ends = [record[end] for record in records for end in _ENDS if record[end].name()]
    strangers = line.strangers(ends)
    if missing := line.missing_from(ends):
        if strangers:
            advice = unknown("station", missing[0], [cell.text for cell in strangers])
            raise table.error(f"--stations names a station that no trip has: {advice}")
        _warn(f"{table.source}: no trip starts or ends at {', '.join(missing)}")
    entries = []
    for record in records:
        start, end = line.find(record["from"]), line.find(record["to"])
        if start is not None and end is not None:
            counts = (
                {name: record[name] for name in classes}
                if by_class
                else {_class(record, classes): record["passengers"]}
            )
            blank = 0 if by_class else None
            entries += [
                Entry(start, end, name, cell.number(minimum=0, default=blank), cell)
                for name, cell in counts.items()
            ]
    return entries, strangers


def _class(record: dict[str, Cell], classes: Sequence[str]) -> str:
    if "class" not in record:
        return classes[0]
    written = record["class"].name()
    for name in classes:
        if fold(name) == fold(written):
            return name
    raise record["class"].error(
        f"no train has the class {written!r}; give its seats as in --seats {written}=100"
    )


def _along_the_line(entries: list[Entry], both_ways: bool) -> dict[tuple[int, int, str], float]:
    listed: dict[tuple[int, int, str], Entry] = {}
    repeats = []
    for entry in entries:
        trip = entry.origin, entry.destination, entry.travel_class
        if trip in listed:
            repeats.append((entry.cell, listed[trip].cell))
            entry = listed[trip]._replace(passengers=listed[trip].passengers + entry.passengers)
        listed[trip] = entry
    if repeats:
        again, first = repeats[0]
        _warn(
            f"{again.place}: repeats the trip of cell {first.address}; "
            f"adding up all {len(repeats)} repeated counts"
        )
    totals = {trip: entry.passengers for trip, entry in listed.items() if entry.origin < entry.destination}
    against = {(end, start, name): entry for (start, end, name), entry in listed.items() if start > end}
    _report_left_out(
        "that start and end at one station", [e for e in listed.values() if e.origin == e.destination]
    )
    if not both_ways:
        once_each = (
            ""
            if against.keys() & totals.keys()
            else "; if a pair's count holds for both directions, use --both-ways"
        )
        _report_left_out("against the line's direction", list(against.values()), once_each)
        return totals
    for trip, entry in against.items():
        if totals.setdefault(trip, entry.passengers) != entry.passengers:
            other = listed[trip].cell.address
            raise entry.cell.error(
                f"cell {other} has another count for the other direction, so drop --both-ways"
            )
    return totals


def _report_left_out(which: str, entries: list[Entry], advice: str = "") -> None:
    if entries:
        cell, total = entries[0].cell, sum(entry.passengers for entry in entries)
        _warn(
            f"{cell.source}: leaving out {round(total, 1):,.10g} passengers on trips {which}, "
            f"as in cell {cell.address}{advice}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
