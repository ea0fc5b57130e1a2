"""Raises the Lagrangian bound of the legs, adding cuts as it goes."""

import math

import numpy as np
from numpy.typing import NDArray

from railsim.solvers.budget import Budget
from railsim.solvers.routing.colgen.legs.balancing import BOUND, SEARCH, SHIFT, balance, fill_in
from railsim.solvers.routing.colgen.legs.mix import ABSENT, BOX, COLUMNS, CUT, STIFFNESS, new_mix, with_cuts
from railsim.solvers.routing.colgen.legs.network import Legs
from railsim.solvers.routing.colgen.legs.pricing import new_search
from railsim.solvers.routing.colgen.legs.separation import find_cuts, make_boxes, new_finder
from railsim.solvers.routing.colgen.legs.windows import busy_lines, traffic_of
from railsim.solvers.routing.colgen.model import Model

_SWEEPS = 10  # over all trains, between two searches for cuts
_FOLLOWING = 0.5  # the share of the way to its price that a cut's centre goes at a time
_NEWEST_SHARE = 0.2  # of the mean prices
_CUTS_FOR_EACH_TRAIN = 10
_IDLE_ROUNDS = 2
_STALL_STEPS, _STALL_SHARE = 15, 0.004  # of all that has been gained
_CHUNK = 16  # trains or lines between two looks at the budget
# How many tolls, boxes or pairs of boxes take about as long as one label of a search.
_TOLLS_IN_A_UNIT, _BOXES_IN_A_UNIT, _PAIRS_IN_A_UNIT = 25, 2, 15
_CALL_WORK = 500
_ROUNDING = 1e-7  # for each train


class LegBound:
    """For a model from the first step, with no breakdowns. `value` is valid whenever it is read."""

    def __init__(
        self,
        model: Model,
        legs: Legs,
        alone: NDArray[np.float64],
        budget: Budget,
        random: np.random.Generator,
    ) -> None:
        """`alone` is what each train costs at least."""
        self._model, self._legs, self._budget, self._random = model, legs, budget, random
        self._mix = new_mix(model, legs, alone)
        self._search, self._finder = new_search(legs, model.arrival_costs.shape[1]), new_finder(model)
        self._values = [float(alone.sum())]
        # The cheapest column limits a search, which would otherwise look at every step up to the horizon.
        absent = self._mix.columns["cost"][:, ABSENT]
        costs, absent[:] = absent.copy(), np.minimum(absent, alone + 1)
        self._balance(SEARCH)
        absent[:] = costs

    @property
    def value(self) -> float:
        return self._values[-1]

    def has_stalled(self) -> bool:
        values = self._values
        return len(values) > _STALL_STEPS and (
            self.value - values[-_STALL_STEPS] <= _STALL_SHARE * (self.value - values[0])
        )

    def step(self) -> None:
        self._renew_cuts()
        cuts = self._mix.cuts
        for _ in range(_SWEEPS):
            for task in (SEARCH, SHIFT):
                self._balance(task)
                cuts["centre"] = np.maximum(cuts["centre"] + _FOLLOWING * STIFFNESS * (cuts["load"] - 1), 0)
            cuts["mean"] += _NEWEST_SHARE * (cuts["centre"] - cuts["mean"])
        value = self._balance(BOUND) - float(cuts["mean"].sum()) - _ROUNDING * len(self._mix.trains)
        self._values.append(max(self.value, value))

    def _balance(self, task: int) -> float:
        """Minus infinity if the budget ran out."""
        mix, query, total = self._mix, self._search.query[0], 0.0
        totals, room = np.empty(COLUMNS), np.empty(len(mix.boxes) + 1, np.int64)
        for trains in self._in_chunks(np.arange(len(mix.trains))):
            if self._budget.exhausted:
                return -math.inf
            query["work"] = 0
            total += balance(self._model, self._legs, mix, self._search, trains, task, totals, room)
            self._budget.spend(_CALL_WORK + int(query["work"]) // _TOLLS_IN_A_UNIT)
        self._budget.spend(len(mix.boxes) // _BOXES_IN_A_UNIT)
        return total

    def _in_chunks(self, numbers: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        return np.array_split(self._random.permutation(numbers), len(numbers) // _CHUNK + 1)

    def _renew_cuts(self) -> None:
        """Drop the cuts that have had no price for a while, and add broken ones."""
        mix, old = self._mix, self._mix.cuts
        old["idle"] = np.where(old["centre"] > 0, 0, old["idle"] + 1)
        new, new_boxes = self._broken_cuts()
        held = old["idle"] < _IDLE_ROUNDS
        kept = np.append(held, ~np.isin(new["fingerprint"], old["fingerprint"][held]))
        new_boxes["cut"] += len(old)
        boxes = np.concatenate([mix.boxes, new_boxes])
        boxes = boxes.compress(kept[boxes["cut"]])
        boxes["cut"] = (np.cumsum(kept) - 1)[boxes["cut"]]
        self._mix = with_cuts(mix, np.concatenate([old, new]).compress(kept), boxes)
        fill_in(self._legs, self._mix)

    def _broken_cuts(self) -> tuple[NDArray, NDArray]:
        """The worst broken on the longest lines, and only one for a set of trains."""
        model, legs, finder = self._model, self._legs, self._finder
        traffic, counts = traffic_of(model, legs, self._mix), finder.counts[0]
        counts["found"] = counts["members"] = 0
        for lines in self._in_chunks(busy_lines(legs, traffic)):
            if not self._budget.exhausted:
                counts["work"] = 0
                find_cuts(model, legs, traffic, finder, lines, int(model.journeys["stay"].max()))
                self._budget.spend(_CALL_WORK + int(counts["work"]) // _PAIRS_IN_A_UNIT)
        found = finder.found[: counts["found"]]
        cells = legs.runs["cells"][2 * found["line"]]
        order = np.argsort((1 - found["weight"]) * np.sqrt(cells + 2), kind="stable")
        _, firsts = np.unique(found["trains"][order], return_index=True)
        found = found.take(order[np.sort(firsts)[: _CUTS_FOR_EACH_TRAIN * len(model.journeys)]])
        cuts, boxes = np.zeros(len(found), CUT), np.zeros((found["end"] - found["first"]).sum(), BOX)
        make_boxes(model, finder, found, cuts, boxes)
        return cuts, boxes
