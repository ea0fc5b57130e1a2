"""Problems from tables of arcs, supply and demand, and results as a table."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from railsim.errors import InputError, located
from railsim.files import PathLike
from railsim.solvers.tables import Cell, Table, fold, read_table, write_csv
from railsim.solvers.unit_trains.formats import warn_of_lookalikes
from railsim.solvers.unit_trains.problem import Arc, Demand, Problem, Supply
from railsim.solvers.unit_trains.result import Result

_NODE = {"node": ["name", "station", "yard", "location"]}
_ARCS = {
    "from": ["origin", "tail", "source"],
    "to": ["destination", "head", "target"],
    "capacity": ["maximum", "max"],
    "reward": ["profit"],
    "minimum": ["min"],
}
_SUPPLY = _NODE | {"amount": ["supply", "quantity"], "reward": ["profit"]}
_DEMAND = _NODE | {"shortage_cost": ["shortage", "penalty"]}
_DEMAND_BY_ROW = _DEMAND | {"scenario": [], "amount": ["demand", "quantity"], "probability": []}
_PROBABILITY = ("probability", "probabilities")
_NO_SCENARIOS = ("total", "sum", "mean", "average", "", "#", "id", "index", "no", "no.")

Demands = tuple[list[Demand], tuple[float, ...] | None]


def load_tables(
    arcs: PathLike,
    supply: PathLike,
    demand: PathLike,
    no_split: PathLike | Iterable[str],
    *,
    decimal: str | None = None,
) -> Problem:
    """Read a problem from CSV or Excel files. `no_split` is a list of nodes, or a table with a `node` column.

    Names match whatever their letter case. `decimal` is "point" or "comma", where the numbers leave doubt.
    """
    nodes = _Nodes()
    track = _read_arcs(read_table(arcs, decimal=decimal), nodes)
    with located(arcs):
        problem = Problem(track)
    warn_of_lookalikes(problem)
    supplies = [
        Supply(nodes.find(row["node"]), row["amount"].number(minimum=0), row["reward"].number())
        for row in read_table(supply, decimal=decimal).records(_SUPPLY)
    ]
    table = read_table(demand, decimal=decimal)
    by_row = table.has_columns(_DEMAND_BY_ROW, optional=["probability"])
    demands, probabilities = (_read_scenario_rows if by_row else _read_scenario_columns)(table, nodes)
    if not demands:
        raise table.error("there is no demand")
    with located(demand):
        problem = replace(problem, supply=tuple(supplies), demand=tuple(demands), probabilities=probabilities)
    if isinstance(no_split, str | os.PathLike):
        whole = [nodes.find(row["node"]) for row in read_table(no_split).records(_NODE)]
    else:
        whole = [nodes.get(fold(name), name) for name in no_split]
    return replace(problem, no_split=tuple(dict.fromkeys(whole)))


def export(problem: Problem, result: Result, path: PathLike) -> None:
    """Write a CSV with a row for each train: its route, and its load in each scenario."""
    if result.plan is None:
        raise InputError(f"{path}: there is no plan to write; the status is {result.status}")
    scenarios = problem.scenario_count
    header = ["from", "to", "route", "mean_load", *(f"scenario {number + 1}" for number in range(scenarios))]
    rows: list[Sequence[str | float]] = [header]
    for train in result.trains:
        rows.append([train.route[0], train.route[-1], " > ".join(train.route), train.mean_load, *train.loads])
    write_csv(path, rows)


class _Nodes(dict[str, str]):
    """Each node's first spelling."""

    def add(self, cell: Cell) -> str:
        return self.setdefault(fold(cell.name()), cell.name())

    def find(self, cell: Cell) -> str:
        if fold(cell.name()) not in self:
            raise cell.error(f"unknown node {cell.text!r}; no arc begins or ends there")
        return self[fold(cell.name())]


def _read_arcs(table: Table, nodes: _Nodes) -> tuple[Arc, ...]:
    arcs, seen = [], _Seen()
    for row in table.records(_ARCS, optional=["minimum"]):
        ends = nodes.add(row["from"]), nodes.add(row["to"])
        seen.once(ends, row["from"], "the arc {} -> {}".format(*ends))
        capacity, minimum = row["capacity"].number(minimum=0), row["minimum"].number(minimum=0, default=0)
        if minimum > capacity:
            raise row["minimum"].error("the minimum exceeds the capacity")
        reward = row["reward"].number()
        with located(row["from"].place):
            arcs.append(Arc(*ends, capacity, reward, minimum))
    return tuple(arcs)


class _Seen(dict[object, Cell]):
    def once(self, key: object, cell: Cell, what: str) -> None:
        if (first := self.setdefault(key, cell)) is not cell:
            raise cell.error(f"{what} repeats row {first.row + 1}")


def _read_scenario_columns(table: Table, nodes: _Nodes) -> Demands:
    """A row for each node, in which every further column of numbers is a scenario."""
    records, rows = table.records(_DEMAND), {row[0].row: row for row in table.rows}
    if not records:
        return [], None
    header = next(row for row in table.rows if replace(table, rows=(row,)).has_columns(_DEMAND))
    body = [rows[record["node"].row] for record in records]
    named = {cell.column for cell in records[0].values()}
    columns = [
        heading.column
        for heading in header
        if heading.column not in named
        and fold(heading.text) not in _NO_SCENARIOS
        and any(table.cell(row, heading.column).numeric for row in body)
    ]
    if not columns:
        raise table.error("there is no column of amounts beside the nodes and their shortage costs")
    demands, probabilities, seen = [], None, _Seen()
    for record, row in zip(records, body, strict=True):
        numbers = tuple(table.cell(row, column).number(minimum=0) for column in columns)
        if fold(record["node"].text) in _PROBABILITY:
            probabilities = numbers
            continue
        node = nodes.find(record["node"])
        seen.once(node, record["node"], f"the demand at {node}")
        demands.append(Demand(node, record["shortage_cost"].number(minimum=0), numbers))
    return demands, probabilities


def _read_scenario_rows(table: Table, nodes: _Nodes) -> Demands:
    """A row for each node and scenario. A cost or a probability need only stand in its first row."""
    amounts: dict[tuple[str, str], float] = {}
    costs: dict[str, float] = {}
    chances: dict[str, float] = {}
    records, seen = table.records(_DEMAND_BY_ROW, optional=["probability"]), _Seen()
    has_chances = any(not row["probability"].blank for row in records)
    for row in records:
        node, scenario = nodes.find(row["node"]), fold(row["scenario"].name())
        seen.once((node, scenario), row["node"], f"the demand at {node} in scenario {scenario}")
        amounts[node, scenario] = row["amount"].number(minimum=0)
        _agree(costs, node, row["shortage_cost"])
        if has_chances:
            _agree(chances, scenario, row["probability"])
    scenarios = list(dict.fromkeys(scenario for _, scenario in amounts))
    try:
        demands = [Demand(node, costs[node], tuple(amounts[node, s] for s in scenarios)) for node in costs]
    except KeyError as error:
        raise table.error("{} has no amount for scenario {}".format(*error.args[0])) from None
    return demands, tuple(chances.values()) or None


def _agree(values: dict[str, float], key: str, cell: Cell) -> None:
    number = cell.number(minimum=0, default=values.get(key))
    if values.setdefault(key, number) != number:
        raise InputError(f"{cell.place}: an earlier row for {key} has {values[key]:g} here")
