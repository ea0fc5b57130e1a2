"""The rows of reserved time spans, all in one pool. Each row ends with a mark that lasts for ever."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from railsim.jit import helper, inline
from railsim.sim.state import NEVER, Record
from railsim.solvers.routing.board import NONE, SPAN, Board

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
def first_after_near(spans: NDArray, row: Record, time: int, offset: int) -> int:
    """As `first_after`, from a guess. Cells along a line see the same trains, so their rows match."""
    span = row.first + min(offset, row.count)
    while spans[span].enter <= time:
        span += 1
    while span > row.first and spans[span - 1].enter > time:
        span -= 1
    return span


@inline
def gap_begins(spans: NDArray, row: Record, gap: int, headway: int) -> int:
    return max(spans[gap - 1].leave + headway if gap > row.first else 0, row.opens)


@intrinsic  # type: ignore[untyped-decorator]
def _move(typing_context: Any, spans: Any, source: Any, destination: Any, count: Any) -> Any:
    """Shift `count` spans within the pool by memmove, which is several times faster than a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pool, old, new, length = arguments
        data = context.make_array(spans)(context, builder, pool).data
        cgutils.raw_memmove(
            builder, builder.gep(data, [new]), builder.gep(data, [old]), length, SPAN.itemsize
        )

    return types.none(spans, types.intp, types.intp, types.intp), generate


@helper
def _repack(rows: NDArray, spans: NDArray) -> None:
    """Close all rows up to the left, then spread them out again with fresh room."""
    packed, spread = 0, 0
    for row in rows:
        _move(spans, row.first, packed, row.count + 1)
        row.first, row.room = packed, row.count + row.count // 2 + SPARE_ROOM
        packed += row.count + 1
        spread += row.room + 1
    for resource in range(len(rows) - 1, -1, -1):
        row = rows[resource]
        spread -= row.room + 1
        _move(spans, row.first, spread, row.count + 1)
        row.first = spread


@inline
def reserve(board: Board, resource: int, span: tuple[int, int, int], guess: int) -> int:
    """Add (enter, leave, visit) to a row. Returns its offset, which is a good guess for the next cell."""
    spans, row = board.spans, board.rows[resource]
    if row.count == row.room:
        _repack(board.rows, spans)
    enter, leave, visit = span
    place = first_after_near(spans, row, enter, guess)
    row.count += 1
    _move(spans, place, place + 1, row.first + row.count - place)
    spans[place].enter, spans[place].leave, spans[place].visit = enter, leave, visit
    return place - row.first


@inline
def offset_of(board: Board, visit: Record, guess: int) -> int:
    """Where a reserved visit stands in its row."""
    row = board.rows[visit.resource]
    return first_after_near(board.spans, row, visit.enter, guess + 1) - 1 - row.first


@inline
def release(board: Board, resource: int, offset: int) -> None:
    row = board.rows[resource]
    _move(board.spans, row.first + offset + 1, row.first + offset, row.count - offset)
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
