"""Stop scheduling: which trains stop where along a line, so that everyone has a seat on a direct train."""

from railsim.solvers.stops.demand_tables import read_demand
from railsim.solvers.stops.generator import generate
from railsim.solvers.stops.picture import draw
from railsim.solvers.stops.problem import Problem, Train, Trip, load
from railsim.solvers.stops.replanning import under_way
from railsim.solvers.stops.report import describe, export
from railsim.solvers.stops.result import Load, Result, Ride
from railsim.solvers.stops.solver import solve

__all__ = [
    "Load",
    "Problem",
    "Result",
    "Ride",
    "Train",
    "Trip",
    "describe",
    "draw",
    "export",
    "generate",
    "load",
    "read_demand",
    "solve",
    "under_way",
]
