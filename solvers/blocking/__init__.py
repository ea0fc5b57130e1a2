"""Railroad blocking: which blocks each yard builds, and which of them each commodity's cars take."""

from railsim.solvers.blocking.drawing import draw
from railsim.solvers.blocking.generator import generate
from railsim.solvers.blocking.problem import Commodity, Link, Problem, Yard, load
from railsim.solvers.blocking.result import BlockLoad, Flow, Result, YardUse
from railsim.solvers.blocking.solving import flows_over, solve
from railsim.solvers.blocking.spreadsheets import export, load_tables

__all__ = [
    "BlockLoad",
    "Commodity",
    "Flow",
    "Link",
    "Problem",
    "Result",
    "Yard",
    "YardUse",
    "draw",
    "export",
    "flows_over",
    "generate",
    "load",
    "load_tables",
    "solve",
]
