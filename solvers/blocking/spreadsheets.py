"""Problems from tables of yards, links and commodities, and plans to CSV."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import msgspec

from railsim.errors import InputError, InputWarning
from railsim.files import PathLike, check_writable
from railsim.solvers.blocking.problem import Commodity, Link, Problem, Yard, check_rows
from railsim.solvers.blocking.result import Result
from railsim.solvers.tables import Cell, Table, fold, read_sheets, write_csv

T = TypeVar("T")
_Record = dict[str, Cell]
_Row = tuple[str | float | None, ...]

_ENDS = {
    "from": ["origin", "from yard", "origin yard", "origin yard id", "from node id", "source", "start"],
    "to": [
        "destination",
        "dest",
        "to yard",
        "destination yard",
        "dest yard id",
        "to node id",
        "target",
        "end",
    ],
}
_COLUMNS = {
    "yards": {
        "name": ["yard", "yard name", "terminal"],
        "id": ["yard id", "node id", "code"],
        "max_blocks": ["blocks", "block limit", "tracks", "num tracks"],
        "max_cars": ["car limit", "capacity", "handling capacity"],
        "handling_cost": ["handling", "sorting cost", "cost"],
        "x": ["x coord", "longitude", "lon"],
        "y": ["y coord", "latitude", "lat"],
    },
    "links": {**_ENDS, "distance": ["length", "km", "miles"]},
    "commodities": {**_ENDS, "cars": ["volume", "wagons", "demand"], "max_handlings": ["handlings"]},
}
_OPTIONAL = ("name", "id", "x", "y")
_NO_LIMIT = ("none", "no limit", "unlimited", "inf")


def load_tables(
    yards: PathLike,
    links: PathLike | None = None,
    commodities: PathLike | None = None,
    *,
    routings: int = 3,
    distance_cost: float = 1.0,
    unserved_cost: float | None = None,
    whole: bool = False,
    max_handlings: int | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read three tables, or one workbook that has a sheet for each.

    `max_handlings` stands in where the commodities' table gives none. Rows without cars are left out.
    """
    if max_handlings is not None and max_handlings < 0:
        raise InputError(f"max_handlings is negative: {max_handlings}")
    paths = {"yards": yards, "links": links or yards, "commodities": commodities or yards}
    sheets = {path: read_sheets(path, decimal=decimal) for path in dict.fromkeys(paths.values())}
    optional = _OPTIONAL if max_handlings is None else (*_OPTIONAL, "max_handlings")
    records = {kind: _records(kind, path, sheets[path], optional) for kind, path in paths.items()}
    records["commodities"] = [row for row in records["commodities"] if row["cars"].number(minimum=0) > 0]
    found_yards = _read_yards(records["yards"], records["links"])
    names = {yard.name for yard in found_yards}
    spelling = {fold(yard.name): yard.name for yard in found_yards}

    def ends(row: _Record) -> tuple[str, str]:
        origin, destination = (row[end].name() for end in _ENDS)
        return (
            origin if origin in names else spelling.get(fold(origin), origin),
            destination if destination in names else spelling.get(fold(destination), destination),
        )

    found_links = [Link(*ends(row), row["distance"].number(minimum=0)) for row in records["links"]]
    rows = records["commodities"]
    handlings = _limits(rows, "max_handlings", Cell.integer, max_handlings)
    traffic = [
        Commodity(*ends(row), row["cars"].number(), limit) for row, limit in zip(rows, handlings, strict=True)
    ]

    def place(kind: str, index: int) -> str:
        cell = next(iter(records[kind][index].values()))
        return f"{cell.source}, row {cell.row + 1}"

    check_rows(found_yards, found_links, traffic, place)
    return Problem(found_yards, found_links, traffic, routings, distance_cost, unserved_cost, whole)


def lists_yards(table: Table) -> bool:
    return table.has_columns(_COLUMNS["yards"], _OPTIONAL) or fold(table.sheet or "") == "yards"


