"""Why a problem has no plan."""

from railsim.solvers.stops.line import Line
from railsim.solvers.stops.loading import left_behind, seat_most
from railsim.solvers.stops.problem import Problem


def explain_shortfall(problem: Problem, line: Line) -> str:
    """For a line that cannot seat everyone even if every train stops wherever it may."""
    return _too_few_seats(problem, line) or _too_few_stops(problem, line)


def _too_few_seats(problem: Problem, line: Line) -> str | None:
    seats = line.seats.sum(axis=0)
    missing = line.traffic - seats[:, None]
    if missing.max() <= 0:
        return None
    cabin, segment = divmod(int(missing.argmax()), missing.shape[1])
    others = int((missing > 0).sum()) - 1
    return (
        f"too few seats between {problem.stations[segment]} and {problem.stations[segment + 1]} "
        f"in class {problem.classes[cabin]!r}: {_amount(line.traffic[cabin, segment])} passengers "
        f"and {_amount(seats[cabin])} seats, a shortfall of {_amount(missing[cabin, segment])}"
    ) + (f"; this is the worst of {others + 1} shortfalls" if others else "")


def _too_few_stops(problem: Problem, line: Line) -> str:
    trips, missing = line.trips, left_behind(line, seat_most(line, line.allowed))
    trip = missing.argmax()
    origin, destination, cabin = trips.origin[trip], trips.destination[trip], trips.travel_class[trip]
    has_train = (line.allowed[:, origin] & line.allowed[:, destination]) @ line.seats[:, cabin] > 0
    return (
        f"the stations that trains must pass leave a shortfall of {_amount(missing.sum())} seats, "
        f"such as {_amount(missing[trip])} from {problem.stations[origin]} "
        f"to {problem.stations[destination]} in class {problem.classes[cabin]!r}, where "
    ) + (
        "the trains that may stop at both are full"
        if has_train
        else "no train with such seats may stop at both"
    )


def _amount(value: float) -> str:
    return f"{round(value, 2) or value:.10g}"
