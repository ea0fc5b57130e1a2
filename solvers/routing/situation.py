"""Brings the model of column generation, and its columns, up to the moment that the board is in."""

import numpy as np

from railsim.jit import inline, kernel
from railsim.model.limits import MAX_TRAINS
from railsim.sim.state import NO_TRAIN
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.colgen.costs import HALTED, JUDGED, OWING
from railsim.solvers.routing.colgen.model import MOST_STOPS, Model
from railsim.solvers.routing.colgen.paths import Paths, join, no_paths, one_path, visits_of
from railsim.solvers.routing.costs import arrival_cost, cancel_cost
from railsim.solvers.routing.timing import earliest_entry, earliest_exit, steps_to_cross

_CLOSED = MAX_TRAINS  # A closure holds its cell as a train that no scenario has.


@inline
def _calls_so_far(board: Board, number: int) -> int:
    run = board.runs[number]
    settled = (1 << min(run.next_stop, MOST_STOPS)) - 1
    calls, here = settled << HALTED | settled << JUDGED, board.visits[run.head].platform
    if run.on_map and run.head < run.end and here != NONE and board.platforms[here].stop < MOST_STOPS:
        stop = 1 << board.platforms[here].stop
        calls |= stop << JUDGED | stop << OWING | stop * board.platforms[here].stood << HALTED
    return calls


@kernel
def follow_board(model: Model, board: Board) -> None:
    """The model takes on the dispatcher's timing and costs, with its margins for breakdowns."""
    context, terms = board.context[0], model.terms[0]
    terms.now, terms.headway, terms.may_end_on_map, terms.grain = context.now, context.headway, False, 0.0
    for resource, row in enumerate(board.rows):
        for time in range(terms.horizon + 1):
            model.holders[resource, time] = _CLOSED if context.now < time < row.opens else NO_TRAIN
    for number, journey in enumerate(model.journeys):
        train, run = board.trains[number], board.runs[number]
        journey.speed, journey.cell_length, journey.loose = train.top_speed, context.cell_length, True
        journey.on_map, journey.calls = run.on_map, _calls_so_far(board, number)
        journey.halt_cost = context.weights.forced_stop / run.pace
        if run.on_map:
            steps = steps_to_cross(context, train, train.distance)
            journey.start, journey.departure, journey.cancel_cost = train.node, train.entered_at, np.inf
            journey.ready = earliest_exit(board, number, NONE) - 1
            journey.carried = train.distance + steps * train.top_speed - context.cell_length
        else:
            journey.ready = journey.departure = earliest_entry(context, train) - 1
            journey.cancel_cost = cancel_cost(run)
        for time in range(terms.horizon + 1):
            model.arrival_costs[number, time] = arrival_cost(board, number, time)


def without_arrival_costs(model: Model, paths: Paths) -> Paths:
    """Paths to keep for later, when the margins may be others."""
    return paths._replace(costs=paths.costs - model.arrival_costs[paths.trains, _arrivals(paths)])


def still_holding(model: Model, kept: Paths) -> Paths:
    """What is left of those paths that a train can still take, with their arrival costs."""
    holding = [no_paths()]
    for index, (train, arrival) in enumerate(zip(kept.trains.tolist(), _arrivals(kept), strict=True)):
        journey, (nodes, times) = model.journeys[train], visits_of(kept, index)
        if journey["on_map"]:
            joins = np.flatnonzero((nodes[:-1] == journey["start"]) & (times[1:] > journey["ready"]))
            first = joins[0] if len(joins) else len(nodes)
            nodes, times = nodes[first:], np.append(journey["departure"], times[first + 1 :])
        if len(nodes) and (journey["on_map"] or times[0] > journey["ready"]):
            holding.append(
                one_path(train, kept.costs[index] + model.arrival_costs[train, arrival], nodes, times)
            )
    return join(holding)


def _arrivals(paths: Paths) -> np.ndarray:
    return np.append(0, paths.times)[paths.starts[1:]]
