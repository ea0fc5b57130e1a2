"""From the master's duals to new columns and Lagrangian bounds."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from railsim.solvers.stops.bits import count, pack
from railsim.solvers.stops.exact_pricing import prove_ceiling
from railsim.solvers.stops.flow import Market, empty_flow, take_work
from railsim.solvers.stops.line import Floats, Ints
from railsim.solvers.stops.master import Columns, Duals, Master, Mixture
from railsim.solvers.stops.pricing import Bonuses, Prices, climb, load_patterns

_TOKEN_FARE = 1e-11
"""Paid for a whole trip without a dual, so that columns fill their spare seats."""
_STARTS_PER_STATION = 2
_WORK_OF_CALL = 0.3


class Quote(NamedTuple):
    """The best columns found at some duals."""

    duals: Duals
    columns: Columns
    profits: Floats
    """(kinds,): the best profit found."""
    bound: float
    """The Lagrangian bound if there are no better patterns. Only `Pricer.prove` makes it certain."""


class Pricer:
    def __init__(self, master: Master, seed: int = 0) -> None:
        line = self._line = master.line
        self.master = master
        self.random = np.random.default_rng(seed)
        self._flow = empty_flow(len(line.demand), line.station_count)
        self._trial = empty_flow(len(line.demand), line.station_count)._replace(effort=self._flow.effort)
        self._trip_at = np.cumsum(line.demand > 0).reshape(line.demand.shape) - 1

    def guess(self, duals: Duals, mixture: Mixture) -> Generator[float, None, Quote]:
        """Local search from patterns of the mixture, some of them shaken."""
        found, profits = [], []
        number = max(_STARTS_PER_STATION * self._line.station_count // len(self.master.fleet), 4)
        for kind in range(len(self.master.fleet)):
            prices = self.prices(duals, kind)
            starts = self.random.choice(mixture.patterns, number)
            starts[::3] = self.shake(starts[::3], flips=3)
            if mixture.shortfall > 0:
                starts[0] = prices.optional
            optima = yield from self.improve(prices, starts)
            # Idling is often the best that a train can do, and no climb leads there.
            optima = np.append(optima, prices.required)
            own = self.random.permutation(np.unique(mixture.patterns[mixture.kinds == kind]))[:number]
            columns, profit = yield from self.load(prices, kind, np.union1d(optima, own))
            found.append(columns)
            profits.append(profit.max())
        return self.quote(duals, found, profits)

    def prove(self, quote: Quote, wanted: float) -> Generator[float, None, Quote]:
        """A certain bound: `wanted`, which is at most the quote's, or less if better patterns turn up.

        The lower `wanted` is, the less there is to search. The columns are those better patterns.
        """
        master, found, profits = self.master, [], []
        margin = (quote.bound - wanted) / master.cost_unit / master.fleet.sum()
        for kind, profit in enumerate(quote.profits):
            prices = self.prices(quote.duals, kind)
            ceiling, patterns = yield from prove_ceiling(prices, self._flow, profit + margin)
            columns, _ = yield from self.load(prices, kind, patterns)
            found.append(columns)
            profits.append(ceiling)
        return self.quote(quote.duals, found, profits)

    def shake(self, patterns: Ints, flips: int) -> Ints:
        stations = self.random.integers(self._line.station_count, size=(flips, len(patterns)))
        return patterns ^ np.bitwise_xor.reduce(1 << stations)

    def improve(self, prices: Prices, starts: Ints) -> Generator[float, None, Ints]:
        patterns, done = starts & prices.optional | prices.required, 0
        while done < len(patterns):
            done += climb(
                prices, self._flow, self._trial, patterns[done:], self.random.integers(2**62, size=1)
            )
            yield take_work(self._flow)
        return patterns

    def load(
        self, prices: Prices, kind: int, patterns: Ints
    ) -> Generator[float, None, tuple[Columns, Floats]]:
        """The patterns with their best loads, and their profits."""
        profits, shares = np.zeros(len(patterns)), np.zeros((len(patterns), len(self._line.trips.origin)))
        done = 0
        while done < len(patterns):
            done += load_patterns(
                prices, self._flow, self._trip_at, patterns[done:], profits[done:], shares[done:]
            )
            yield _WORK_OF_CALL + take_work(self._flow)
        return Columns(np.full(len(patterns), kind), patterns, shares), profits

    def quote(self, duals: Duals, found: list[Columns], profits: list[float]) -> Quote:
        master = self.master
        owed = duals.trips.sum() + duals.counts @ [row.at_least for row in master.rows]
        columns = Columns(*map(np.concatenate, zip(*found, strict=True)))
        return Quote(
            duals, columns, np.array(profits), float(owed - master.fleet @ profits) * master.cost_unit
        )

    def prices(self, duals: Duals, kind: int) -> Prices:
        line, trips, train = self._line, self._line.trips, self._line.kinds[kind][0]
        fares = np.zeros_like(line.demand)
        fares[trips.travel_class, trips.origin, trips.destination] = (
            duals.trips + _TOKEN_FARE
        ) / trips.passengers
        of_station, of_pair = -line.costs / self.master.cost_unit, np.zeros(line.demand.shape[1:])
        others, amounts = [], []
        for index in np.flatnonzero(duals.counts):
            row = self.master.rows[index]
            amount = duals.counts[index] * row.weights[kind]
            first, last = (row.stations & -row.stations).bit_length() - 1, row.stations.bit_length() - 1
            if row.origins or row.skipped or count(row.stations) not in (1, 2):
                others.append((row.stations, row.origins, row.destinations, row.skipped))
                amounts.append(amount)
            elif first == last:
                of_station[first] += amount
            else:
                of_pair[first, last] += amount
        stations, origins, destinations, skipped = np.array(others, dtype=np.int64).reshape(-1, 4).T.copy()
        return Prices(
            Market(line.demand, fares, line.seats[train], line.traffic),
            of_station,
            of_pair + of_pair.T,
            Bonuses(stations, origins, destinations, skipped, np.array(amounts, dtype=np.float64)),
            required=int(pack(line.required[train])),
            optional=int(pack(line.allowed[train] & ~line.required[train])),
        )
