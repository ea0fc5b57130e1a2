"""The paper's index variables in the terms of the diagram engine."""

import numpy as np

from railsim.errors import InputError
from railsim.solvers.diagrams.master import MAX_RESOURCES, Variables
from railsim.solvers.unit_trains.network import NONE, Network


def index_variables(network: Network, *, maximal: bool = True) -> Variables:
    """The paper's variables w. A node's links out are its resources.

    Joining two free links never hurts, so only `maximal` matchings matter: a node has one more resource
    for each link in that must stay unmatched.
    """
    turns = network.turns
    owner = turns.variable_of[turns.link_in]
    index = np.arange(len(owner)) - turns.start[owner]
    links_in, links_out = np.diff(turns.node_start)[turns.node[owner]], np.diff(turns.start)[owner] - 1
    if (crowded := np.maximum(links_in, links_out) > MAX_RESOURCES).any():
        node = network.links[turns.link_in[crowded.argmax()]].head
        raise InputError(
            f"no-split node {node!r} has over {MAX_RESOURCES} arcs in or out; use the method mip"
        )
    spare = (1 << np.maximum(links_in, links_out)) - (1 << links_out)
    takes_all = np.where(index > 0, 1 << np.maximum(index - 1, 0), 0)
    return Variables(turns.start, turns.node, takes_all, np.where((index == 0) & maximal, spare, 0))


def root_labels(network: Network, variables: Variables) -> np.ndarray:
    """(turns,) bool: a link stays unmatched only if it has no minimum, and its node too few links out."""
    turns = network.turns
    return (turns.link_out != NONE) | ((variables.takes_one != 0) & ~network.required[turns.link_in])
