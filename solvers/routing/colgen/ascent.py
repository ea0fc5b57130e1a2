"""Raises the Lagrangian bound without a linear program, by the volume algorithm.

A running mean of the cheapest paths stands in for the master's solution. It gives the direction in which
prices move, and the rows that it breaks are added as the ascent goes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.routing.colgen.cells import broken_cell_rows
from railsim.solvers.routing.colgen.labels import PRECISION
from railsim.solvers.routing.colgen.paths import Paths, fingerprints, join, take
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.rows import Rows, join_rows, keep_rows, no_rows, rows_of_paths
from railsim.solvers.routing.colgen.sections import broken_section_rows

_NEWEST_SHARE = 0.13  # of the running mean
_LEAST_WEIGHT = 0.03
_STEPS_BETWEEN_CUTS = 10
_ROWS_FOR_EACH_TRAIN = 6
_CELL_ROWS_FOR_EACH_TRAIN, _CELL_SPAN = 6, 4
_FIRST_STRIDE, _LONGEST_STRIDE, _SHORTEST_STRIDE = 0.05, 2.0, 1e-3
_GROWTH, _SHRINKAGE = 1.1, 0.92
_STALL_STEPS_FOR_EACH_TRAIN, _STALL_SHARE = 4, 0.03


class Ascent:
    def __init__(self, pricer: Pricer, first: Paths, value: float) -> None:
        """`first` holds each train's cheapest path, and `value` is the bound that they give."""
        self._pricer, self._trains = pricer, first.trains
        self.rows, self.prices, self.value = no_rows(), np.zeros(0), value
        self.least = first.costs - PRECISION
        """What each train costs at least, at these prices."""
        self.paths, self.weights = first, np.ones(len(first.trains))
        self._loads, self._stride = np.zeros(0), _FIRST_STRIDE
        self._values: list[float] = []

    def has_stalled(self, target: float) -> bool:
        values, steps = self._values, _STALL_STEPS_FOR_EACH_TRAIN * len(self._trains)
        return len(values) > steps and self.value - values[-steps] <= _STALL_SHARE * (target - values[0])

    def step(self, target: float) -> None:
        """`target` is the cost of a plan."""
        if len(self._values) % _STEPS_BETWEEN_CUTS == 0:
            self._renew_rows()
        self._values.append(self.value)
        direction = np.where((self.prices > 0) | (self._loads > 1), self._loads - 1, 0)
        length = self._stride * (target - self.value) / max(float(np.sum(direction**2)), 1)
        prices = np.maximum(self.prices + length * direction, 0)
        least, found = self._pricer.price_all(
            self._trains, self.rows, prices, np.full(len(self._trains), math.inf)
        )
        if len(found.trains) < len(self._trains):
            return
        loads = self._loads_of(found, np.ones(len(least)), self.rows)
        if (value := float(least.sum() - prices.sum())) > self.value:
            self.value, self.prices, self.least = value, prices, least
            if np.sum(direction * (loads - 1)) >= 0:
                self._stride = min(self._stride * _GROWTH, _LONGEST_STRIDE)
        else:
            self._stride = max(self._stride * _SHRINKAGE, _SHORTEST_STRIDE)
        self._loads += _NEWEST_SHARE * (loads - self._loads)
        self._mix_in(found)

    def _loads_of(self, paths: Paths, weights: NDArray, rows: Rows) -> NDArray[np.float64]:
        starts, entries = rows_of_paths(self._pricer.model, paths, rows, self._pricer.space.cell_rows)
        return np.bincount(entries, np.repeat(weights, np.diff(starts)), len(rows.times)).astype(float)

    def _mix_in(self, found: Paths) -> None:
        paths = join([self.paths, found])
        weights = np.append(self.weights * (1 - _NEWEST_SHARE), np.full(len(found.trains), _NEWEST_SHARE))
        _, firsts, numbers = np.unique(fingerprints(paths), return_index=True, return_inverse=True)
        weights = np.bincount(numbers, weights).astype(float)
        kept = weights >= _LEAST_WEIGHT
        self.paths, self.weights = take(paths, firsts[kept]), weights[kept]

    def _renew_rows(self) -> None:
        """Drop the slack rows that have no price, and add broken ones."""
        model, table, most = (
            self._pricer.model,
            self._pricer.space.cell_rows,
            _ROWS_FOR_EACH_TRAIN * len(self._trains),
        )
        kept = (self.prices > 0) | (self._loads > 1)
        self.rows, self.prices, self._loads = keep_rows(self.rows, kept), self.prices[kept], self._loads[kept]
        weights = self.weights / np.bincount(self.paths.trains, self.weights)[self.paths.trains]
        sections = broken_section_rows(self._pricer, self.paths, weights, most)
        new = join_rows(
            sections,
            broken_cell_rows(
                model, self.paths, weights, table, _CELL_ROWS_FOR_EACH_TRAIN * len(self._trains), _CELL_SPAN
            ),
        )
        # A row that holds the same paths as an old one adds nothing yet.
        marks = (fingerprints(self.paths) >> np.uint64(24)).astype(float)
        new = keep_rows(
            new,
            ~np.isin(self._loads_of(self.paths, marks, new), self._loads_of(self.paths, marks, self.rows)),
        )
        self.rows, self.prices = join_rows(self.rows, new), np.append(self.prices, np.zeros(len(new.times)))
        self._loads = np.append(self._loads, self._loads_of(self.paths, weights, new))
