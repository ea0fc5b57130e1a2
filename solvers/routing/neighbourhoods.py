"""Chooses which trains to replan together: one that loses score, and some that are in its way."""

from numpy.typing import NDArray

from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline
from railsim.sim.breakdowns import scramble, to_unit_interval
from railsim.sim.state import NEVER, TARGET, Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import best_goal, table_of
from railsim.solvers.routing.spans import first_after, first_after_near, offset_of
from railsim.solvers.routing.timing import earliest_entry

_NEGLIGIBLE = 1e-3
_HEAVIEST_LOSS = 200.0  # so that one hopeless train does not take every round
_LONGEST_LEAD = 30  # steps by which a train can be ahead and still count as followed
_FOLLOWED_SHARE = 0.3
_DETOUR_NOISE = 4.0  # cells
_OCCUPIED_PENALTY = 4.0


@inline
def draw(context: Record) -> float:
    context.random = scramble(context.random)
    return to_unit_interval(context.random)


@inline
def draw_below(context: Record, count: int) -> int:
    return int(draw(context) * count)


@inline
def _weight(run: Record) -> float:
    excess = run.cost - run.bound
    return min(excess, _HEAVIEST_LOSS) if excess > _NEGLIGIBLE else 0.0


@helper
def draw_loser(board: Board) -> int:
    """A train, with odds that grow with what the others cost it; NONE if they cost no train anything."""
    context, total = board.context[0], 0.0
    for run in board.runs:
        total += _weight(run)
    point = draw(context) * total
    for number, run in enumerate(board.runs):
        point -= _weight(run)
        if point < 0:
            return number
    return NONE


@inline
def _note(board: Board, span: int, count: int) -> int:
    """Add the train of a span to the candidates on the stack, once."""
    number = board.visits[board.spans[span].visit].train
    if board.runs[number].noted:
        return count
    board.runs[number].noted = True
    board.stack[count] = number
    return count + 1


@inline
def _step_towards(board: Board, table: int, node: int, time: int) -> int:
    """The next node of a nearly shortest route, which tends to keep off cells that are taken."""
    best, best_length = NO_NODE, float(UNREACHABLE)
    if board.ways[node].ahead[1] == NO_NODE:
        return board.ways[node].ahead[0]
    for ahead in board.ways[node].ahead:
        if ahead != NO_NODE:
            row = board.rows[board.ways[ahead].resource]
            gap = first_after(board.spans, row, time)
            taken = gap > row.first and board.spans[gap - 1].leave > time
            length = (
                board.distances[table, ahead]
                + _OCCUPIED_PENALTY * taken
                + _DETOUR_NOISE * draw(board.context[0])
            )
            if length < best_length:
                best, best_length = ahead, length
    return best


@helper
def _trains_in_the_way(board: Board, number: int) -> int:
    """Those that it would meet if it ran without waiting, leaving at some time earlier than planned."""
    context, train, run = board.context[0], board.trains[number], board.runs[number]
    node, time = int(train.node), float(max(context.now, train.broken_until))
    if not run.on_map:
        node, time = int(train.start), float(earliest_entry(context, train))
        alone = board.distances[run.target_table, node] * run.pace
        punctual = train.latest_arrival - alone
        planned = board.visits[run.end - 1].enter - alone if run.end > run.head else context.horizon - alone
        time += draw(context) * max((min(punctual, planned) if draw(context) < 0.5 else planned) - time, 0.0)
    _, goal = best_goal(board, number, node, int(time), 0.0, run.next_stop)
    count, offset = 0, 0
    for _ in range(run.capacity):
        leave = time + run.pace
        reached = board.distances[table_of(board, number, goal), node] == 0
        if reached and goal != TARGET:
            leave = max(leave + run.halt_steps, board.platforms[goal].earliest_departure)
        row = board.rows[board.ways[node].resource]
        span = first_after_near(board.spans, row, min(int(leave) + context.headway, NEVER - 1), offset) - 1
        offset = span + 1 - row.first
        while span >= row.first and board.spans[span].leave + context.headway > time:
            count = _note(board, span, count)
            span -= 1
        if reached:
            if goal == TARGET:
                break
            _, goal = best_goal(board, number, node, int(leave), 1.0, board.platforms[goal].stop + 1)
        node, time = _step_towards(board, table_of(board, number, goal), node, int(leave)), leave
        if node == NO_NODE:
            break
        context.work += 1
    return count


@helper
def _trains_just_ahead(board: Board, number: int) -> int:
    """Those that its planned path follows closely through some cell."""
    context, run = board.context[0], board.runs[number]
    reach = context.headway + int(_LONGEST_LEAD * draw(context) ** 2)
    count, offset = 0, 0
    for visit in board.visits[run.head : run.end]:
        offset = offset_of(board, visit, offset)
        span = board.rows[visit.resource].first + offset - 1
        while span >= board.rows[visit.resource].first and board.spans[span].leave + reach >= visit.enter:
            count = _note(board, span, count)
            span -= 1
    context.work += (run.end - run.head) // 2
    return count


@helper
def fill_group(board: Board, group: NDArray) -> int:
    """Add to the group's first train, going on to those in the way of others. Returns the size reached."""
    context, size = board.context[0], 1
    for attempt in range(len(group)):
        member = group[draw_below(context, size) if attempt else 0]
        for number in group[:size]:
            board.runs[number].noted = True
        has_path = board.runs[member].end - board.runs[member].head > 1
        if has_path and draw(context) < _FOLLOWED_SHARE:
            count = _trains_just_ahead(board, member)
        else:
            count = _trains_in_the_way(board, member)
        while count > 0:
            pick = draw_below(context, count)
            count -= 1
            number, board.stack[pick] = board.stack[pick], board.stack[count]
            board.runs[number].noted = False
            if size < len(group):
                group[size] = number
                size += 1
        if size == len(group):
            break
    for number in group[:size]:
        board.runs[number].noted = False
    return size
