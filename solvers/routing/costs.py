"""What a path costs, and what the rest of one must cost at least."""

from numpy.typing import NDArray

from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import helper, inline, kernel
from railsim.model.codes import DONE
from railsim.sim.state import TARGET, Record
from railsim.solvers.routing.board import IMPOSSIBLE, NONE, PARKED, Board
from railsim.solvers.routing.timing import earliest_entry, earliest_exit, halt_cost

NO_GOAL = -2
_ROUNDING = 1e-6


@inline
def _risk(run: Record, spare: int) -> float:
    """The lateness to expect from breakdowns: it grows smoothly as the time to spare runs out."""
    if spare <= 0:
        return run.risk
    return run.risk * (1 - spare / run.margin) ** 2 if spare < run.margin else 0.0


@inline
def arrival_cost(board: Board, number: int, time: int) -> float:
    context, due = board.context[0], board.trains[number].latest_arrival
    late, risk = max(time - due, 0), _risk(board.runs[number], min(due, context.horizon) - time)
    if time <= context.horizon:
        return late + risk
    return max(late, context.weights.not_reached_minimum) + risk + context.arrival_value


@inline
def cancel_cost(run: Record) -> float:
    """With the risk, so that caution never cancels a train."""
    return run.cancel_cost + run.risk


@inline
def late_cost(context: Record, platform: Record, arrival: int) -> float:
    return context.weights.stop_late * max(arrival - platform.latest_arrival, 0)


@inline
def early_cost(context: Record, platform: Record, departure: int) -> float:
    return context.weights.stop_early * max(platform.earliest_departure - departure, 0)


@inline
def table_of(board: Board, number: int, goal: int) -> int:
    return board.runs[number].target_table if goal == TARGET else board.goals[goal].table


@inline
def stop_of(board: Board, number: int, goal: int) -> int:
    """The target counts as the stop after the last."""
    return board.runs[number].stop_count if goal == TARGET else board.platforms[goal].stop


@inline
def goal_at(board: Board, number: int, index: int, next_stop: int) -> int:
    """Going through a train's platforms gives each goal from `next_stop` on once, and otherwise NO_GOAL."""
    platform = board.platforms[index]
    if index == board.trains[number].first_platform:
        return TARGET
    return index if platform.stop >= next_stop and platform.node != NO_NODE else NO_GOAL


@inline
def running_steps(run: Record, cells: int, covered: float) -> int:
    """The fewest steps to enter the cell `cells` ahead, with the part `covered` of this one done."""
    return int(max(cells - covered, 0.0) * run.pace + 1 - _ROUNDING)


@inline
def outlook(board: Board, number: int, goal: int, time: int) -> float:
    """The least cost from entering `goal` at `time` on."""
    context = board.context[0]
    if goal == TARGET:
        return arrival_cost(board, number, time)
    if time >= context.horizon:
        return IMPOSSIBLE
    return board.outlooks[board.goals[goal].outlook, time // context.outlook_stride]


@helper
def best_goal(
    board: Board, number: int, node: int, time: int, covered: float, next_stop: int
) -> tuple[float, int]:
    """The least cost of running alone from entering `node` at `time`, and the first goal on that way."""
    train, best_cost, best = board.trains[number], IMPOSSIBLE, TARGET
    for index in range(train.first_platform, train.end_platform):
        goal = goal_at(board, number, index, next_stop)
        cells = UNREACHABLE if goal == NO_GOAL else board.distances[table_of(board, number, goal), node]
        if cells != UNREACHABLE:
            cost = outlook(board, number, goal, time + running_steps(board.runs[number], cells, covered))
            cost += board.context[0].weights.stop_not_served * (stop_of(board, number, goal) - next_stop)
            if cost < best_cost:
                best_cost, best = cost, goal
    return best_cost, best


@kernel
def fill_outlooks(board: Board, numbers: NDArray) -> None:
    """Backwards over each train's stops and over time. Coarse entries round in the train's favour."""
    context = board.context[0]
    stride = context.outlook_stride
    for number in numbers:
        run, train = board.runs[number], board.trains[number]
        for index in range(train.end_platform - 1, train.first_platform, -1):
            platform = board.platforms[index]
            if platform.stop == TARGET or platform.node == NO_NODE or train.state == DONE:
                continue
            shortest_stay = run.halt_steps + int(run.pace)
            covered = 0.0 if run.pace == int(run.pace) else 1 / run.pace
            onward = IMPOSSIBLE
            for entry in range(board.outlooks.shape[1] - 1, context.now // stride - 1, -1):
                time = entry * stride
                rest, _ = best_goal(
                    board, number, platform.node, time + run.halt_steps, covered, platform.stop + 1
                )
                onward = min(
                    onward,
                    rest + early_cost(context, platform, time + stride + shortest_stay - (covered == 0)),
                )
                board.outlooks[board.goals[index].outlook, entry] = onward + late_cost(
                    context, platform, time
                )


@helper
def path_cost(board: Board, number: int) -> float:
    context, run, visits = board.context[0], board.runs[number], board.visits
    if run.head == run.end:
        return cancel_cost(run)
    if board.distances[run.target_table, visits[run.end - 1].node] != 0:
        return PARKED
    cost = arrival_cost(board, number, visits[run.end - 1].enter)
    unserved = run.stop_count - run.next_stop
    for index in range(run.head, run.end - 1):
        visit, leave = visits[index], visits[index + 1].enter
        if visit.platform != NONE and visit.enter < context.horizon:
            platform = board.platforms[visit.platform]
            cost += late_cost(context, platform, visit.enter) + early_cost(context, platform, leave)
            unserved -= 1
        if run.on_map and index == run.head:
            halts = board.trains[number].speed > 0 and leave > earliest_exit(board, number, NONE)
        else:
            halts = visit.platform != NONE or leave > visit.enter + visit.stay
        if halts:
            cost += halt_cost(board, number, visit.node)
    return cost + context.weights.stop_not_served * unserved


@helper
def lower_bound(board: Board, number: int) -> float:
    context, run, train = board.context[0], board.runs[number], board.trains[number]
    if not run.on_map:
        alone, _ = best_goal(board, number, train.start, earliest_entry(context, train), 0.0, run.next_stop)
        return min(alone, cancel_cost(run), run.cost)
    time, covered = max(context.now, train.broken_until), train.distance / context.cell_length
    alone, _ = best_goal(board, number, train.node, time, covered, run.next_stop)
    return min(alone, run.cost)


@kernel
def update_costs(board: Board) -> float:
    """Costs count from now on, so they change as time passes. Returns how much there may be to gain."""
    excess = 0.0
    for number, run in enumerate(board.runs):
        if board.trains[number].state == DONE:
            run.bound = 0.0
            continue
        if run.stale:
            run.cost, run.stale = path_cost(board, number), False
        run.bound = lower_bound(board, number)
        excess += run.cost - run.bound
    return excess
