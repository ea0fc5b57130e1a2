"""The move of the local search: one yard draws its blocks anew, while all other yards keep theirs.

A path leaves a yard at most once, so this is a p-median problem. Its *rows* are the commodities that
can reach the yard, its *columns* the yards that a block could lead to, and an *entry* is what that
block would save the commodity. Each block in turn is dropped, and its place is filled at random with
the odds of a heat bath.
"""

import math
from typing import NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.ragged import owners, starts
from railsim.solvers.blocking.traffic import Traffic, cost_avoiding, cost_over, reroute, toggle

_NEGLIGIBLE = -12.0
_VISIT = np.dtype([("commodity", np.int64), ("stop", np.int32), ("last", np.int32)], align=True)
_ROW = np.dtype([("saving", float), ("column", np.int32), ("start", np.int32), ("end", np.int32)], align=True)
_ENTRY = np.dtype(
    [("saving", float), ("row", np.int32), ("column", np.int32), ("next", np.int32)], align=True
)
_COLUMN = np.dtype(
    [("gain", float), ("score", float), ("latest", np.int32), ("allowed", bool), ("open", bool)], align=True
)


class Savings(NamedTuple):
    visit_start: np.ndarray
    visits: np.ndarray
    """For each yard, the stops from which a block could leave it, ordered by commodity."""
    rows: np.ndarray
    """The best `saving` among the open blocks, its `column`, and the range of the row's entries."""
    entries: np.ndarray
    """Those of a column are chained by `next`, beginning with the column's `latest`."""
    columns: np.ndarray
    """The `gain` is what opening it would save, over all rows."""
    candidates: np.ndarray


class Heat(NamedTuple):
    temperature: float
    preference: np.ndarray
    """For each block, the logarithm of its odds against an empty place at no gain. -inf rules it out."""
    dice: np.ndarray
    """A uniform random number for each block."""


def empty_savings(network: Network) -> Savings:
    yard_count, stop_routing = len(network.max_cars), owners(network.stop_start)
    stops = np.flatnonzero(np.diff(network.leg_start))
    stops = stops[np.argsort(network.stop_yard[stops], kind="stable")]
    visits = np.empty(len(stops), _VISIT)
    visits["commodity"] = owners(network.routing_start)[stop_routing[stops]]
    visits["stop"], visits["last"] = stops, network.stop_start[stop_routing[stops] + 1] - 1
    most_entries = np.bincount(network.block_from[network.pair_block]).max(initial=0)
    return Savings(
        visit_start=starts(network.stop_yard[stops], yard_count),
        visits=visits,
        rows=np.zeros(len(network.cars) + 1, _ROW),
        entries=np.zeros(most_entries, _ENTRY),
        columns=np.zeros(yard_count, _COLUMN),
        candidates=np.zeros(yard_count, np.int32),
    )


@kernel
def sweep(network: Network, traffic: Traffic, savings: Savings, heat: Heat, yards: np.ndarray) -> None:
    """Rebuild each of these yards, and leave no commodity stale."""
    for yard in yards:
        blocks = range(network.block_start[yard], network.block_start[yard + 1])
        for block in blocks:
            column = savings.columns[network.block_to[block]]
            column.gain, column.latest, column.open = 0.0, NONE, False
            column.allowed = traffic.is_open[block] or heat.preference[block] > -np.inf
        _list_savings(network, traffic, savings, yard)
        _redraw(network, traffic, savings, heat, yard)
        for block in blocks:
            if savings.columns[network.block_to[block]].open != traffic.is_open[block]:
                toggle(network, traffic, block)
    for commodity in range(len(network.cars)):
        if traffic.stale[commodity]:
            reroute(network, traffic, commodity)


