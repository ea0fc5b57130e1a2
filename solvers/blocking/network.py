"""The problem as flat arrays for the kernels.

A *stop* is a yard of one routing at which its cars may be sorted, or one of the routing's ends. A *leg*
joins two stops of a routing. A *pair* is a commodity with a block that one of its legs would use.
Costs here leave out what no plan avoids.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from railsim.errors import InputError
from railsim.solvers.blocking.problem import Problem, Yard
from railsim.solvers.blocking.ragged import owners, starts
from railsim.solvers.blocking.routings import Routings

_MAX_LEGS = 30_000_000


class Network(NamedTuple):
    """An array named `x_start` has one more entry than there are owners: where each one's x begin."""

    # For each yard.
    max_blocks: np.ndarray
    max_cars: np.ndarray
    handling_cost: np.ndarray
    block_start: np.ndarray
    # For each block that any commodity could use.
    block_from: np.ndarray
    block_to: np.ndarray
    block_cost: np.ndarray
    # For each commodity.
    cars: np.ndarray
    origin: np.ndarray
    max_handlings: np.ndarray
    stay_cost: np.ndarray
    """Of leaving all its cars behind; infinite where that is forbidden."""
    routing_start: np.ndarray
    pair_start: np.ndarray
    # For each routing.
    detour_cost: np.ndarray
    """For each car."""
    stop_start: np.ndarray
    # For each stop. Its legs lead to the later stops of its routing, in order.
    stop_yard: np.ndarray
    leg_start: np.ndarray
    # For each leg, and each pair.
    leg_pair: np.ndarray
    pair_block: np.ndarray
    pair_commodity: np.ndarray
    pair_limit: np.ndarray
    """The greatest share of the commodity for which the yards at the block's ends have room."""
    # Of the whole problem.
    unavoidable_cost: float
    fixed_cost: float
    """Of dropping every block of an earlier plan; `block_cost` refunds those that are kept."""
    whole: bool

    @property
    def longest_path(self) -> int:
        """The most blocks that any commodity may use."""
        return int(self.max_handlings.max(initial=0)) + 1

    @property
    def most_stops(self) -> int:
        return int(np.diff(self.stop_start).max(initial=2))

    @property
    def typical_cars(self) -> float:
        return float(self.cars.sum()) / max(len(self.cars), 1) or 1.0

    @property
    def typical_price(self) -> float:
        """What one car loses by a worse choice. It sets the scale of steps and temperatures."""
        detours = self.detour_cost[self.routing_start[1:] - 1]
        return float(self.handling_cost.mean() + 0.2 * detours.mean()) or 1.0

    @property
    def worst_path_costs(self) -> np.ndarray:
        """For each commodity, a cost that none of its choices exceeds."""
        detour = self.detour_cost[self.routing_start[1:] - 1]
        travel = self.cars * (detour + self.max_handlings * self.handling_cost.max(initial=0))
        return np.maximum(travel, np.where(np.isfinite(self.stay_cost), self.stay_cost, 0))

    @property
    def ceiling(self) -> float:
        """No plan costs more, so a bound above this proves that there is none."""
        return float(self.worst_path_costs.sum() + self.block_cost.clip(min=0).sum() + self.fixed_cost)

    @property
    def has_costs(self) -> bool:
        parts = (
            self.handling_cost,
            self.detour_cost,
            self.block_cost,
            self.stay_cost[np.isfinite(self.stay_cost)],
        )
        return any(part.any() for part in parts)

    @property
    def pricing_work(self) -> float:
        return 0.05 + 4e-6 * len(self.leg_pair)

    def fits(self, plan: np.ndarray) -> bool:
        """Whether no yard builds too many of these blocks."""
        return bool(
            (np.bincount(self.block_from[plan], minlength=len(self.max_blocks)) <= self.max_blocks).all()
        )

    def find_blocks(self, ends: Collection[tuple[int, int]]) -> np.ndarray:
        """A mask of the blocks with these yards at their ends."""
        yards = len(self.max_blocks)
        return np.isin(
            self.block_from.astype(np.int64) * yards + self.block_to, [i * yards + j for i, j in ends]
        )

    def with_change_cost(self, earlier: np.ndarray, earlier_count: int, cost: float) -> "Network":
        return self._replace(block_cost=np.where(earlier, -cost, cost), fixed_cost=cost * earlier_count)

    def without_costs(self) -> "Network":
        """The same limits, under which any plan is as good as another."""
        return self._replace(
            handling_cost=np.zeros_like(self.handling_cost),
            block_cost=np.zeros_like(self.block_cost),
            detour_cost=np.zeros_like(self.detour_cost),
            stay_cost=np.where(np.isfinite(self.stay_cost), 0.0, np.inf),
            unavoidable_cost=0.0,
            fixed_cost=0.0,
        )


