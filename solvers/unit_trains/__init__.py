"""Unit trains under uncertain demand: which arc continues as which where trains can neither split nor merge.

The method is that of Salemi and Davarnia, "Solving Unsplittable Network Flow Problems with Decision
Diagrams": Benders decomposition whose master problem is solved by decision diagrams.
"""

from railsim.solvers.unit_trains.drawing import draw, draw_diagram
from railsim.solvers.unit_trains.formats import load
from railsim.solvers.unit_trains.generator import generate
from railsim.solvers.unit_trains.problem import Arc, Demand, Problem, Supply
from railsim.solvers.unit_trains.result import Result, Train
from railsim.solvers.unit_trains.solving import solve
from railsim.solvers.unit_trains.spreadsheets import export, load_tables

__all__ = [
    "Arc",
    "Demand",
    "Problem",
    "Result",
    "Supply",
    "Train",
    "draw",
    "draw_diagram",
    "export",
    "generate",
    "load",
    "load_tables",
    "solve",
]
