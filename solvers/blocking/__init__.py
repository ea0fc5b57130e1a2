"""Railroad blocking: which blocks each yard builds, and which of them each commodity's cars take."""

from railsim.solvers.blocking.problem import Commodity, Link, Problem, Yard, load
from railsim.solvers.blocking.result import Result
from railsim.solvers.blocking.solving import solve

__all__ = ["Commodity", "Link", "Problem", "Result", "Yard", "load", "solve"]
