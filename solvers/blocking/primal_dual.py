"""A first-order LP solver for the master problem: reflected Halpern steps of PDHG.

It minimises `costs @ x` subject to `matrix @ x <= limits`, where x holds blocks between 0 and 1, and
then the shares of each commodity's paths, which sum to 1. A step costs two products with the matrix.
See Lu and Yang, "Restarted Halpern PDHG for linear programming" (2024).
"""

from typing import Any, NamedTuple

import numpy as np

from railsim.jit import helper, inline, kernel


class Side(NamedTuple):
    """The primal or the dual variables, with a row of the matrix or of its transpose for each."""

    start: np.ndarray
    place: np.ndarray
    coefficient: np.ndarray
    constant: np.ndarray
    """Costs, or limits."""
    step: np.ndarray
    value: np.ndarray
    """The result of the latest step, which is feasible."""
    anchor: np.ndarray
    point: np.ndarray
    reflected: np.ndarray


def make_side(
    matrix: Any, constant: np.ndarray, value: np.ndarray, reach: np.ndarray, other_reach: np.ndarray
) -> Side:
    """`reach` guesses how far each variable has to move. Any positive guess converges; a good one sooner."""
    step = 0.99 * reach / np.maximum(abs(matrix) @ other_reach, 1e-3 * other_reach.min(initial=1))
    # Unsigned indices spare the kernel its test for negative ones.
    structure = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(float)
    return Side(*structure, constant, step, value.copy(), value.copy(), value.copy(), value.copy())


@kernel
def iterate(primal: Side, dual: Side, path_start: np.ndarray, steps: int) -> None:
    """Restart from the present values. `path_start` says where each commodity's paths begin."""
    for side in (primal, dual):
        for place in range(len(side.value)):
            side.anchor[place] = side.point[place] = side.value[place]
    for step in range(steps):
        pull = 1 / (step + 2)
        for column in range(len(primal.value)):
            slope = primal.constant[column] + _product(primal, column, dual.point)
            primal.value[column] = primal.point[column] - primal.step[column] * slope
        for block in range(path_start[0]):
            primal.value[block] = min(max(primal.value[block], 0.0), 1.0)
        for commodity in range(len(path_start) - 1):
            _share_out(primal, path_start[commodity], path_start[commodity + 1])
        _reflect(primal, pull)
        for row in range(len(dual.value)):
            excess = _product(dual, row, primal.reflected) - dual.constant[row]
            dual.value[row] = max(0.0, dual.point[row] + dual.step[row] * excess)
        _reflect(dual, pull)


@inline
def _product(side: Side, line: int, other: np.ndarray) -> float:
    total = 0.0
    for entry in range(side.start[line], side.start[line + 1]):
        total += side.coefficient[entry] * other[side.place[entry]]
    return total


@helper
def _reflect(side: Side, pull: float) -> None:
    for place in range(len(side.value)):
        side.reflected[place] = 2 * side.value[place] - side.point[place]
        side.point[place] = (1 - pull) * side.reflected[place] + pull * side.anchor[place]


@inline
def _share_out(primal: Side, first: int, end: int) -> None:
    """Project onto the simplex in the metric of the steps, by Michelot's method."""
    level, count = -np.inf, end - first + 1
    while True:
        total, weight, above = -1.0, 0.0, 0
        for column in range(first, end):
            is_above = primal.value[column] > level * primal.step[column]
            total += is_above * primal.value[column]
            weight += is_above * primal.step[column]
            above += is_above
        if above >= count or above == 0:
            break
        level, count = total / weight, above
    for column in range(first, end):
        primal.value[column] = max(0.0, primal.value[column] - level * primal.step[column])
