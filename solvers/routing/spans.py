"""The rows of reserved time spans, all in one pool. Each row ends with a mark that lasts for ever."""

from numpy.typing import NDArray

from railsim.jit import helper, inline
from railsim.sim.state import NEVER, Record
from railsim.solvers.routing.board import NONE, Board

SPARE_ROOM = 8  # A row gets room for half as many spans again as it has, and this many more.


@inline
def first_after(spans: NDArray, row: Record, time: int) -> int:
    """The first span of a row that is entered later than `time`; the gap before it may contain `time`."""
    first, count = int(row.first), int(row.count)
    while count > 0:
        half = count >> 1
        later = spans[first + half].enter > time
        first = first if later else first + half + 1
        count = half if later else count - half - 1
    return first


@inline
def gap_begins(spans: NDArray, row: Record, gap: int, headway: int) -> int:
    return spans[gap - 1].leave + headway if gap > row.first else 0


@inline
def _move(spans: NDArray, source: int, destination: int) -> None:
    spans[destination] = spans[source]


@helper
def _repack(rows: NDArray, spans: NDArray) -> None:
    """Close all rows up to the left, then spread them out again with fresh room."""
    packed, spread = 0, 0
    for row in rows:
        for offset in range(row.count + 1):
            _move(spans, row.first + offset, packed + offset)
        row.first, row.room = packed, row.count + row.count // 2 + SPARE_ROOM
        packed += row.count + 1
        spread += row.room + 1
    for resource in range(len(rows) - 1, -1, -1):
        row = rows[resource]
        spread -= row.room + 1
        for offset in range(row.count, -1, -1):
            _move(spans, row.first + offset, spread + offset)
        row.first = spread


@inline
def reserve(board: Board, resource: int, enter: int, leave: int, visit: int) -> None:
    spans, row = board.spans, board.rows[resource]
    if row.count == row.room:
        _repack(board.rows, spans)
    place = row.first + row.count + 1
    while place > row.first and spans[place - 1].enter > enter:
        _move(spans, place - 1, place)
        place -= 1
    spans[place].enter, spans[place].leave, spans[place].visit = enter, leave, visit
    row.count += 1


@inline
def span_of(board: Board, visit: int) -> int:
    """Where a reserved visit stands in its row."""
    record = board.visits[visit]
    return first_after(board.spans, board.rows[record.resource], record.enter) - 1


@inline
def release(board: Board, resource: int, span: int) -> None:
    row = board.rows[resource]
    for place in range(span, row.first + row.count):
        _move(board.spans, place + 1, place)
    row.count -= 1


@inline
def is_first_in_row(board: Board, visit: int) -> bool:
    return board.spans[board.rows[board.visits[visit].resource].first].visit == visit


@helper
def closes_ring(rows: NDArray, spans: NDArray, visits: NDArray, left: int, ahead: int, time: int) -> bool:
    """Whether leaving the resource `left` at `time`, behind the span `ahead`, makes a swap or a ring.

    Rings are legal, but one late train would make all the others wait for each other.
    """
    while spans[ahead].leave == time and spans[ahead].visit != NONE and not visits[spans[ahead].visit].last:
        resource = visits[spans[ahead].visit + 1].resource
        if resource == left:
            return True
        ahead = first_after(spans, rows[resource], time - 1) - 1
        if ahead < rows[resource].first:
            break
    return False


def clear_rows(rows: NDArray, spans: NDArray) -> None:
    rows["first"] = range(0, len(rows) * (SPARE_ROOM + 1), SPARE_ROOM + 1)
    rows["count"], rows["room"] = 0, SPARE_ROOM
    spans[rows["first"]] = (NEVER, NEVER, NONE, NONE)