def _records(kind: str, path: PathLike, sheets: list[Table], optional: Sequence[str]) -> list[_Record]:
    """From the sheet that has the right columns; of several, from the one that is named for them."""
    columns = _COLUMNS[kind]
    fitting = [sheet for sheet in sheets if sheet.has_columns(columns, optional)]
    named = [sheet for sheet in fitting or sheets if fold(sheet.sheet or "") == kind]
    choice = named or fitting or sheets
    if len(choice) > 1:
        seen = ", ".join(repr(sheet.sheet) for sheet in choice)
        raise InputError(f"{path}: which of the sheets {seen} holds the {kind}? Give it the name {kind!r}")
    if not (records := choice[0].records(columns, optional)):
        raise choice[0].error(f"there are no {kind} under the header")
    return records


def _read_yards(rows: list[_Record], links: list[_Record]) -> list[Yard]:
    # A table may have both codes and names, and the links show which of them is meant.
    used = {fold(link[end].text) for link in links for end in _ENDS}
    key = max(("name", "id"), key=lambda key: sum(fold(row[key].text) in used for row in rows))
    if all(row[key].blank for row in rows):
        raise InputError(
            f"{rows[0][key].source}: no column headed 'name' lists the yards that the links join"
        )
    max_blocks, max_cars = _limits(rows, "max_blocks", Cell.integer), _limits(rows, "max_cars", Cell.number)
    return [
        Yard(
            row[key].name(),
            blocks,
            cars,
            row["handling_cost"].number(minimum=0),
            *(None if row[axis].blank else row[axis].number() for axis in "xy"),
        )
        for row, blocks, cars in zip(rows, max_blocks, max_cars, strict=True)
    ]


def _limits(
    rows: list[_Record], column: str, read: Callable[..., T], default: T | None = None
) -> list[T | None]:
    cells = [row[column] for row in rows]
    if default is None and (blank := [cell for cell in cells if cell.blank]):
        message = f"a blank {column} counts as no limit ({len(blank)} in all); write 'none' to say so"
        warnings.warn(f"{blank[0].place}: {message}", InputWarning, stacklevel=3)
    return [
        default if cell.blank else None if fold(cell.text) in _NO_LIMIT else read(cell, minimum=0)
        for cell in cells
    ]


def export_paths(path: PathLike) -> tuple[Path, Path, Path]:
    """The files for the blocks, the paths and the yards, checked to be writable."""
    check_writable(blocks := Path(path))
    check_writable(paths := blocks.with_stem(f"{blocks.stem}-paths"))
    check_writable(yards := blocks.with_stem(f"{blocks.stem}-yards"))
    return blocks, paths, yards


def export(problem: Problem, result: Result, path: PathLike) -> None:
    """Write the blocks as CSV. Beside plan.csv go plan-paths.csv and plan-yards.csv."""
    if result.plan is None:
        raise InputError(f"there is no plan to export: the status is {result.status}")
    tables = _block_rows(result), _path_rows(problem, result), _yard_rows(result)
    for target, rows in zip(export_paths(path), tables, strict=True):
        write_csv(target, rows)


def _block_rows(result: Result) -> Iterator[_Row]:
    yield "from", "to", "cars"
    yield from map(msgspec.structs.astuple, result.blocks)


def _path_rows(problem: Problem, result: Result) -> Iterator[_Row]:
    yield "commodity", "from", "to", "cars", "served", "handlings", "blocking_path", "routing"
    for flow in result.flows:
        commodity = problem.commodities[flow.commodity]
        route = "yes", len(flow.path) - 2, " > ".join(flow.path), " > ".join(flow.routing)
        details = route if flow.path else ("no", None, None, None)
        yield flow.commodity, commodity.origin, commodity.destination, flow.cars, *details


def _yard_rows(result: Result) -> Iterator[_Row]:
    yield "yard", "blocks", "max_blocks", "cars", "max_cars"
    yield from map(msgspec.structs.astuple, result.yards)
