"""The textbook model on HiGHS: a binary for each stop, and a flow for each trip on each train."""

import math

import numpy as np

from railsim.solvers.budget import Budget
from railsim.solvers.highs import Model
from railsim.solvers.stops.loading import possible_rides
from railsim.solvers.stops.standing import Standing


def solve_compact(standing: Standing, budget: Budget) -> None:
    """Improve the standing. A unit of work is one node of HiGHS's tree."""
    from scipy import sparse

    line, trips = standing.line, standing.line.trips
    rides = possible_rides(line, line.allowed)
    most = np.minimum(trips.passengers[rides.trip], line.seats[rides.train, trips.travel_class[rides.trip]])
    model = Model(mip_feasibility_tolerance=1e-8)
    riders = model.add_columns(np.zeros(len(most)), upper=most)
    model.add_rows(rides.by_trip, trips.passengers, trips.passengers)
    model.add_rows(rides.by_segment, upper=rides.seats)
    costs = np.tile(line.costs, line.train_count)
    stops = model.add_columns(costs, line.required.ravel(), line.allowed.ravel(), integer=True)
    for end in (trips.origin, trips.destination):
        stop = stops.reshape(line.allowed.shape)[rides.train, end[rides.trip]]
        entries = (
            np.concatenate([np.ones(len(most)), -most]),
            (np.tile(riders, 2), np.concatenate([riders, stop])),
        )
        model.add_rows(sparse.coo_array(entries, shape=(len(most), model.column_count)), upper=0)
    start = np.concatenate([standing.carried[rides.trip, rides.train], standing.plan.ravel()])
    model.set_start(np.arange(model.column_count), start)

    def report(objective: float | None, bound: float | None) -> None:
        standing.raise_bound(bound or 0.0)
        budget.report(standing.cost if objective is None else round(objective, 6), standing.bound)

    solution = model.solve(
        budget.seconds_left,
        stop=lambda: budget.exhausted,
        node_limit=None if budget.work_left == math.inf else math.ceil(budget.work_left),
        on_bounds=report,
    )
    if solution.values is not None:
        standing.stop = lambda: False  # The budget is spent, but the plan that it bought must not be lost.
        standing.offer(solution.values[stops].reshape(line.allowed.shape) > 0.5)
    standing.raise_bound(solution.bound or 0.0)
