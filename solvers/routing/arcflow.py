"""The arc-flow integer program: a binary for each train and arc of the network of its speed."""

import dataclasses
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from railsim.errors import InputError
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.expanded import ENTRY, WAIT, TimeExpandedNetwork, time_expanded_network
from railsim.model.track import Track
from railsim.solvers import highs
from railsim.solvers.budget import Budget
from railsim.solvers.routing.arcflow_stops import Program, add_forced_stops, add_stops
from railsim.solvers.routing.colgen.model import Model, round_up
from railsim.solvers.routing.colgen.paths import Paths, join, one_path, visits_of
from railsim.solvers.routing.deadline import OnBound, solve_in_time

_MOST_VARIABLES = 1_500_000
_ARC_FIELDS = ("tails", "heads", "kinds", "nodes", "first_steps", "last_steps")
_NODE_WORK = 100_000


def solve_arc_flow(
    track: Track, model: Model, start: Paths, budget: Budget, on_bound: Callable[[float], None]
) -> Paths | None:
    """The best plan found. Arcs that no plan as good as `start` can use are left out."""
    program, arcs = Program(), _useful_arcs(track, model, float(start.costs.sum()), budget)
    if budget.exhausted:
        return None
    columns = [_add_train(program, model, train, own) for train, own in enumerate(arcs)]

    def solve(send_bound: OnBound) -> highs.Solution:
        solver = _integer_program(program, arcs, np.concatenate(columns), start)
        return solver.solve(
            budget.seconds_left,
            stop=lambda: budget.exhausted,
            node_limit=None if budget.work_limit == np.inf else int(budget.work_left // _NODE_WORK),
            on_bounds=lambda _, bound: send_bound(bound),
        )

    def report(bound: float | None) -> None:
        if bound is not None:
            on_bound(round_up(model, bound - 1e-6))

    solution = solve_in_time(solve, budget, report)
    report(solution.bound)
    if solution.values is None:
        return None
    return join([_path(train, own, solution.values[columns[train]] > 0.5) for train, own in enumerate(arcs)])


def _integer_program(
    program: Program, arcs: list[TimeExpandedNetwork], flows: NDArray, start: Paths
) -> highs.Model:
    """Tie the trains' flows together by the restrictions."""
    from scipy import sparse

    solver = program.to_highs()
    solver.set_integer(flows)
    for restrictions in (TimeExpandedNetwork.position_restrictions, TimeExpandedNetwork.swap_restrictions):
        rows = sparse.hstack([restrictions(own) for own in arcs], format="csr")
        rows = rows[np.diff(rows.indptr) > 1].tocoo()
        shape = rows.shape[0], solver.column_count
        solver.add_rows(sparse.coo_array((rows.data, (rows.row, flows[rows.col])), shape), upper=1)
    used = [_arcs_of(own, *visits_of(start, train)) for train, own in enumerate(arcs)]
    solver.set_start(flows, np.concatenate(used))
    return solver


def _least_costs(model: Model, train: int, nodes: NDArray, times: NDArray) -> NDArray:
    """Of entering these nodes at these times."""
    terms, journey = model.terms[0], model.journeys[train]
    arrivals = times + model.distances[journey["table"], nodes].astype(np.int64) * journey["stay"]
    on_time = model.arrival_costs[train, np.minimum(arrivals, terms["horizon"])]
    return on_time if terms["may_end_on_map"] else np.where(arrivals <= terms["horizon"], on_time, np.inf)


def _useful_arcs(track: Track, model: Model, cost: float, budget: Budget) -> list[TimeExpandedNetwork]:
    from scipy.sparse.csgraph import breadth_first_order

    journeys, horizon = model.journeys, int(model.terms["horizon"][0])
    entries = np.maximum(journeys["departure"], 1) + 1
    alone = [
        _least_costs(model, train, journeys["start"][train], entry) for train, entry in enumerate(entries)
    ]
    least = np.minimum(alone, journeys["cancel_cost"])
    dearest = np.minimum(least + cost - least.sum(), journeys["cancel_cost"])
    networks: dict[Fraction, TimeExpandedNetwork] = {}
    chosen, size = [], 0
    for train, journey in enumerate(journeys):
        speed = Fraction(int(journey["speed"]), int(journey["cell_length"]))
        network = networks[speed] = networks.get(speed) or time_expanded_network(track, horizon, speed)
        at_target, waits = model.distances[journey["table"]] == 0, network.kinds == WAIT
        tail_nodes = np.minimum(network.tails // (speed.numerator * (horizon + 1)), len(at_target) - 1)
        enters = (network.nodes == journey["start"]) & (network.first_steps >= entries[train])
        times = np.where(waits, network.first_steps + 1 - journey["stay"], network.first_steps).clip(0)
        affordable = _least_costs(model, train, network.nodes, times) <= dearest[train] + 1e-6
        own = _subset(network, affordable & np.where(network.kinds == ENTRY, enters, ~at_target[tail_nodes]))
        reached = breadth_first_order(own.to_scipy(), own.vertex_count - 1, return_predecessors=False)
        own = _subset(own, np.isin(own.tails, reached))
        own.last_steps[at_target[own.nodes]] = own.first_steps[at_target[own.nodes]]
        chosen.append(own)
        if (size := size + len(own.tails)) > _MOST_VARIABLES:
            raise InputError(
                f"the arc-flow program needs {size:,} variables for the first {train + 1} of {len(journeys)} "
                f"trains, and its limit is {_MOST_VARIABLES:,}; use the method colgen, which never builds it"
            )
        if budget.exhausted:
            break
    return chosen


def _subset(network: TimeExpandedNetwork, kept: NDArray[np.bool_]) -> TimeExpandedNetwork:
    return dataclasses.replace(network, **{name: getattr(network, name)[kept] for name in _ARC_FIELDS})


def _add_train(program: Program, model: Model, train: int, arcs: TimeExpandedNetwork) -> NDArray[np.int64]:
    """Its flow leaves the map at its target or at the horizon, unless the train is cancelled."""
    terms, journey = model.terms[0], model.journeys[train]
    cells = model.distances[journey["table"], arcs.nodes]
    stranded = (cells > 0) & (arcs.last_steps == arcs.horizon) & terms["may_end_on_map"]
    to_go = np.where(cells == UNREACHABLE, 0, np.ceil((cells + 1.0) * journey["pace"] - 1e-9))
    costs = np.where(cells == 0, model.arrival_costs[train, arcs.first_steps], 0)
    costs += stranded * np.maximum(
        terms["weights"]["not_reached_minimum"], arcs.horizon + to_go - journey["due"]
    )
    costs += (arcs.kinds == ENTRY) * terms["weights"]["stop_not_served"] * journey["stop_count"]
    flows, cancelled = program.add_columns(costs), program.add_columns([journey["cancel_cost"]])
    goes_on, on_map = (cells > 0) & ~stranded, arcs.kinds != ENTRY
    program.add_rows([(0, flows[~on_map], 1), (0, cancelled, 1)], 1, 1)
    program.add_rows(
        [(arcs.heads[goes_on], flows[goes_on], 1), (arcs.tails[on_map], flows[on_map], -1)], 0, 0
    )
    add_stops(program, model, train, arcs, flows)
    add_forced_stops(program, model, train, arcs, flows)
    return flows


def _arcs_of(arcs: TimeExpandedNetwork, nodes: NDArray, times: NDArray) -> NDArray[np.float64]:
    """The flow of a path, which is none if the network does not hold it."""
    flow, vertex, visit = np.zeros(len(arcs.tails)), arcs.vertex_count - 1, 0
    while len(nodes) and len(leaving := np.flatnonzero(arcs.tails == vertex)):
        onward = leaving[:0]
        if visit < len(nodes):
            fits = (arcs.nodes[leaving] == nodes[visit]) & (arcs.first_steps[leaving] == times[visit])
            onward = leaving[fits & (arcs.kinds[leaving] != WAIT)]
        visit += len(onward)
        if not len(onward) and not len(onward := leaving[arcs.kinds[leaving] == WAIT]):
            break
        flow[onward[0]], vertex = 1, arcs.heads[onward[0]]
    return flow * (visit == len(nodes))


def _path(train: int, arcs: TimeExpandedNetwork, used: NDArray[np.bool_]) -> Paths:
    """Its cost is left to the simulator."""
    moves = np.flatnonzero(used & (arcs.kinds != WAIT))
    moves = moves[np.argsort(arcs.first_steps[moves])]
    return one_path(train, 0.0, arcs.nodes[moves], arcs.first_steps[moves])
