"""A plan as text for the terminal, and as CSV."""

from collections import Counter
from collections.abc import Iterator

from railsim.errors import InputError
from railsim.files import PathLike
from railsim.solvers.stops.problem import Problem
from railsim.solvers.stops.result import Result
from railsim.solvers.tables import write_csv

_STOP, _PASS = "o", "|"
_HEADINGS = ("train", "station", "stops", "class", "boarding", "alighting", "on_board", "seats")


def check_has_plan(result: Result) -> None:
    if result.plan is None:
        raise InputError(f"there is no plan: the result is {result.status}")


def describe(problem: Problem, result: Result) -> str:
    """The stopping pattern as in a timetable: a column for each train, and stations down the side."""
    from rich.cells import cell_len

    check_has_plan(result)
    rows = list(_pattern_rows(problem, result))
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [width - cell_len(text) for width, text in zip(widths, row, strict=True)]
        marks = (
            " " * (gap - gap // 2) + text + " " * (gap // 2)
            for gap, text in zip(gaps[1:], row[1:], strict=True)
        )
        lines.append("  ".join([row[0] + " " * gaps[0], *marks]).rstrip())
    return "\n".join(lines)


def _pattern_rows(problem: Problem, result: Result) -> Iterator[list[str]]:
    trains = [train.name for train in problem.trains]
    stops = [[problem.stations.index(name) for name in result.stops_of(train)] for train in trains]
    yield ["", *trains]
    for place, station in enumerate(problem.stations):
        yield [station, *(_mark(place, own) for own in stops)]
    yield ["stops", *(str(len(own)) for own in stops)]
    fullest = dict.fromkeys(trains, 0.0)
    for load in result.loads:
        fullest[load.train] = max(fullest[load.train], load.passengers / load.seats)
    yield ["peak load", *(f"{fullest[train]:.0%}" for train in trains)]


def _mark(place: int, stops: list[int]) -> str:
    return _STOP if place in stops else _PASS if stops and stops[0] < place < stops[-1] else ""


def export(problem: Problem, result: Result, path: PathLike) -> None:
    """Write CSV with a row for each train, station and class. `on_board` is the load on leaving."""
    check_has_plan(result)
    boarding: Counter[tuple[str, str, str]] = Counter()
    alighting: Counter[tuple[str, str, str]] = Counter()
    for ride in result.rides:
        boarding.update({(ride.train, ride.origin, ride.travel_class): ride.passengers})
        alighting.update({(ride.train, ride.destination, ride.travel_class): ride.passengers})
    on_board = {(load.train, load.origin, load.travel_class): load.passengers for load in result.loads}
    made = set(result.plan or ())
    rows: list[tuple[str | float, ...]] = [_HEADINGS]
    for train in problem.trains:
        for station in problem.stations:
            stops = "yes" if (train.name, station) in made else "no"
            for name, seats in (train.capacity or {"": 0}).items():
                key = train.name, station, name
                rows.append(
                    (
                        train.name,
                        station,
                        stops,
                        name,
                        boarding[key],
                        alighting[key],
                        on_board.get(key, 0),
                        seats,
                    )
                )
    write_csv(path, rows)
