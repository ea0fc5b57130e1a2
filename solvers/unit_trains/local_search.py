"""Improves a plan one exchange at a time. Most exchanges are dismissed after a few scenarios."""

from typing import cast

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.unit_trains.flows import Flows, Graph, Routes, lay_out, solve_scenarios
from railsim.solvers.unit_trains.network import NONE, Scenarios, Turns

_FIRST_BATCH = 6
_STANDARD_ERRORS = 1.5
_LEAST_GAIN = 1e-9
_ZERO = cast(int, np.int64(0))
"""For a literal 0, numba would compile the flow solver a second time."""


@kernel
def first_improvement(
    routes: Routes,
    scenarios: Scenarios,
    graph: Graph,
    plan: np.ndarray,
    old: Flows,
    new: Flows,
    moves: np.ndarray,
) -> int:
    """Try giving `plan` each turn in `moves`. Keep the first that helps, solved in `new`; return its place.

    A plan improves if it leaves fewer required links off its chains, strands less flow, or earns more.
    """
    turns = routes.turns
    uncovered = lay_out(routes, plan, new.chain, graph)
    for place, turn in enumerate(moves):
        variable = turns.variable_of[turns.link_in[turn]]
        rival = _holder(turns, plan, variable, turn)
        if rival == variable or (rival > variable and plan[variable] != turns.start[variable]):
            continue  # The plan has this turn, or the rival's move is the same exchange.
        before = plan[variable]
        _exchange(turns, plan, variable, turn, rival)
        change = lay_out(routes, plan, new.chain, graph) - uncovered
        graph.scans[0] += len(plan)
        if change == 0 and _same(old.chain, new.chain):
            continue  # Only idle links have moved, which may open the way for a later exchange.
        if change < 0:
            solve_scenarios(scenarios, graph, old, new, _ZERO, len(new.value))
        if change < 0 or (change == 0 and _wins_race(scenarios, graph, old, new)):
            return place
        _exchange(turns, plan, variable, before, rival)
    return NONE


@inline
def _holder(turns: Turns, plan: np.ndarray, variable: int, turn: int) -> int:
    """The variable at this node that has the turn's link out, or NONE."""
    node = turns.node[variable]
    for other in range(turns.node_start[node], turns.node_start[node + 1]):
        if turns.link_out[plan[other]] == turns.link_out[turn]:
            return other
    return NONE


@inline
def _exchange(turns: Turns, plan: np.ndarray, variable: int, turn: int, rival: int) -> None:
    if rival != NONE:
        plan[rival] = turns.start[rival] + plan[variable] - turns.start[variable]
    plan[variable] = turn


@inline
def _same(these: np.ndarray, those: np.ndarray) -> bool:
    differences = 0
    for index in range(len(these)):
        differences += these[index] != those[index]
    return differences == 0


@inline
def _wins_race(scenarios: Scenarios, graph: Graph, old: Flows, new: Flows) -> bool:
    """Solve scenarios in growing batches, for as long as the new plan may plausibly be better."""
    count, done = len(new.value), _ZERO
    gain = squares = weight = size = relief = stranded = 0.0
    for scenario in range(count):
        stranded += old.stranded[scenario]
    while done < count:
        last = min(max(2 * done, _FIRST_BATCH), count)
        solve_scenarios(scenarios, graph, old, new, done, last)
        for scenario in range(done, last):
            change, chance = new.value[scenario] - old.value[scenario], scenarios.weight[scenario]
            gain, squares, weight = gain + chance * change, squares + chance * change**2, weight + chance
            size += chance * abs(old.value[scenario])
            relief += old.stranded[scenario] - new.stranded[scenario]
        done = last
        doubt = np.sqrt(max(squares * weight - gain**2, 0.0) / done)
        if not stranded and (relief < 0 or gain + _STANDARD_ERRORS * doubt <= _LEAST_GAIN * size):
            return False
    return relief > _LEAST_GAIN * stranded or (relief >= 0 and gain > _LEAST_GAIN * size)
