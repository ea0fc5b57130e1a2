"""The search for good plans: simulated annealing, of the whole network and then of one region at a time."""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from railsim.solvers.blocking.board import Board
from railsim.solvers.blocking.columns import Columns
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.ragged import ranks
from railsim.solvers.blocking.rebuilding import Heat, empty_savings, sweep
from railsim.solvers.blocking.regions import Regions
from railsim.solvers.blocking.traffic import adopt_plan, empty_traffic

# Temperatures are in units of what a typical commodity loses by a worse choice.
_HOT, _WARM, _COLD, _FROZEN = 1.0, 0.15, 0.04, 0.001
_FIRST_SWEEPS, _MOST_SWEEPS = 5, 200
_REGION_YARDS, _REGION_SWEEPS, _REGION_HEAT = (3, 14), (12, 30), (0.25, 0.8)
"""The ranges from which each region draws its own."""
_PRICE_STEP, _SURCHARGE = 0.3, 2.0
_PENALTY_RISE, _PENALTY_RISE_IN_QUENCH, _PENALTY_FALL = 1.2, 2.0, 0.995
_DEAREST = 1e3
_HALFWAY = 0.3
"""The share of its penalty that a stranded commodity pays once it has a first block."""
_PUSH = 0.1
"""Any overload raises a price as if it were this share larger, or small ones would last."""
_REPAIR_SWEEPS = 30


class _State(NamedTuple):
    """A plan with a path for each commodity, which may overload yards and leave cars behind."""

    plan: np.ndarray
    paths: Columns
    prices: np.ndarray
    cost: float
    violation: float
    """What the overloads and the stranded cars weigh."""


