"""Ways to split a fractional solution: by a train's arrival, its route, or its time at a node."""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import inline, kernel
from railsim.sim.state import NEVER, Record
from railsim.solvers.routing.colgen.labels import ARRIVAL, DECISION
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import Paths, is_target, take

_LEAST_SHARE = 1e-5
_ROUTE_WEIGHT = 1.0


@inline
def _fulfils(model: Model, paths: Paths, path: int, decision: Record) -> bool:
    for visit in range(paths.starts[path], paths.starts[path + 1]):
        node = paths.nodes[visit]
        there = is_target(model, decision.train, node) if decision.node == ARRIVAL else node == decision.node
        if there and decision.first <= paths.times[visit] <= decision.last:
            return True
    return False


@kernel
def _mark_obedient(model: Model, paths: Paths, decisions: NDArray, obedient: NDArray) -> None:
    for path, train in enumerate(paths.trains):
        for decision in decisions:
            if decision.train == train and _fulfils(model, paths, path, decision) != decision.must:
                obedient[path] = False


def obey(model: Model, paths: Paths, decisions: NDArray) -> NDArray[np.bool_]:
    obedient = np.ones(len(paths.trains), np.bool_)
    _mark_obedient(model, paths, decisions, obedient)
    return obedient


def both_ways(decisions: NDArray, split: tuple[int, int, int, int]) -> list[NDArray]:
    """`split` is a train, a node, and a first and last step."""
    return [np.append(decisions, np.array([(*split, must)], DECISION)) for must in (True, False)]


def choose_split(
    model: Model, support: Paths, weights: NDArray, tolls: NDArray
) -> tuple[int, int, int, int] | None:
    """None if each train has one path. `tolls` is what each path pays in prices."""
    best, best_score = None, 0.0
    for train in np.flatnonzero(np.bincount(support.trains) > 1).tolist():
        own = np.flatnonzero(support.trains == train)
        paths, shares = take(support, own), weights[own] / weights[own].sum()
        stake = float(shares @ tolls[own])
        for score, split in (_by_arrival(model, paths, shares), _by_route(paths, shares, stake)):
            if score > best_score:
                best, best_score = (train, *split), score
    return best or _by_visit(support, weights)


def _by_arrival(model: Model, paths: Paths, shares: NDArray) -> tuple[float, tuple[int, int, int]]:
    """Where the costs on the two sides differ most, for the weight that each side has."""
    arrivals = np.full(len(shares), NEVER)
    runs = np.flatnonzero(np.diff(paths.starts))
    last = paths.starts[runs + 1] - 1
    arrives = model.distances[model.journeys["table"][paths.trains[0]], paths.nodes[last]] == 0
    arrivals[runs[arrives]] = paths.times[last[arrives]]
    order = np.argsort(arrivals, kind="stable")
    arrivals, shares, costs = arrivals[order], shares[order], paths.costs[order]
    scores = np.abs(np.cumsum(shares * (shares @ costs - costs)))[:-1] * (np.diff(arrivals) > 0)
    cut = int(np.argmax(scores))
    middle = min(int(shares @ np.minimum(arrivals, model.terms["horizon"][0])), arrivals[cut + 1] - 1)
    return float(scores[cut]) * (scores[cut] > _LEAST_SHARE), (ARRIVAL, 0, int(max(middle, arrivals[cut])))


def _by_route(paths: Paths, shares: NDArray, stake: float) -> tuple[float, tuple[int, int, int]]:
    path_of = np.repeat(np.arange(len(shares)), np.diff(paths.starts))
    used = np.zeros((len(shares), paths.nodes.max(initial=0) + 1))
    used[path_of, paths.nodes] = 1
    flows = shares @ used
    evenness = (flows * (1 - flows)).round(6)
    node = int(np.argmax(evenness))
    return _ROUTE_WEIGHT * float(evenness[node]) * (stake + 0.01), (node, 0, NEVER)


def _by_visit(support: Paths, weights: NDArray) -> tuple[int, int, int, int] | None:
    """Any two paths differ in when they enter some node."""
    path_of = np.repeat(np.arange(len(weights)), np.diff(support.starts))
    visits = np.column_stack([support.trains[path_of], support.nodes, support.times])
    distinct, numbers = np.unique(visits, axis=0, return_inverse=True)
    flows = (
        np.bincount(numbers.ravel(), weights[path_of]) / np.bincount(support.trains, weights)[distinct[:, 0]]
    )
    evenness = flows * (1 - flows)
    if evenness.max(initial=0) < 1e-9:
        return None
    train, node, time = distinct[np.argmax(evenness)].tolist()
    return train, node, time, time
