"""The track as a graph: its transitions, its time-expanded networks, and distances on it."""

from railsim.graphs.drawing import draw
from railsim.graphs.expanded import TimeExpandedNetwork, time_expanded_network, time_expanded_networks
from railsim.graphs.transitions import TransitionGraph, transition_graph

__all__ = [
    "TimeExpandedNetwork",
    "TransitionGraph",
    "draw",
    "time_expanded_network",
    "time_expanded_networks",
    "transition_graph",
]
