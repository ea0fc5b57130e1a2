"""Stop scheduling: small random problems, and independent checks. The tests use them too."""

import dataclasses
from collections import Counter
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array

from railsim.solvers import stops
from railsim.solvers.stops.line import Line
from railsim.solvers.stops.loading import seat_everyone
from railsim.solvers.stops.standing import Standing


def small_problem(seed, most_stations=5, most_trains=3):
    """Unequal trains, sparse or skewed demand, rules and costs all turn up. Some are infeasible."""
    random = np.random.default_rng(seed)
    stations = [f"S{i}" for i in range(random.integers(3, most_stations + 1))]
    classes = ["second", "first"][: random.integers(1, 3)]
    density, skew = random.choice([0.6, 1, 1]), random.choice([1, 2])
    demand = [
        stops.Trip(a, b, round(random.uniform(1, 10) ** skew, random.choice([0, 0, 2])), name)
        for (a, b), name in product(combinations(stations, 2), classes)
        if random.random() < density
    ]
    sizes = random.choice([1, 1, 1.5, 2] if seed % 2 else [1], random.integers(2, most_trains + 1))
    seats = {}
    for name in classes:
        own = [trip for trip in demand if trip.travel_class == name]
        peak = max(sum(t.passengers for t in own if t.origin <= at < t.destination) for at in stations)
        shares = sizes * (np.arange(len(sizes)) != (0 if name == "first" and random.random() < 0.2 else -1))
        seats[name] = np.ceil(shares / shares.sum() * peak / random.choice([0.7, 0.9, 1]))
    trains = [stops.Train(f"T{t}", {name: seats[name][t] for name in classes}) for t in range(len(sizes))]
    rules = {}
    if random.random() < 0.3:
        prices = (
            random.choice([0, 0.5, 1, 3], len(stations)) if seed % 3 else random.uniform(1, 3, len(stations))
        )
        rules["stop_costs"] = dict(zip(stations, prices, strict=True))
    if random.random() < 0.15:
        rules["force_terminals"] = True
    if random.random() < 0.2:
        trains[0] = dataclasses.replace(trains[0], must_stop=[stations[-1]], must_pass=[stations[1]])
    return stops.Problem(stations, trains, demand, **rules)


def fresh_standing(problem):
    line = Line.of(problem)
    carried = seat_everyone(line, line.allowed)
    return None if carried is None else Standing(line, carried)


def finish(generator):
    """Run a search to its end, and give what it returns."""
    while True:
        try:
            next(generator)
        except StopIteration as end:
            return end.value


def assert_valid(problem, result):
    """The rides prove the plan feasible, and the loads and the objective follow from them."""
    made, place = set(result.plan), problem.stations.index
    assert abs(result.objective - sum(problem.stop_costs.get(station, 1) for _, station in made)) < 1e-9
    assert result.bound <= result.objective
    wanted, aboard = Counter(), Counter()
    for trip in problem.demand:
        wanted[trip.origin, trip.destination, trip.travel_class] += trip.passengers
    for ride in result.rides:
        assert {(ride.train, ride.origin), (ride.train, ride.destination)} <= made
        wanted[ride.origin, ride.destination, ride.travel_class] -= ride.passengers
        for station in problem.stations[place(ride.origin) : place(ride.destination)]:
            aboard[ride.train, station, ride.travel_class] += ride.passengers
    assert all(abs(left) < 1e-6 for left in wanted.values())
    seats = {train.name: train.capacity for train in problem.trains}
    assert all(count <= seats[train][name] + 1e-6 for (train, _, name), count in aboard.items())
    for load in result.loads:
        assert abs(load.passengers - aboard[load.train, load.origin, load.travel_class]) < 1e-6
    for train in problem.trains:
        assert problem.required_of(train) <= set(result.stops_of(train.name))
        assert not set(train.must_pass) & set(result.stops_of(train.name))


def lp_over_all_patterns(problem):
    """Each train is a mixture of patterns, and each pattern has loads of its own."""
    place, costs, at_most, equal = problem.stations.index, [], [], {}
    for train in problem.trains:
        for choice in product([False, True], repeat=len(problem.stations)):
            pattern = {name for name, chosen in zip(problem.stations, choice, strict=True) if chosen}
            if not problem.required_of(train) <= pattern or pattern & set(train.must_pass):
                continue
            weight, segments = len(costs), {}
            costs.append(sum(problem.stop_costs.get(name, 1) for name in pattern))
            equal.setdefault(train.name, {})[weight] = 1
            for number, trip in enumerate(problem.demand):
                if {trip.origin, trip.destination} <= pattern:
                    share = len(costs)
                    costs.append(0)
                    equal.setdefault(number, {})[share] = 1
                    at_most.append({share: 1, weight: -1})
                    seats = train.capacity.get(trip.travel_class, 0)
                    for segment in range(place(trip.origin), place(trip.destination)):
                        segments.setdefault((trip.travel_class, segment), {weight: -seats})[share] = (
                            trip.passengers
                        )
            at_most += segments.values()

    def matrix(rows):
        entries = dok_array((len(rows), len(costs)))
        for index, row in enumerate(rows):
            for column, value in row.items():
                entries[index, column] = value
        return entries.tocsr()

    limits = (matrix(at_most), np.zeros(len(at_most))) if at_most else (None, None)
    return linprog(costs, *limits, matrix(equal.values()), np.ones(len(equal))).fun
