"""Plans from the master: commit trains to patterns one at a time, and price again after each."""

from collections import Counter
from collections.abc import Generator

import numpy as np

from railsim.solvers.stops.bits import unpack
from railsim.solvers.stops.counts import Count
from railsim.solvers.stops.generation import ColumnGeneration
from railsim.solvers.stops.line import Bools, Line
from railsim.solvers.stops.master import Mixture

Commitments = Counter[tuple[int, int]]
"""The number of trains for each kind and pattern."""

_PRICING_ROUNDS = 3
_MOST_REFUSALS = 8
_WHOLE = 1e-6


def dive(generation: ColumnGeneration, mixture: Mixture) -> Generator[float, None, Bools]:
    """A feasible plan, from a solution of the master. Trains that cannot be committed stop everywhere."""
    master = generation.master
    given = master.rows
    refused: set[tuple[int, int]] = set()
    while len(refused) < _MOST_REFUSALS:
        committed, fractions = _split(mixture)
        candidates = [column for column in fractions if column not in refused]
        if not candidates:
            break
        chosen = max(candidates, key=fractions.__getitem__)
        master.set_rows([*given, *_rows(master.line, committed + Counter([chosen]))])
        deeper = yield from generation.approximate(_PRICING_ROUNDS)
        if deeper.shortfall > _WHOLE / 10:
            refused.add(chosen)
        else:
            mixture = deeper
    return whole_part(master.line, mixture)


def whole_part(line: Line, mixture: Mixture) -> Bools:
    """The plan in which the mixture's whole trains follow their patterns, and the others stop everywhere."""
    plan, waiting = line.allowed.copy(), [iter(trains) for trains in line.kinds]
    for kind, pattern in _split(mixture)[0].elements():
        plan[next(waiting[kind])] = unpack(np.array(pattern), line.station_count)
    return plan


def _split(mixture: Mixture) -> tuple[Commitments, dict[tuple[int, int], float]]:
    """The whole trains on each pattern, and the fractions that are left."""
    totals: dict[tuple[int, int], float] = {}
    for kind, pattern, trains in zip(
        mixture.kinds.tolist(), mixture.patterns.tolist(), mixture.trains, strict=True
    ):
        totals[kind, pattern] = totals.get((kind, pattern), 0) + trains
    whole = +Counter({column: int(trains + _WHOLE) for column, trains in totals.items()})
    return whole, {
        column: trains - whole[column] for column, trains in totals.items() if trains - whole[column] > _WHOLE
    }


def _rows(line: Line, committed: Commitments) -> list[Count]:
    everywhere, kinds = (1 << line.station_count) - 1, np.eye(len(line.kinds)).tolist()
    return [
        Count(pattern, tuple(kinds[kind]), trains, skipped=everywhere ^ pattern)
        for (kind, pattern), trains in committed.items()
    ]
