"""Routing trains through a scenario."""

from railsim.solvers.routing.dispatcher import Dispatcher

__all__ = ["Dispatcher"]
