"""An earlier result in the terms of a network that may have changed since."""

from itertools import pairwise

import numpy as np

from railsim.errors import InputError
from railsim.solvers.blocking.columns import Columns, staying_columns
from railsim.solvers.blocking.network import Network
from railsim.solvers.blocking.problem import Block, Problem
from railsim.solvers.blocking.result import Result


def earlier_blocks(problem: Problem, network: Network, blocks: set[Block]) -> np.ndarray:
    """A mask of those that can still be built."""
    number = {yard.name: index for index, yard in enumerate(problem.yards)}
    known = [(number[tail], number[head]) for tail, head in blocks if tail in number and head in number]
    if blocks and not known:
        raise InputError("the earlier result is for another network: none of its blocks joins these yards")
    return network.find_blocks(known)


def earlier_paths(problem: Problem, network: Network, start: Result) -> Columns | None:
    """The result's one path for each commodity, if all of them are still legal."""
    if [flow.commodity for flow in start.flows] != list(range(len(problem.commodities))):
        return None
    names, columns = [yard.name for yard in problem.yards], staying_columns(network)
    for flow in (flow for flow in start.flows if flow.path):
        for routing in range(*network.routing_start[flow.commodity : flow.commodity + 2]):
            stops = range(*network.stop_start[routing : routing + 2])
            used = [stop for stop in stops if names[network.stop_yard[stop]] in flow.path]
            fits = tuple(names[network.stop_yard[stop]] for stop in used) == flow.path
            if (
                fits
                and len(used) - 2 <= network.max_handlings[flow.commodity]
                and {stops[0], stops[-1]} <= {*used}
            ):
                legs = [network.leg_start[stop] + later - stop - 1 for stop, later in pairwise(used)]
                columns.routing[flow.commodity] = routing
                columns.pairs[flow.commodity, : len(legs)] = network.leg_pair[legs]
                break
        else:
            return None
    return columns
