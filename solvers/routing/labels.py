"""The search's labels, and the queue in which they wait.

A label is the train in one gap of one node, on its way to one goal. Where stops or forced stops cost,
a later label may be cheaper than an earlier one, so each gap keeps those that no other beats in both.
"""

from typing import NamedTuple

from railsim.graphs.distances import UNREACHABLE
from railsim.heap import pop, push
from railsim.jit import helper, inline
from railsim.sim.state import TARGET, Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import NO_GOAL, goal_at, outlook, running_steps, stop_of, table_of

_PREFER_NEAR = 11  # Where several paths are on time, a short one that waits uses less track than a fast one.
_COST_RESOLUTION = 16
_COST_BITS, _STOP_BITS, _TIME_BITS, _CELL_BITS = 27, 4, 21, 10


class Entry(NamedTuple):
    """A way into a node."""

    node: int
    gap: int
    time: int
    latest: int  # It could as well be made at any time up to this.
    carried: int
    paid: float


@inline
def _priority(cost: float, stops_left: int, time_rank: int, cells_to_goal: int) -> int:
    """Among equal costs, go on with the label that is furthest along."""
    key = int(min(cost * _COST_RESOLUTION, 2**_COST_BITS - 1))
    key = key << _STOP_BITS | min(stops_left, 2**_STOP_BITS - 1)
    key = key << _TIME_BITS | min(time_rank, 2**_TIME_BITS - 1)
    return key << _CELL_BITS | min(cells_to_goal, 2**_CELL_BITS - 1)


@inline
def _enqueue(board: Board, key: int, label: int) -> None:
    context = board.context[0]
    if context.next_label == NONE or key <= context.next_key:
        key, context.next_key = context.next_key, key
        label, context.next_label = context.next_label, label
    if label != NONE:
        push(board.heap, context.heap_size, key, label)
        context.heap_size += 1


@inline
def dequeue(board: Board) -> int:
    context = board.context[0]
    label, context.next_label = context.next_label, NONE
    if context.heap_size == 0 or (label != NONE and context.next_key <= board.heap[0].key):
        return label
    if label != NONE:
        push(board.heap, context.heap_size, context.next_key, label)
        context.heap_size += 1
    context.heap_size -= 1
    return pop(board.heap, context.heap_size + 1)


@inline
def _newest_label(board: Board, gap: int) -> int:
    """Spans are never wiped between searches, so a label counts only if it points back."""
    label = board.spans[gap].label
    return label if 0 <= label < board.context[0].label_count and board.labels[label].gap == gap else NONE


@inline
def _is_beaten(board: Board, rival: int, node: int, goal: int, enter: int, paid: float) -> bool:
    """Also marks the rivals that the newcomer beats."""
    while rival != NONE:
        other = board.labels[rival]
        if other.node == node and other.goal == goal:
            if other.enter <= enter and other.paid <= paid:
                return True
            other.beaten |= enter <= other.enter and paid <= other.paid
        rival = other.rival
    return False


@inline
def offer(board: Board, number: int, parent: int, entry: Entry, goal: int, cutoff: float) -> bool:
    """Make a label, unless another beats it. False if it costs too much."""
    context, run = board.context[0], board.runs[number]
    cells = board.distances[table_of(board, number, goal), entry.node]
    # Touching the target ends the journey, whatever stops are left.
    if cells == UNREACHABLE or (goal != TARGET and board.distances[run.target_table, entry.node] == 0):
        return False
    to_go = running_steps(run, cells, entry.carried / context.cell_length if entry.carried else 0.0)
    cost = entry.paid + outlook(board, number, goal, entry.time + to_go)
    if cost > cutoff or context.label_count == len(board.labels):
        return False
    rival = _newest_label(board, entry.gap)
    if not _is_beaten(board, rival, entry.node, goal, entry.time, entry.paid):
        index = board.spans[entry.gap].label = context.label_count
        context.label_count += 1
        label = board.labels[index]
        label.node, label.gap, label.enter, label.latest, label.carried, label.paid = entry
        label.goal, label.parent, label.rival, label.beaten = goal, parent, rival, False
        label.depth = 1 if parent == NONE else board.labels[parent].depth + 1
        stops_left, time_rank = (
            run.stop_count - stop_of(board, number, goal),
            entry.time + _PREFER_NEAR * to_go,
        )
        _enqueue(board, _priority(cost + context.haste * to_go, stops_left, time_rank, cells), index)
    return True


@helper
def offer_each_goal(
    board: Board, number: int, parent: int, entry: Entry, next_stop: int, cutoff: float
) -> bool:
    """Head for any platform of any later stop, or for the target, paying for the stops left out."""
    train, affordable = board.trains[number], False
    for index in range(train.first_platform, train.end_platform):
        goal = goal_at(board, number, index, next_stop)
        if goal != NO_GOAL:
            skipped = board.context[0].weights.stop_not_served * (stop_of(board, number, goal) - next_stop)
            dearer = Entry(
                entry.node, entry.gap, entry.time, entry.latest, entry.carried, entry.paid + skipped
            )
            affordable |= offer(board, number, parent, dearer, goal, cutoff)
    return affordable


@inline
def serves(board: Board, label: Record) -> bool:
    return label.goal != TARGET and board.platforms[label.goal].node == label.node
