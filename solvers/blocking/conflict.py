"""Why a problem is infeasible: a small set of the yards' limits that no plan can keep together."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from railsim.solvers.blocking.board import Board
from railsim.solvers.blocking.network import build_network
from railsim.solvers.blocking.problem import Problem
from railsim.solvers.blocking.routings import Routings
from railsim.solvers.blocking.search import search
from railsim.solvers.budget import Budget

_KINDS = ("max_blocks", "max_cars")
_MOST_NAMED = 12
_LEAST_WORK_FOR_A_TRIAL = 500


class Conflict(NamedTuple):
    yards: tuple[str, ...]
    reason: str


class _Limit(NamedTuple):
    yard: int
    kind: str


def find_plain_conflict(problem: Problem) -> Conflict | None:
    """Yards that cannot even send off their own cars."""
    if problem.unserved_cost is not None:
        return None
    cars: dict[str, float] = defaultdict(float)
    for commodity in problem.commodities:
        cars[commodity.origin] += commodity.cars
    unsorted = {(each.origin, each.destination) for each in problem.commodities if each.max_handlings == 0}
    direct = Counter(origin for origin, _ in unsorted)
    causes = {}
    for yard in (yard for yard in problem.yards if yard.name in cars):
        blocks = max(direct[yard.name], 1)
        if yard.max_cars is not None and cars[yard.name] > yard.max_cars * (1 + 1e-9):
            causes[yard.name] = (
                f"sends {cars[yard.name]:.12g} cars of its own, but its max_cars is {yard.max_cars:.12g}"
            )
        elif yard.max_blocks is not None and blocks > yard.max_blocks:
            need = "a block" if blocks == 1 else f"{blocks} direct blocks"
            causes[yard.name] = f"needs {need} for its own cars, but its max_blocks is {yard.max_blocks}"
    reason = _listed([f"yard {name!r} {cause}" for name, cause in causes.items()], "; ")
    return Conflict(tuple(causes), reason) if causes else None


def find_conflict(problem: Problem, routings: Routings, budget: Budget) -> Conflict:
    """Lift ever smaller groups of limits, for good if the problem stays provably infeasible.

    Whenever the budget ends, the limits that are left are a true cause, if not the smallest.
    """
    limits = [_Limit(index, kind) for kind in _KINDS for index in range(len(problem.yards))]
    kept = {limit for limit in limits if getattr(problem.yards[limit.yard], limit.kind) is not None}
    limits = [limit for limit in limits if limit in kept]
    work = max(_LEAST_WORK_FOR_A_TRIAL, budget.work)
    groups = _halves(limits)
    while groups and not budget.exhausted:
        group = groups.pop()
        if _is_infeasible(problem, routings, kept.difference(group), budget, work):
            kept.difference_update(group)
        elif len(group) > 1:
            groups += _halves(group)
    named = [(problem.yards[limit.yard], limit.kind) for limit in sorted(kept)]
    parts = [f"{kind} {getattr(yard, kind):.12g} at {yard.name!r}" for yard, kind in named]
    reason = f"no plan serves every commodity within {_listed(parts, ', ')}"
    return Conflict(tuple(dict.fromkeys(yard.name for yard, _ in named)), reason)


def _is_infeasible(
    problem: Problem, routings: Routings, limits: set[_Limit], budget: Budget, work: float
) -> bool:
    yards = [
        msgspec.structs.replace(yard, **{kind: None for kind in _KINDS if (index, kind) not in limits})
        for index, yard in enumerate(problem.yards)
    ]
    board = Board(build_network(problem, routings, yards).without_costs(), budget, silent=True)
    budget.spend(50 * board.network.pricing_work)
    search(board, until_work=budget.work + work)
    return board.proven and board.flows is None


def _halves(limits: list[_Limit]) -> list[list[_Limit]]:
    return [half for half in (limits[: len(limits) // 2], limits[len(limits) // 2 :]) if half]


def _listed(parts: Sequence[str], separator: str) -> str:
    rest = f" and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
    return separator.join(parts[:_MOST_NAMED]) + rest
