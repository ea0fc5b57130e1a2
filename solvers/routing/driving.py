"""Turns the plan into actions, such that trains pass each cell in the planned order.

A train that can stop at once keeps to the planned times. One that cannot runs as under signalling:
never so fast that it could not halt before the first cell in which it is not the next.
"""

from numpy.typing import NDArray

from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline, kernel
from railsim.model.codes import FORWARD, LEFT, MOVING, NOTHING, RIGHT, STOP
from railsim.sim.intentions import speed_after
from railsim.sim.state import Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.spans import is_first_in_row
from railsim.solvers.routing.timing import earliest_exit, steps_to_cross

# With weak brakes even the shortest hop may need more cells than a train will ever be cleared for.
_PATIENCE = 12
_LONGEST_BRAKING = 1000  # steps


@inline
def _action_towards(board: Board, index: int) -> int:
    """The action that leads from a visit to the next. Forward wins, because only it accelerates."""
    moves, ahead = board.nodes[board.visits[index].node].moves, board.visits[index + 1].node
    return FORWARD if moves[FORWARD] == ahead else LEFT if moves[LEFT] == ahead else RIGHT


@inline
def _must_halt(board: Board, visit: Record) -> bool:
    return visit.platform != NONE and not board.platforms[visit.platform].stood


@inline
def _next_speed(board: Board, number: int, index: int, speed: int, moving: bool, action: int) -> int:
    node = board.nodes[board.visits[index].node]
    return speed_after(board.context[0], board.trains[number].top_speed, speed, moving, node, action)


@inline
def _drive_to_time(board: Board, number: int) -> int:
    """Run up to the end of the cell, and wait there if the next is not yet due."""
    context, train, head = board.context[0], board.trains[number], board.runs[number].head
    action = _action_towards(board, head)
    speed = _next_speed(board, number, head, train.speed, train.state == MOVING, action)
    too_soon = (
        train.distance + speed >= context.cell_length and board.visits[head + 1].enter > context.now + 1
    )
    return STOP if too_soon or speed == 0 or _must_halt(board, board.visits[head]) else action


@inline
def _is_cleared(board: Board, number: int, index: int) -> bool:
    """Whether a train may go on from a visit to the next."""
    context, visit, following = board.context[0], board.visits[index], board.visits[index + 1]
    if visit.platform != NONE:
        due = min(following.enter, board.platforms[visit.platform].earliest_departure)
        leaves = context.now + steps_to_cross(context, board.trains[number], board.trains[number].distance)
        if context.dwell and index == board.runs[number].head:
            due = max(due, earliest_exit(board, number, visit.platform))
        if _must_halt(board, visit) or leaves < due:
            return False
    if board.rows[following.resource].opens > context.now + 1:
        return False
    span = board.rows[following.resource].first
    while board.spans[span].visit != index + 1 and board.visits[board.spans[span].visit].train == number:
        span += 1  # It comes back from a dead end to a cell that it still holds.
    return board.spans[span].visit == index + 1


@inline
def _braking_action(board: Board, number: int, index: int, speed: int, distance: int) -> int:
    """A stop action goes straight, so a train cannot brake in the step in which it turns off."""
    context, action = board.context[0], _action_towards(board, index)
    straight = board.nodes[board.visits[index].node].moves[STOP]
    if straight == NO_NODE:
        return action if context.weights.forced_stop > 0 and speed > 0 else STOP
    leaves = distance + max(speed - context.braking, 0) >= context.cell_length
    return action if leaves and straight != board.visits[index + 1].node else STOP


@helper
def _can_halt_in_time(board: Board, number: int, index: int, speed: int, distance: int) -> bool:
    """Whether a train that has just reached this speed and distance can brake within cleared cells."""
    context = board.context[0]
    for _ in range(_LONGEST_BRAKING):
        if distance >= context.cell_length:
            if not _is_cleared(board, number, index):
                return False
            index, distance = index + 1, distance - context.cell_length
        if speed == 0 or board.visits[index].last:
            return True
        speed = _next_speed(
            board, number, index, speed, True, _braking_action(board, number, index, speed, distance)
        )
        distance += speed
    return False


@inline
def _drive_on_sight(board: Board, number: int) -> int:
    train, run = board.trains[number], board.runs[number]
    moving, action = train.state == MOVING, _action_towards(board, run.head)
    if not moving and _must_halt(board, board.visits[run.head]):
        return STOP
    faster = _next_speed(board, number, run.head, train.speed, moving, action)
    if faster > 0 and _can_halt_in_time(board, number, run.head, faster, train.distance + faster):
        run.patience = 0
        return action
    if not moving:
        return action if _loses_patience(run, _is_cleared(board, number, run.head)) else STOP
    brake = _braking_action(board, number, run.head, train.speed, train.distance)
    slower = _next_speed(board, number, run.head, train.speed, moving, brake)
    no_stop_action = board.nodes[train.node].moves[STOP] == NO_NODE
    if no_stop_action and not _can_halt_in_time(board, number, run.head, slower, train.distance + slower):
        return STOP  # A forced stop is better than a lost order.
    return brake


@inline
def _loses_patience(run: Record, next_is_clear: bool) -> bool:
    run.patience = run.patience + 1 if next_is_clear else 0
    return run.patience > _PATIENCE


@inline
def _enter(board: Board, number: int, brakes_at_once: bool) -> int:
    """Off the map a stop action can put a train on it, so waiting is doing nothing."""
    run = board.runs[number]
    if board.visits[run.head].enter > board.context[0].now + 1:
        return NOTHING
    if board.visits[run.head].last:
        return _any_move(board, board.trains[number].start)
    if not brakes_at_once and not _can_halt_in_time(board, number, run.head, board.trains[number].speed, 0):
        return (
            _action_towards(board, run.head)
            if _loses_patience(run, is_first_in_row(board, run.head))
            else NOTHING
        )
    return _action_towards(board, run.head)


@inline
def _any_move(board: Board, node: int) -> int:
    moves = board.nodes[node].moves
    return FORWARD if moves[FORWARD] != NO_NODE else LEFT if moves[LEFT] != NO_NODE else RIGHT


@kernel
def drive(board: Board, actions: NDArray) -> None:
    context = board.context[0]
    for number, run in enumerate(board.runs):
        train = board.trains[number]
        brakes_at_once = context.braking >= train.top_speed
        if run.head == run.end:
            actions[number] = NOTHING
        elif not run.on_map:
            actions[number] = _enter(board, number, brakes_at_once)
        elif board.visits[run.head].last:
            on_target = board.distances[run.target_table, train.node] == 0
            actions[number] = _any_move(board, train.node) if on_target else STOP
        elif brakes_at_once and context.acceleration >= train.top_speed:
            actions[number] = _drive_to_time(board, number)
        else:
            actions[number] = _drive_on_sight(board, number)
