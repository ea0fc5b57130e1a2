"""The problem: a network, its supply, its uncertain demand, and the nodes where trains stay whole."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from railsim.errors import InputError, located
from railsim.files import PathLike

PerScenario = float | tuple[float, ...]
"""One number for all scenarios, or one for each."""

_LARGEST = 1e12
_PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Arc:
    """Track from `tail` to `head`, whose flow lies between `minimum` and `capacity` and earns `reward`."""

    tail: str
    head: str
    capacity: PerScenario
    reward: PerScenario = 0
    minimum: PerScenario = 0

    def __post_init__(self) -> None:
        _check_name("from", self.tail)
        _check_name("to", self.head)
        if self.tail == self.head:
            raise InputError(f"the arc leads from {self.tail!r} to itself")
        for name in ("capacity", "reward", "minimum"):
            value, signed = getattr(self, name), name == "reward"
            convert = _numbers if isinstance(value, list | tuple | np.ndarray) else _number
            object.__setattr__(self, name, convert(name, value, signed=signed))

    def __str__(self) -> str:
        return f"arc {self.tail} -> {self.head}"


@dataclass(frozen=True)
class Supply:
    """Up to `amount` may be loaded at `node`, and each unit earns `reward`."""

    node: str
    amount: float
    reward: float = 0

    def __post_init__(self) -> None:
        _check_name("node", self.node)
        object.__setattr__(self, "amount", _number("amount", self.amount))
        object.__setattr__(self, "reward", _number("reward", self.reward, signed=True))


@dataclass(frozen=True)
class Demand:
    """`node` receives its amount in each scenario. What trains do not bring is bought at `shortage_cost`."""

    node: str
    shortage_cost: float
    amounts: tuple[float, ...]

    def __post_init__(self) -> None:
        _check_name("node", self.node)
        object.__setattr__(self, "shortage_cost", _number("shortage_cost", self.shortage_cost))
        object.__setattr__(self, "amounts", _numbers("amounts", self.amounts))


@dataclass(frozen=True)
class Problem:
    """Match arcs at the `no_split` nodes so that the expected reward of the flows is greatest.

    Scenarios are equally likely unless `probabilities` says otherwise. At `terminals`, any flow may
    begin or end.
    """

    arcs: tuple[Arc, ...]
    supply: tuple[Supply, ...] = ()
    demand: tuple[Demand, ...] = ()
    no_split: tuple[str, ...] = ()
    probabilities: tuple[float, ...] | None = None
    terminals: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        kinds = {"arcs": Arc, "supply": Supply, "demand": Demand, "no_split": str, "terminals": str}
        for name, kind in kinds.items():
            object.__setattr__(self, name, _entries(name, getattr(self, name), kind))
        if self.probabilities is not None:
            object.__setattr__(self, "probabilities", _numbers("probabilities", self.probabilities))
            if abs((total := math.fsum(self.probabilities or ())) - 1) > _PROBABILITY_TOLERANCE:
                raise InputError(f"probabilities add up to {total:.9g}, not to 1")
        if not self.arcs:
            raise InputError("there are no arcs")
        self._check_scenarios()
        self._check_arcs()
        self._check_nodes()

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node for arc in self.arcs for node in (arc.tail, arc.head)))

    @cached_property
    def scenario_count(self) -> int:
        """The length that most lists have, so that an error names the odd one."""
        lengths = Counter(len(values) for _, values in self._scenario_lists())
        return lengths.most_common(1)[0][0] if lengths else 1

    @property
    def weights(self) -> np.ndarray:
        """The probability of each scenario."""
        return np.array(self.probabilities or [1 / self.scenario_count] * self.scenario_count, float)

    def save(self, path: PathLike) -> None:
        """Write the problem as JSON."""
        from railsim.solvers.unit_trains.formats import save

        save(self, path)

    def _scenario_lists(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        for demand in self.demand:
            yield f"demand at {demand.node}: amounts", demand.amounts
        for arc in self.arcs:
            for name in ("capacity", "reward", "minimum"):
                if isinstance(values := getattr(arc, name), tuple):
                    yield f"{arc}: {name}", values
        if self.probabilities is not None:
            yield "probabilities", self.probabilities

    def _check_scenarios(self) -> None:
        for place, values in self._scenario_lists():
            if len(values) != self.scenario_count:
                raise InputError(
                    f"{place} has {len(values)} scenarios, but others have {self.scenario_count}"
                )

    def _check_arcs(self) -> None:
        _check_distinct("arcs", (f"{arc.tail!r} -> {arc.head!r}" for arc in self.arcs))
        for arc in self.arcs:
            if (too_high := np.greater(arc.minimum, arc.capacity)).any():
                where = f" in scenario {too_high.argmax() + 1}" if too_high.ndim else ""
                raise InputError(f"{arc}: its minimum exceeds its capacity{where}")

    def _check_nodes(self) -> None:
        known = set(self.nodes)
        roles = {
            "supply": [supply.node for supply in self.supply],
            "demand": [demand.node for demand in self.demand],
            "no_split": list(self.no_split),
            "terminals": list(self.terminals),
        }
        for role, nodes in roles.items():
            for index, node in enumerate(nodes):
                if node not in known:
                    raise InputError(f"{role}[{index}]: unknown node {node!r}; no arc begins or ends there")
            if role != "supply":
                _check_distinct(role, map(repr, nodes))
        for role in ("no_split", "terminals"):
            for other in roles.keys() - {role, "no_split"}:
                if both := sorted(set(roles[role]) & set(roles[other])):
                    raise InputError(f"{role}: {both[0]!r} is also in {other}; put a node beside it for that")


def mean_problem(problem: Problem) -> Problem:
    """The problem with one scenario, the mean of all."""
    return _mix_scenarios(problem, problem.weights[None] / problem.weights.sum())


def only_scenarios(problem: Problem, scenarios: Sequence[int]) -> Problem:
    chosen = np.zeros((len(scenarios), problem.scenario_count))
    chosen[np.arange(len(scenarios)), scenarios] = 1
    return _mix_scenarios(problem, chosen)


def _mix_scenarios(problem: Problem, shares: np.ndarray) -> Problem:
    def mixed(values: Any) -> Any:
        return tuple((shares * values).sum(axis=1).tolist()) if isinstance(values, tuple) else values

    def mixed_arc(arc: Arc) -> Arc:
        capacity, minimum = mixed(arc.capacity), mixed(arc.minimum)
        if np.greater(minimum, capacity).any():  # By rounding alone.
            capacity = np.maximum(minimum, capacity)
        return replace(arc, capacity=capacity, reward=mixed(arc.reward), minimum=minimum)

    demand = tuple(replace(each, amounts=mixed(each.amounts)) for each in problem.demand)
    return replace(problem, arcs=tuple(map(mixed_arc, problem.arcs)), demand=demand, probabilities=None)


def _check_name(key: str, name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"`{key}` must be the name of a node, as text, not {name!r}")


def _check_distinct(role: str, names: Iterable[str]) -> None:
    first_seen: dict[str, int] = {}
    for index, name in enumerate(names):
        if first_seen.setdefault(name, index) != index:
            raise InputError(f"{role}[{index}]: {name} repeats {role}[{first_seen[name]}]")


def _entries(name: str, entries: Any, kind: type) -> tuple[Any, ...]:
    if isinstance(entries, str | dict) or not isinstance(entries, Iterable):
        raise InputError(f"`{name}` must be a list, not {entries!r:.40}")
    listed = tuple(entries)
    for index, entry in enumerate(listed):
        if not isinstance(entry, kind):
            raise InputError(f"{name}[{index}] must be of type {kind.__name__}, not {entry!r:.40}")
    return listed


def _number(name: str, value: Any, *, signed: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"`{name}` must be a number, not {value!r:.40}")
    number: Any = value
    if not abs(number) <= _LARGEST:
        raise InputError(f"`{name}` is {number!s:.40}; it must be finite and at most {_LARGEST:g} in size")
    if number < 0 and not signed:
        raise InputError(f"`{name}` is {number}; it cannot be negative")
    return int(number) if number == int(number) else float(number)


def _numbers(name: str, values: Any, *, signed: bool = False) -> tuple[float, ...]:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"`{name}` must list a number for each scenario, not {values!r:.40}")
    checked = []
    try:
        for value in listed:
            checked.append(_number(name, value, signed=signed))
    except InputError:
        with located(f"scenario {len(checked) + 1}"):
            raise
    return tuple(checked)
