"""How much time each train needs in hand, from trying the plan out under sampled breakdowns."""

import math

import numpy as np
from numpy.typing import NDArray

from railsim.jit import inline, kernel
from railsim.model.scenario import Scenario
from railsim.sim.setup import fault_rules
from railsim.sim.state import Record
from railsim.solvers.routing.board import NONE, Board
from railsim.solvers.routing.costs import fill_outlooks
from railsim.solvers.routing.neighbourhoods import draw, draw_below
from railsim.solvers.routing.paths import leave_time
from railsim.solvers.routing.projection import project_delays

_SAMPLES = 16
_MARGIN_FACTOR = 4  # times the mean delay of the samples that have any


@inline
def _wait_for(context: Record, faults: Record) -> float:
    return -math.log1p(-draw(context)) / faults.rate if faults.rate else math.inf


@inline
def _duration(context: Record, faults: Record) -> int:
    return faults.min_duration + 1 + draw_below(context, faults.max_duration - faults.min_duration + 1)


@inline
def _break_trains(board: Board, breakdowns: Record, delays: Record) -> None:
    """Draw faults over each train's time on the map, as later departures from its cells."""
    context = board.context[0]
    for run in board.runs:
        struck_at = 0.0
        for index in range(run.head, run.end):
            visit = board.visits[index]
            visit.planned = visit.enter
            if index == run.head:
                struck_at = max(context.now, visit.enter) + _wait_for(context, breakdowns)
            elif struck_at < visit.enter:
                repaired = int(struck_at) + _duration(context, breakdowns)
                visit.enter = max(visit.enter, repaired + 1)
                struck_at = repaired + _wait_for(context, breakdowns)
            elif board.visits[index - 1].platform != NONE:
                delayed_at = board.visits[index - 1].planned + 1 + _wait_for(context, delays)
                if delayed_at < visit.enter:
                    visit.enter = max(visit.enter, int(delayed_at) + _duration(context, delays) + 1)


@inline
def _restore(board: Board) -> None:
    for run in board.runs:
        for visit in board.visits[run.head : run.end]:
            visit.enter = visit.planned
    for row in board.rows:
        for span in board.spans[row.first : row.first + row.count]:
            visit = board.visits[span.visit]
            span.enter, span.leave = visit.enter, leave_time(board, board.runs[visit.train], span.visit)


@kernel
def _sample_delays(board: Board, rules: NDArray, delays: NDArray) -> None:
    """How much later each train arrives if the order of trains is kept."""
    breakdowns, departure_delays = rules
    _break_trains(board, breakdowns, departure_delays)
    project_delays(board)
    for number, run in enumerate(board.runs):
        last = board.visits[max(run.end - 1, run.head)]
        delays[number] = last.enter - last.planned if run.end > run.head else 0
    _restore(board)


def set_margins(board: Board, scenario: Scenario, share: float) -> None:
    """Make `share` of each train's mean delay its risk, which the search can buy off with time to spare."""
    runs, rules = board.runs, fault_rules(scenario)
    flags = {name: runs[name].copy() for name in ("pending", "revised")}
    delays = np.zeros((_SAMPLES, len(runs)))
    for sample in delays:
        _sample_delays(board, rules, sample)
    for name, values in flags.items():
        runs[name] = values
    runs["risk"] = share * delays.mean(axis=0)
    runs["margin"] = _MARGIN_FACTOR * delays.sum(axis=0) / np.maximum(np.count_nonzero(delays, axis=0), 1)
    runs["stale"] = True
    fill_outlooks(board, np.arange(len(runs)))