@helper
def _list_savings(network: Network, traffic: Traffic, savings: Savings, yard: int) -> None:
    rows, entries = 0, 0
    row, listed, fallback = savings.rows[0], NONE, 0.0
    for visit in savings.visits[savings.visit_start[yard] : savings.visit_start[yard + 1]]:
        commodity = visit.commodity
        if traffic.stale[commodity]:
            reroute(network, traffic, commodity)
        cars, limit = network.cars[commodity], network.max_handlings[commodity]
        if traffic.there[visit.stop, limit] == np.inf:
            continue
        if commodity != listed:
            listed, fallback = commodity, cost_avoiding(network, traffic, commodity, yard)
            row = savings.rows[rows]
            row.saving, row.column, row.start, row.end = 0.0, NONE, entries, entries
            rows += 1
        if cars * traffic.there[visit.stop, limit] >= fallback:
            continue
        halfway = traffic.halfway_cost[commodity]
        for later in range(visit.stop + 1, visit.last + 1):
            if savings.columns[network.stop_yard[later]].allowed:
                saving = fallback - min(halfway, cars * cost_over(traffic, visit.stop, later, limit))
                if saving > 0:
                    _add_entry(savings, rows - 1, network.stop_yard[later], saving)
        entries = row.end


@inline
def _add_entry(savings: Savings, row_index: int, column_index: int, saving: float) -> None:
    row, column = savings.rows[row_index], savings.columns[column_index]
    if column.latest < row.start:  # Else another routing of the commodity has this block too.
        entry = savings.entries[row.end]
        entry.saving, entry.row, entry.column, entry.next = 0.0, row_index, column_index, column.latest
        column.latest = row.end
        row.end += 1
    entry = savings.entries[column.latest]
    if saving > entry.saving:
        column.gain += saving - entry.saving
        entry.saving = saving


@helper
def _redraw(network: Network, traffic: Traffic, savings: Savings, heat: Heat, yard: int) -> None:
    first, end = network.block_start[yard], network.block_start[yard + 1]
    count, room, throw = 0, np.int64(network.max_blocks[yard]), first
    for block in range(first, end):
        if savings.columns[network.block_to[block]].allowed:
            savings.candidates[count] = block
            count += 1
        if traffic.is_open[block]:
            _set_open(savings, network.block_to[block], True)
            room -= 1
    for block in savings.candidates[:count]:
        if traffic.is_open[block]:
            _set_open(savings, network.block_to[block], False)
            # A plan from before a limit was cut has too many blocks, and loses the first.
            room += room < 0 or not _fill_place(network, savings, heat, count, heat.dice[throw])
            throw += 1
    while room > 0 and throw < end and _fill_place(network, savings, heat, count, heat.dice[throw]):
        room, throw = room - 1, throw + 1


@helper
def _fill_place(network: Network, savings: Savings, heat: Heat, count: int, die: float) -> bool:
    """Open one of the first `count` candidates, or leave the place empty and return False."""
    top = 0.0
    for block in savings.candidates[:count]:
        column = savings.columns[network.block_to[block]]
        score = (column.gain - network.block_cost[block]) / heat.temperature + heat.preference[block]
        column.score = -np.inf if column.open else score
        top = max(top, column.score)
    total = math.exp(-top)
    for block in savings.candidates[:count]:
        column = savings.columns[network.block_to[block]]
        column.score = math.exp(column.score - top) if column.score - top > _NEGLIGIBLE else 0.0
        total += column.score
    left = die * total
    for block in savings.candidates[:count]:
        left -= savings.columns[network.block_to[block]].score
        if left < 0:
            _set_open(savings, network.block_to[block], True)
            return True
    return False


@helper
def _set_open(savings: Savings, column_index: int, is_open: bool) -> None:
    savings.columns[column_index].open = is_open
    place = savings.columns[column_index].latest
    while place != NONE:
        entry = savings.entries[place]
        row = savings.rows[entry.row]
        if is_open and entry.saving > row.saving:
            _assign(savings, entry.row, column_index, entry.saving)
        elif not is_open and row.column == column_index:
            best, chosen = 0.0, NONE
            for other in savings.entries[row.start : row.end]:
                if savings.columns[other.column].open and other.saving > best:
                    best, chosen = other.saving, other.column
            _assign(savings, entry.row, chosen, best)
        place = entry.next


@inline
def _assign(savings: Savings, row_index: int, column_index: int, saving: float) -> None:
    row = savings.rows[row_index]
    for entry in savings.entries[row.start : row.end]:
        change = max(entry.saving - saving, 0.0) - max(entry.saving - row.saving, 0.0)
        savings.columns[entry.column].gain += change
    row.saving, row.column = saving, column_index
