"""The unit-train network of a rail map, and the map of the preset `freight`."""

from itertools import product

import numpy as np

from railsim.scenarios.maps.rail_map import RailMap
from railsim.scenarios.maps.rings import lay_out
from railsim.solvers.unit_trains import Arc, Demand, Problem, Supply

_ROWS, _COLUMNS = 4, 5
_MOST_LINES_OUT = 3
_DIAGONAL_SHARE = 0.75
LATTICE_SHAPE = _ROWS * _COLUMNS // 2 * _MOST_LINES_OUT, 1 + _MOST_LINES_OUT

_SCENARIOS = 20
_CAPACITY, _SUPPLY, _DEMAND = (100, 300), (200, 400), (100, 300)
_SUPPLY_REWARD = _SHORTAGE_COST = (5, 10)


def lattice_map(random: np.random.Generator, platforms: int) -> RailMap:
    """Lines run east: from each city to its neighbour, and to most of those diagonally ahead."""
    slots = {
        f"{chr(ord('A') + column)}{row + 1}": (row, column)
        for column in range(_COLUMNS)
        for row in range(_ROWS)
    }
    lines = [
        (tail, head)
        for (tail, (row, column)), (head, (next_row, next_column)) in product(slots.items(), repeat=2)
        if next_column == column + 1
        and (next_row == row or (abs(next_row - row) == 1 and random.random() < _DIAGONAL_SHARE))
    ]
    return lay_out(slots, lines, platforms)


def network_on(rail_map: RailMap, random: np.random.Generator) -> Problem:
    """Cities with no line in supply. Half of all, among those with lines in and out, cannot split.

    The rest demand. A car pays 1 for a line of average length. The other numbers are drawn.
    """

    def draw(limits: tuple[int, int]) -> int:
        return int(random.integers(*limits, endpoint=True))

    tails, heads = map(set, zip(*rail_map.lines, strict=True))
    inner = [city for city in rail_map.cities if city in tails and city in heads]
    whole = set(random.permutation(inner)[: len(rail_map.cities) // 2].tolist())
    usual_steps = float(np.mean([line.steps for line in rail_map.lines.values()]))
    return Problem(
        arcs=tuple(
            Arc(*ends, draw(_CAPACITY), -round(line.steps / usual_steps, 1))
            for ends, line in rail_map.lines.items()
        ),
        supply=tuple(
            Supply(city, draw(_SUPPLY), draw(_SUPPLY_REWARD)) for city in rail_map.cities if city not in heads
        ),
        demand=tuple(
            Demand(city, draw(_SHORTAGE_COST), tuple(draw(_DEMAND) for _ in range(_SCENARIOS)))
            for city in rail_map.cities
            if city in heads and city not in whole
        ),
        no_split=tuple(city for city in inner if city in whole),
    )
