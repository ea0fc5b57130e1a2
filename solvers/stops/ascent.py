"""A warm start for column generation: gradient ascent on a smoothed Lagrangian dual.

The best pattern alone gives a gradient that jumps about. So a population of good patterns is kept, each
with a weight that grows exponentially with its profit, and a trip's dual rises while their weighted loads
leave some of it behind. This comes within about 1% of the bound without solving a linear programme.
"""

from collections.abc import Generator

import numpy as np

from railsim.solvers.stops.bits import pack
from railsim.solvers.stops.line import Bools
from railsim.solvers.stops.master import Duals
from railsim.solvers.stops.pricer import Pricer, Quote

_ROUNDS_PER_STATION = 8
_PATTERNS_PER_STATION = 30
_MOST_SCOPE = 22
"""Stations beyond this many add no rounds and no patterns."""
_CLIMBS = 6
_FIRST_AND_LAST_STEP = (0.3, 0.04)
_FIRST_AND_LAST_SOFTNESS = (0.2, 0.015)
"""A pattern whose profit is lower by this many mean stop costs has 1/e of the weight."""
_RELEASE = 0.3
_STEEPEST_FALL = -2
_MOST_COSTS_OWED = 3


def ascend(pricer: Pricer, plan: Bools) -> Generator[float, None, Quote]:
    """Good duals and the columns that go with them. `plan` is feasible and gives the scale."""
    master, line, random = pricer.master, pricer.master.line, pricer.random
    scope = min(line.station_count, _MOST_SCOPE)
    size = max(_PATTERNS_PER_STATION * scope // len(master.fleet), 2 * line.station_count)
    drawn = pack(random.random((size, line.station_count)) < plan.mean())
    populations = [np.concatenate([pack(plan), drawn])] * len(master.fleet)
    distance = line.trips.passengers * (line.trips.destination - line.trips.origin)
    shape = distance / distance.sum() + 1 / len(distance)
    scale = max(line.cost(plan) / master.cost_unit, 1)
    duals = Duals(shape / 2 * scale, np.zeros(len(master.rows)))
    pending, best = np.zeros(len(distance)), None
    rounds = _ROUNDS_PER_STATION * scope
    steps, softnesses = (
        np.geomspace(*_FIRST_AND_LAST_STEP, rounds),
        np.geomspace(*_FIRST_AND_LAST_SOFTNESS, rounds),
    )
    for turn, (step, softness) in enumerate(zip(steps, softnesses, strict=True)):
        carried, found, most = np.zeros(len(distance)), [], []
        for kind, trains in enumerate(master.fleet):
            prices, parents = pricer.prices(duals, kind), populations[kind]
            optima = yield from pricer.improve(prices, pricer.shake(random.choice(parents, _CLIMBS), flips=1))
            children = pricer.shake(random.choice(parents, size // 4), flips=2)
            patterns = np.concatenate([parents, optima, children, [0]]) & prices.optional | prices.required
            columns, profits = yield from pricer.load(prices, kind, np.unique(patterns))
            weights = np.exp((profits - profits.max()) / softness)
            carried += trains * np.einsum("p,pt->t", weights / weights.sum(), columns.shares)
            survivors = columns.take(np.argsort(-profits, kind="stable")[:size])
            populations[kind] = survivors.patterns
            found.append(survivors)
            most.append(profits.max())
        quote = pricer.quote(duals, found, most)
        # Early on, the population misses too many good patterns for its bound to be believed.
        if best is None or turn < rounds * 3 // 4 or quote.bound > best.bound:
            best = quote
        # A steep gradient is spread over several rounds. Cutting it short would drive the duals ever upward.
        pending += 1 - carried
        direction = np.maximum(_RELEASE * pending, _STEEPEST_FALL)
        pending -= direction
        fares = duals.trips * np.exp(step * direction)
        duals = duals._replace(trips=fares * min(1, _MOST_COSTS_OWED * scale / fares.sum()))
        yield quote.columns.shares.size / 300_000
    assert best is not None
    return best