class Annealer:
    def __init__(self, board: Board, random: np.random.Generator) -> None:
        self._board, self._random = board, random
        self._network = network = board.network
        self._traffic, self._savings = empty_traffic(network), empty_savings(network)
        self._yards = np.flatnonzero(np.diff(network.block_start))
        self._price = network.typical_price
        self._unit = self._price * network.typical_cars
        self._must_travel = np.isinf(network.stay_cost)
        penalty = self._unit + self._price * network.cars + 2 * network.block_cost.max(initial=0)
        self._can_go_halfway = self._must_travel & (network.max_handlings > 0)
        self._least_stay_cost = np.where(self._must_travel, penalty / _HALFWAY, network.stay_cost)
        self._visits = np.diff(self._savings.visit_start)
        self._current: _State | None = None
        self._untried: _State | None = None

    def search(self, start: np.ndarray | None) -> Iterator[None]:
        """Search for ever, with a pause after each sweep."""
        if start is not None:
            adopt_plan(self._network, self._traffic, start)
        # Harsh penalties give a plan soonest, and mild ones better plans.
        self._traffic.stay_cost[:] = self._least_stay_cost * np.where(self._must_travel, 10, 1)
        yield from self._anneal(self._yards, _FIRST_SWEEPS, _COLD)
        self._traffic.stay_cost[:] = self._least_stay_cost
        if start is not None:  # A good plan is changed in places before the search starts afresh.
            yield from self._reheat_regions(5 * self._board.budget.work)
        for attempt in itertools.count(1):
            sweeps = min(_FIRST_SWEEPS * 6 ** min(attempt, 9), _MOST_SWEEPS)
            work_before = self._board.budget.work
            yield from self._anneal(self._yards, sweeps, _HOT)
            if self._board.guide is not None:
                yield from self._follow_guide(sweeps // 3)
            if attempt > 1:
                work = self._board.budget.work
                yield from self._reheat_regions(work + min(2 * attempt, 8) * (work - work_before))

    def try_latest(self) -> bool:
        """Hand the best state of the present run to the board. Return False if it cannot carry the cars."""
        state, self._untried = self._untried, None
        if state is None or state.cost > self._board.cost + 3 * self._unit:
            return True
        return self._board.try_plan(state.plan, state.paths)

    def _follow_guide(self, sweeps: int) -> Iterator[None]:
        network, guide = self._network, self._board.guide
        assert guide is not None
        has_place = ranks(network.block_from, -guide.built) < network.max_blocks[network.block_from]
        rounded = has_place & (guide.built > 0.01)
        self._board.try_plan(rounded)
        adopt_plan(network, self._traffic, rounded)
        self._traffic.prices[:] = guide.prices
        yield from self._anneal(self._yards, sweeps, _WARM, trust=1.0)

    def _reheat_regions(self, until_work: float) -> Iterator[None]:
        network, board, random = self._network, self._board, self._random
        builds = np.minimum(np.diff(network.block_start), 1)
        while board.budget.work < until_work and self._current is not None:
            regions = Regions(network, self._current.plan * 1.0 if board.guide is None else board.guide.built)
            adopt_plan(network, self._traffic, self._current.plan)
            self._traffic.prices[:] = self._current.prices
            yards = regions.draw(random, builds, random.integers(*_REGION_YARDS))
            sweeps = int(random.integers(*_REGION_SWEEPS))
            yield from self._anneal(yards, sweeps, random.uniform(*_REGION_HEAT), trust=0.3)

    def _anneal(self, yards: np.ndarray, sweeps: int, hottest: float, trust: float = 0.5) -> Iterator[None]:
        """`trust` is the weight of the guide's odds for each block."""
        network, traffic, guide = self._network, self._traffic, self._board.guide
        everywhere = len(yards) == len(self._yards)
        built = np.zeros(len(network.block_from)) if guide is None else guide.built.clip(0, 1)
        preference = trust * np.log((built + 0.01) / (1.01 - built))
        traffic.surcharge[:] = _SURCHARGE * self._price / network.max_cars.clip(min=1e-3)
        quench = np.geomspace(_COLD / 2, _FROZEN, 2 + sweeps // 12)
        best = None
        for number, heat in enumerate(np.append(np.geomspace(hottest, _COLD, sweeps), quench)):
            if everywhere:
                traffic.stale[number % 3 :: 3] = True  # Prices drift, and all commodities should notice.
            self._sweep(yards, heat, preference)
            if self._score(self._measure()) < self._score(best):
                best = self._snapshot()
                self._untried = best if everywhere or self._improves(best) else None
            self._adapt(yards, _PENALTY_RISE if number < sweeps - 3 else _PENALTY_RISE_IN_QUENCH)
            yield
        if not self.try_latest():
            best = yield from self._repair(preference)
        if best is not None and self._improves(best):
            self._current = best

    def _repair(self, preference: np.ndarray) -> Generator[None, None, _State | None]:
        """Raise the prices of overloaded yards and the penalties of stranded cars until none is left."""
        network, traffic = self._network, self._traffic
        prices, repaired = traffic.prices.copy(), None
        for _ in range(_REPAIR_SWEEPS):
            if self._measure().violation == 0:
                break
            overloaded = traffic.load > network.max_cars + 1e-9
            traffic.prices[overloaded] = 1.4 * traffic.prices[overloaded] + 0.1 * self._price
            stranded = self._must_travel & (traffic.routing == NONE)
            traffic.stay_cost[stranded] *= 3
            traffic.stale[stranded | np.append(overloaded, False)[traffic.sorted_at].any(axis=1)] = True
            self._sweep(self._yards, _COLD / 4, preference)
            yield
        state = self._snapshot()._replace(prices=prices)
        if self._board.try_plan(state.plan, state.paths):
            repaired = state
        traffic.prices[:] = prices
        return repaired

    def _sweep(self, yards: np.ndarray, temperature: float, preference: np.ndarray) -> None:
        traffic, random = self._traffic, self._random
        traffic.halfway_cost[:] = np.where(self._can_go_halfway, _HALFWAY * traffic.stay_cost, np.inf)
        heat = Heat(temperature * self._unit, preference, random.random(len(preference)))
        sweep(self._network, traffic, self._savings, heat, random.permutation(yards))
        self._board.budget.spend(0.15 + 5e-5 * traffic.stops_rerouted[0] + 8e-5 * self._visits[yards].sum())
        traffic.stops_rerouted[0] = 0

    def _adapt(self, yards: np.ndarray, penalty_rise: float) -> None:
        """Make full yards dearer, and press harder on the commodities that are stranded."""
        traffic, limit = self._traffic, self._network.max_cars
        excess = (traffic.load - limit) / np.maximum(traffic.load, limit).clip(min=1e-9)
        moved = traffic.prices + _PRICE_STEP * self._price * (excess + _PUSH * (excess > 1e-9))
        traffic.prices[yards] = moved[yards].clip(0, _DEAREST * self._price)
        stranded = self._must_travel & (traffic.routing == NONE)
        adapted = traffic.stay_cost * np.where(stranded, penalty_rise, _PENALTY_FALL)
        traffic.stay_cost[:] = adapted.clip(self._least_stay_cost, _DEAREST * self._least_stay_cost)
        traffic.stale[stranded] = True

    def _measure(self) -> _State:
        """The present state, whose arrays are still the live ones."""
        network, traffic = self._network, self._traffic
        stranded = self._must_travel & (traffic.routing == NONE)
        overload = (traffic.load - network.max_cars - 1e-9).clip(min=0)
        cost = traffic.true_cost @ ~stranded + network.block_cost @ traffic.is_open + network.fixed_cost
        violation = overload @ (traffic.prices + self._price) + 3 * self._least_stay_cost @ stranded
        paths = Columns(np.arange(len(stranded), dtype=np.int32), traffic.routing, traffic.pairs)
        return _State(traffic.is_open, paths, traffic.prices, float(cost), float(violation))

    def _snapshot(self) -> _State:
        live = self._measure()
        return live._replace(plan=live.plan.copy(), paths=live.paths.join(), prices=live.prices.copy())

    def _score(self, state: _State | None) -> float:
        return math.inf if state is None else state.cost + state.violation

    def _improves(self, state: _State) -> bool:
        return self._score(state) <= self._score(self._current)
