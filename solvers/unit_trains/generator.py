"""Random problems with the paper's ranges."""

import numbers

import numpy as np

from railsim.errors import InputError
from railsim.solvers.unit_trains.problem import Arc, Demand, Problem, Supply

_SUPPLY_SHARE, _DEMAND_SHARE, _NO_SPLIT_SHARE = 0.1, 0.3, 0.5
_SUPPLY, _CAPACITY, _DEMAND = (100, 600), (100, 300), (100, 200)
_SUPPLY_REWARD, _ARC_REWARD, _SHORTAGE_COST = (5, 10), (-2, 2), (5, 10)
_MOST_NODES, _MOST_AMOUNTS = 5000, 10**7


def generate(nodes: int = 40, scenarios: int = 50, *, arcs_per_node: float = 2.3, seed: int = 0) -> Problem:
    """A tenth of the nodes supply, three tenths demand, and half cannot split.

    The paper does not say how its tracks run. Here the nodes lie along a corridor, with the supply at
    one end, and an arc leads forward by at most a third of it.
    """
    _check_whole("nodes", nodes, 5, _MOST_NODES)
    _check_whole("scenarios", scenarios, 1, _MOST_AMOUNTS // nodes)
    _check_whole("seed", seed, 0, 2**63)
    if not isinstance(arcs_per_node, numbers.Real) or not 1 <= float(arcs_per_node) <= 20:
        raise InputError(f"arcs_per_node must be a number from 1 to 20, not {arcs_per_node!r}")
    random = np.random.default_rng(seed)

    def draw(limits: tuple[int, int]) -> int:
        return int(random.integers(*limits, endpoint=True))

    supplies, demands = max(round(_SUPPLY_SHARE * nodes), 1), round(_DEMAND_SHARE * nodes)
    ends = demands // 3 or 1
    inner = np.arange(max(supplies, nodes // 3), nodes - ends)
    demanding = {*random.choice(inner, demands - ends, replace=False).tolist(), *range(nodes - ends, nodes)}
    others = [node for node in range(supplies, nodes) if node not in demanding]
    whole = random.choice(others, min(round(_NO_SPLIT_SHARE * nodes), len(others)), replace=False)
    tracks = _lay_tracks(random, nodes, supplies, ends, round(arcs_per_node * nodes))
    return Problem(
        arcs=tuple(Arc(f"n{tail}", f"n{head}", draw(_CAPACITY), draw(_ARC_REWARD)) for tail, head in tracks),
        supply=tuple(Supply(f"n{node}", draw(_SUPPLY), draw(_SUPPLY_REWARD)) for node in range(supplies)),
        demand=tuple(
            Demand(f"n{node}", draw(_SHORTAGE_COST), tuple(draw(_DEMAND) for _ in range(scenarios)))
            for node in sorted(demanding)
        ),
        no_split=tuple(f"n{node}" for node in sorted(whole)),
    )


def _lay_tracks(
    random: np.random.Generator, nodes: int, supplies: int, ends: int, count: int
) -> list[tuple[int, int]]:
    """Every node but the supplies has an arc in, and every node but the ends an arc out."""
    reach = max(nodes // 3, 2)
    heads = [range(max(tail + 1, supplies), min(tail + reach + 1, nodes)) for tail in range(nodes - ends)]
    tracks = {
        (int(random.integers(max(head - reach, 0), min(head, nodes - ends))), head)
        for head in range(supplies, nodes)
    }
    for tail in sorted(set(range(len(heads))) - {tail for tail, _ in tracks}):
        tracks.add((tail, int(random.choice(heads[tail]))))
    while len(tracks) < min(count, sum(map(len, heads))):
        tail = int(random.integers(len(heads)))
        tracks.add((tail, int(random.choice(heads[tail]))))
    return sorted(tracks)


def _check_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
