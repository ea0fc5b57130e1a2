"""The entries of the freight environment, and what a policy sees of each."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from railsim.scenarios.maps.rail_map import Ends
from railsim.solvers.unit_trains import Problem

_OWN_FEATURES, _OPTION_FEATURES = 10, 9


class FreightFeatures:
    def __init__(self, network: Problem, least_shape: tuple[int, int]) -> None:
        lines = [(arc.tail, arc.head) for arc in network.arcs]
        self.entries = [ends for city in network.no_split for ends in lines if ends[1] == city]
        self.exits = {city: [head for tail, head in lines if tail == city] for city in network.no_split}
        options = 1 + max(map(len, self.exits.values()), default=0)
        self.mask = np.zeros(
            (max(len(self.entries), least_shape[0], 1), max(options, least_shape[1])), np.bool_
        )
        self.mask[:, 0] = True
        for row, (_, city) in zip(self.mask, self.entries, strict=False):
            row[: 1 + len(self.exits[city])] = True
        self._largest = max(float(np.max(arc.capacity)) for arc in network.arcs) or 1.0

    def observe(
        self,
        problem: Problem,
        outages: Mapping[Ends, Sequence[float]],
        choices: NDArray[np.int64] | None,
        clock: Sequence[float],
    ) -> NDArray[np.float32]:
        capacity = {
            (arc.tail, arc.head): float(np.mean(arc.capacity)) / self._largest for arc in problem.arcs
        }
        supply = dict.fromkeys(problem.terminals, 1.0)
        demand = dict(supply)
        for each in problem.supply:
            supply[each.node] = supply.get(each.node, 0) + each.amount / self._largest
        demand |= {each.node: float(np.mean(each.amounts)) / self._largest for each in problem.demand}
        fed = _widest(capacity, supply)
        drained = _widest({(head, tail): most for (tail, head), most in capacity.items()}, demand)

        rows = np.zeros(
            (len(self.mask), _OWN_FEATURES + _OPTION_FEATURES * (self.mask.shape[1] - 1)), np.float32
        )
        for entry, ends in enumerate(self.entries):
            city = ends[1]
            rivals = sorted(
                (other for other in self.entries if other[1] == city), key=fed.__getitem__, reverse=True
            )
            exits = sorted(self.exits[city], key=lambda head: drained[head, city], reverse=True)
            rank, scale = rivals.index(ends), self.mask.shape[1]
            row = [1, capacity[ends], fed[ends], rank / scale, len(rivals) / scale, len(exits) / scale]
            row += [*outages.get(ends, (0, 0)), *clock]
            for option, head in enumerate(self.exits[city], start=1):
                onward = drained[head, city]
                row += [1, capacity[city, head], onward, min(onward, fed[ends]), exits.index(head) / scale]
                row += [exits.index(head) == rank, choices is not None and choices[entry] == option]
                row += outages.get((city, head), (0, 0))
            rows[entry, : len(row)] = row
        return rows.clip(0, 1)


def _widest(capacity: Mapping[Ends, float], sources: Mapping[str, float]) -> dict[Ends, float]:
    """For each line, the most that one path from a source can bring over it."""
    reach = dict(sources)
    widened = True
    while widened:
        widened = False
        for (tail, head), most in capacity.items():
            if min(reach.get(tail, 0), most) > reach.get(head, 0):
                reach[head], widened = min(reach[tail], most), True
    return {ends: min(reach.get(ends[0], 0), most) for ends, most in capacity.items()}