def build_network(problem: Problem, routings: Routings, yards: Sequence[Yard] | None = None) -> Network:
    """`yards` take the place of the problem's own, to try other limits."""
    yards = problem.yards if yards is None else yards
    yard_count, commodity_count = len(yards), len(problem.commodities)
    cars = np.array([commodity.cars for commodity in problem.commodities], float)
    max_blocks = _limits([yard.max_blocks for yard in yards], yard_count)
    max_cars = _limits([yard.max_cars for yard in yards], cars.sum() + 1)
    routing_commodity = owners(routings.start)
    stop_start, stop_yard = _stops(routings, can_sort=max_blocks > 0)
    leg_start, leg_from, leg_to = _legs(stop_start)

    leg_commodity = routing_commodity[owners(stop_start)].astype(np.int64)[leg_from]
    leg_ends = stop_yard[leg_from].astype(np.int64) * yard_count + stop_yard[leg_to]
    pairs, leg_pair = np.unique(leg_commodity * yard_count**2 + leg_ends, return_inverse=True)
    pair_commodity, pair_ends = np.divmod(pairs, yard_count**2)
    blocks, pair_block = np.unique(pair_ends, return_inverse=True)
    block_from, block_to = np.divmod(blocks, yard_count)

    first_routing = routings.start[:-1]
    shortest = routings.length[first_routing]
    unserved = problem.unserved_cost
    least = shortest * (problem.distance_cost if unserved is None else min(problem.distance_cost, unserved))
    stay_cost = np.full(commodity_count, np.inf) if unserved is None else cars * (unserved * shortest - least)
    yards_between = np.zeros(commodity_count, int)
    np.maximum.at(yards_between, routing_commodity, np.diff(stop_start) - 2)
    handlings = _limits([commodity.max_handlings for commodity in problem.commodities], yard_count)
    origin, destination = stop_yard[stop_start[first_routing]], stop_yard[stop_start[first_routing + 1] - 1]
    spare = (max_cars - np.bincount(origin, cars * np.isinf(stay_cost), yard_count)).clip(min=0)
    pair_limit = np.ones(len(pairs))
    for ends, own_end in ((block_from, origin), (block_to, destination)):
        yard, pair_cars = ends[pair_block], cars[pair_commodity]
        tight = np.flatnonzero((yard != own_end[pair_commodity]) & (pair_cars > spare[yard]))
        pair_limit[tight] = np.minimum(pair_limit[tight], spare[yard[tight]] / pair_cars[tight])
    return Network(
        max_blocks=_indices(max_blocks),
        max_cars=max_cars,
        handling_cost=np.array([yard.handling_cost for yard in yards], float),
        block_start=starts(block_from, yard_count),
        block_from=_indices(block_from),
        block_to=_indices(block_to),
        block_cost=np.zeros(len(blocks)),
        cars=cars,
        origin=origin,
        max_handlings=_indices(np.minimum(handlings, yards_between)),
        stay_cost=stay_cost,
        routing_start=_indices(routings.start),
        pair_start=starts(pair_commodity, commodity_count),
        detour_cost=(problem.distance_cost * routings.length - least[routing_commodity]).clip(min=0),
        stop_start=stop_start,
        stop_yard=stop_yard,
        leg_start=leg_start,
        leg_pair=_indices(leg_pair),
        pair_block=_indices(pair_block),
        pair_commodity=_indices(pair_commodity),
        pair_limit=pair_limit,
        unavoidable_cost=float(cars @ least),
        fixed_cost=0.0,
        whole=bool(problem.whole),
    )


def _stops(routings: Routings, can_sort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    yards = np.concatenate([np.empty(0, np.int32), *routings.yards])
    start = np.cumsum([0, *map(len, routings.yards)])
    is_stop = can_sort[yards]
    is_stop[start[:-1]] = is_stop[start[1:] - 1] = True
    return starts(owners(start)[is_stop], len(routings.yards)), yards[is_stop]


def _legs(stop_start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each stop's legs begin, and the stops that each leg leaves and reaches."""
    later_stops = stop_start[1:][owners(stop_start)] - np.arange(stop_start[-1]) - 1
    if later_stops.sum() > _MAX_LEGS:
        raise InputError(
            f"the routings hold {later_stops.sum():,} possible uses of a block, and the limit is "
            f"{_MAX_LEGS:,}; allow fewer routings, or set max_blocks to 0 at yards that sort no cars"
        )
    leg_start = _indices(np.concatenate([[0], np.cumsum(later_stops)]))
    leg_from = owners(leg_start)
    return leg_start, leg_from, leg_from + 1 + np.arange(len(leg_from), dtype=np.int32) - leg_start[leg_from]


def _limits(limits: Collection[float | None], never_reached: float) -> np.ndarray:
    return np.array(
        [never_reached if limit is None else min(limit, never_reached) for limit in limits], float
    )


def _indices(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)
