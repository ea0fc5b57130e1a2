"""Optimisers. Each takes a frozen problem and a limit, and returns a Result."""

from railsim.solvers.result import Progress, Result

__all__ = ["Progress", "Result"]
