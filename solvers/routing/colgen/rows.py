"""The master's conflict rows, each of which lets at most one of its paths be chosen.

A cell row holds the paths that are in one resource in one step. A section row has a box for each of
several trains: a run of nodes, with a range of steps for entering its first and one for its last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.jit import inline, kernel
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import Paths, held_steps

SECTION = -1  # the resource of a section row

BOX = np.dtype(
    [
        ("row", np.int32),
        ("train", np.int32),
        ("start", np.int32),  # of its nodes
        ("end", np.int32),
        ("first_entry", np.int32),
        ("last_entry", np.int32),
        ("first_exit", np.int32),
        ("last_exit", np.int32),
        ("price", np.float64),
    ],
    align=True,
)


class Boxes(NamedTuple):
    records: NDArray
    nodes: NDArray[np.int32]


class Rows(NamedTuple):
    resources: NDArray[np.int32]
    times: NDArray[np.int32]
    boxes: Boxes  # in the order of their trains


def no_boxes() -> Boxes:
    return Boxes(np.zeros(0, BOX), np.zeros(0, np.int32))


def cell_rows(resources: NDArray, times: NDArray) -> Rows:
    return Rows(resources.astype(np.int32), times.astype(np.int32), no_boxes())


def no_rows() -> Rows:
    return cell_rows(np.zeros(0), np.zeros(0))


def section_rows(count: int, boxes: Boxes) -> Rows:
    return Rows(np.full(count, SECTION, np.int32), np.zeros(count, np.int32), _sorted(*boxes))


def join_rows(old: Rows, new: Rows) -> Rows:
    records = np.concatenate([each.boxes.records.view(np.uint8) for each in (old, new)]).view(BOX)
    added = records[len(old.boxes.records) :]
    added["row"] += len(old.times)
    added["start"] += len(old.boxes.nodes)
    added["end"] += len(old.boxes.nodes)
    boxes = _sorted(records, np.concatenate([old.boxes.nodes, new.boxes.nodes]))
    return Rows(np.concatenate([old.resources, new.resources]), np.concatenate([old.times, new.times]), boxes)


def keep_rows(rows: Rows, kept: NDArray[np.bool_]) -> Rows:
    records = rows.boxes.records.compress(kept[rows.boxes.records["row"]])
    records["row"] = (np.cumsum(kept) - 1)[records["row"]]
    lengths = records["end"] - records["start"]
    starts = np.cumsum(lengths) - lengths
    nodes = rows.boxes.nodes[np.arange(lengths.sum()) + np.repeat(records["start"] - starts, lengths)]
    records["start"], records["end"] = starts, starts + lengths
    return Rows(rows.resources[kept], rows.times[kept], Boxes(records, nodes))


def _sorted(records: NDArray, nodes: NDArray) -> Boxes:
    return Boxes(records.take(np.argsort(records["train"], kind="stable")), nodes)


@inline
def _lies_in(paths: Paths, path: int, box: Record, nodes: NDArray) -> bool:
    """Coming onto the map crosses no border, so a path's first visit begins no section."""
    length = box.end - box.start
    for visit in range(paths.starts[path] + 1, paths.starts[path + 1] - length + 1):
        if paths.nodes[visit] == nodes[box.start] and box.first_entry <= paths.times[visit] <= box.last_entry:
            same = 1
            while same < length and paths.nodes[visit + same] == nodes[box.start + same]:
                same += 1
            if same == length and box.first_exit <= paths.times[visit + length - 1] <= box.last_exit:
                return True
    return False


@inline
def _note(entries: NDArray, count: int, row: int) -> int:
    if count < len(entries):
        entries[count] = row
    return count + 1


@kernel
def _list_entries(
    model: Model,
    paths: Paths,
    rows: Rows,
    table: NDArray,
    first_box: NDArray,
    starts: NDArray,
    entries: NDArray,
) -> int:
    for row, resource in enumerate(rows.resources):
        if resource != SECTION:
            table[resource, rows.times[row]] = row + 1
    count = 0
    for path, train in enumerate(paths.trains):
        for visit in range(paths.starts[path], paths.starts[path + 1]):
            resource = model.ways[paths.nodes[visit]].resource
            first, end = held_steps(model, paths, path, visit)
            for time in range(first, end):
                if table[resource, time]:
                    count = _note(entries, count, table[resource, time] - 1)
        for index in range(first_box[train], first_box[train + 1]):
            if _lies_in(paths, path, rows.boxes.records[index], rows.boxes.nodes):
                count = _note(entries, count, rows.boxes.records[index].row)
        starts[path + 1] = count
    for row, resource in enumerate(rows.resources):
        if resource != SECTION:
            table[resource, rows.times[row]] = 0
    return count


def rows_of_paths(model: Model, paths: Paths, rows: Rows, table: NDArray) -> tuple[NDArray, NDArray]:
    """Where the entries of each path begin, and the row of each entry. `table` is scratch, all zero."""
    first_box = np.searchsorted(rows.boxes.records["train"], np.arange(len(model.journeys) + 1))
    starts, entries = np.zeros(len(paths.trains) + 1, np.int32), np.empty(len(paths.nodes), np.int32)
    while (count := _list_entries(model, paths, rows, table, first_box, starts, entries)) > len(entries):
        entries = np.empty(count, np.int32)
    return starts, entries[:count]
