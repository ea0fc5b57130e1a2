"""How soon a train can act. These agree with the simulator step for step when speed changes at once."""

from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.model.codes import BROKEN_OFF_MAP, READY, STOP
from railsim.sim.state import Record
from railsim.solvers.routing.board import NONE, Board


@inline
def earliest_entry(context: Record, train: Record) -> int:
    """For a train off the map. It needs a step to get ready, unless it comes out of a breakdown."""
    if train.broken_until > context.now or train.state == BROKEN_OFF_MAP:
        repaired = max(train.broken_until, context.now) + 1
        return repaired if repaired >= train.earliest_departure else train.earliest_departure + 1
    if train.state == READY:
        return context.now + 1
    return max(train.earliest_departure, context.now + 1) + 1


@inline
def steps_to_cross(context: Record, train: Record, carried: int) -> int:
    return (context.cell_length - carried + train.top_speed - 1) // train.top_speed


@inline
def earliest_exit(board: Board, number: int, platform: int) -> int:
    """For a train on the map that is to serve `platform` in its cell, or NONE."""
    context, train = board.context[0], board.trains[number]
    sets_off = max(context.now, train.broken_until)
    if platform != NONE and not board.platforms[platform].stood:
        sets_off += board.runs[number].halt_steps
    elif platform != NONE and context.dwell:
        sets_off = max(sets_off, train.entered_at + 1 + context.dwell)
    return sets_off + steps_to_cross(context, train, train.distance)


@inline
def halt_cost(board: Board, number: int, node: int) -> float:
    """A stop action at a switch with no straight way is a forced stop."""
    weight = board.context[0].weights.forced_stop
    if weight == 0 or board.nodes[node].moves[STOP] != NO_NODE:
        return 0.0
    return weight / board.runs[number].pace
