"""Finds cell rows that a fractional solution breaks."""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import kernel
from railsim.sim.breakdowns import scramble
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import Paths, held_steps
from railsim.solvers.routing.colgen.rows import Rows, cell_rows

_LEAST_VIOLATION = 1e-4
_MIXER = np.uint64(0x9E3779B97F4A7C15)

_LOAD = np.dtype(
    [("resource", np.int32), ("time", np.int32), ("weight", np.float64), ("trains", np.uint64)],
    align=True,
)


@kernel
def _add_up(model: Model, paths: Paths, weights: NDArray, table: NDArray, loads: NDArray) -> int:
    """Returns how many entries it needs; any beyond the room of `loads` are left out."""
    count = 0
    for path, train in enumerate(paths.trains):
        for visit in range(paths.starts[path], paths.starts[path + 1]):
            resource = model.ways[paths.nodes[visit]].resource
            first, end = held_steps(model, paths, path, visit)
            for time in range(max(first, model.terms[0].now + 1), end):
                if table[resource, time] == 0:
                    count += 1
                    if count > len(loads):
                        continue
                    table[resource, time] = count
                    loads[count - 1].resource, loads[count - 1].time = resource, time
                load = loads[table[resource, time] - 1]
                load.weight += weights[path]
                load.trains |= np.uint64(1) << (scramble(np.uint64(train)) >> np.uint64(58))
    for load in loads[:count]:
        table[load.resource, load.time] = 0
    return count


def broken_cell_rows(
    model: Model, paths: Paths, weights: NDArray, table: NDArray, most: int, span: int
) -> Rows:
    """The worst broken, and only one for a set of trains in `span` steps. `table` is scratch, all zero."""
    loads: NDArray = np.zeros(4 * len(paths.nodes), _LOAD)
    while (count := _add_up(model, paths, weights, table, loads)) > len(loads):
        loads = np.zeros(count, _LOAD)
    loads = loads.compress(loads["weight"] > 1 + _LEAST_VIOLATION)
    order = np.argsort(-loads["weight"].round(6), kind="stable")
    kinds = loads["trains"] ^ (loads["time"] // span).astype(np.uint64) * _MIXER
    _, firsts = np.unique(kinds[order], return_index=True)
    chosen = order[np.sort(firsts)[:most]]
    return cell_rows(loads["resource"][chosen], loads["time"][chosen])
