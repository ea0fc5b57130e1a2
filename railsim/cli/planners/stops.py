"""Stop scheduling on the command line."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from railsim.cli.options import PATH, seed_option
from railsim.cli.planners import Options, Planner
from railsim.errors import InputError, located
from railsim.files import read_bytes

if TYPE_CHECKING:
    from railsim.solvers.stops import Problem, Result, Train

_TABLE_OPTIONS = ("stations", "trains", "seats", "origins", "both_ways", "sheet", "decimal")
_MOST_TRAINS = 10_000


@click.command("stops")
@click.option("--out", "-o", type=PATH, required=True, metavar="FILE", help="Where to save it, as JSON.")
@click.option("--stations", default=10)
@click.option("--trains", default=6)
@click.option("--classes", default=2, help="Up to three.")
@click.option("--train-sizes", default=1, help="How many sizes of train there are.")
@click.option("--load-factor", default=0.95, help="How full the busiest segment is.")
@seed_option
def _generate(out: Path, **settings: Any) -> None:
    """A random stop-scheduling problem."""
    from railsim.solvers import stops

    stops.generate(**settings).save(out)


def _option(name: str, text: str, **settings: Any) -> click.Option:
    return click.Option([name], help=f"Stops: {text}", **settings)


class _Stops(Planner["Problem", "Result"]):
    name = "stops"
    methods = ("branch-and-price", "mip")
    generator = _generate
    options = (
        _option("--stations", "the line, in order, for a table of demand.", metavar="A,B,..."),
        _option("--trains", "how many trains, or their names.", metavar="N|NAMES"),
        _option(
            "--seats", "400, or second=400,first=90. Once, or once a train.", metavar="SEATS", multiple=True
        ),
        _option("--origins", "where a matrix has its origins.", type=click.Choice(["rows", "columns"])),
        _option("--both-ways", "each pair is listed once, for both directions.", is_flag=True),
        _option("--force-terminals", "every train stops at both ends.", is_flag=True),
        _option("--require", "a stop for all trains, or for one.", metavar="[TRAIN=]STATION", multiple=True),
        _option("--stop-cost", "the cost of a stop there, if not 1.", metavar="STATION=COST", multiple=True),
        _option(
            "--reached",
            "hold the stops of --start fixed up to here.",
            metavar="[TRAIN=]STATION",
            multiple=True,
        ),
        _option("--lose-train", "plan without this train.", metavar="TRAIN", multiple=True),
        click.Option(["--sheet"], metavar="NAME", help="The sheet of a workbook."),
        click.Option(["--decimal"], type=click.Choice(["point", "comma"]), help="A table's decimal mark."),
    )

    def claims(self, path: Path, options: Options) -> bool:
        return any(options[name] for name in ("stations", "trains", "seats"))

    def load(self, path: Path, options: Options) -> "Problem":
        from railsim.solvers import stops

        if _is_json(path):
            if given := [name for name in _TABLE_OPTIONS if options[name]]:
                raise InputError(
                    f"--{given[0].replace('_', '-')} is for a table of demand, and {path} is JSON"
                )
            problem = stops.load(path)
        else:
            problem = _from_table(path, options)
        return _without_lost(_with_rules(problem, options), options)

    def solve(self, problem: "Problem", options: Options, **settings: Any) -> "Result":
        from railsim.solvers import stops

        reached: dict[str, str] = {}
        # What is said of one train overrides what is said of all.
        for trains, station in sorted(
            _train_stations("--reached", options, problem), key=lambda got: -len(got[0])
        ):
            reached |= dict.fromkeys(trains, station)
        if reached and settings["start"] is None:
            raise InputError("--reached needs the earlier result: pass it to --start")
        return stops.solve(stops.under_way(problem, settings["start"], reached=reached), **settings)

    def load_result(self, path: Path) -> "Result":
        from railsim.solvers import stops

        return stops.Result.load(path)

    def save_result(self, result: "Result", path: Path) -> None:
        result.save(path)

    def describe(self, problem: "Problem", result: "Result") -> Iterable[str]:
        from railsim.solvers import stops

        return ["", stops.describe(problem, result)]

    def render(self, problem: "Problem", result: "Result", path: Path) -> None:
        from railsim.solvers import stops

        stops.draw(problem, result, path)

    def export(self, problem: "Problem", result: "Result", path: Path) -> None:
        from railsim.solvers import stops

        stops.export(problem, result, path)


def _is_json(path: Path) -> bool:
    with located(path):
        return read_bytes(path)[:256].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _from_table(path: Path, options: Options) -> "Problem":
    from railsim.solvers import stops

    for name in ("stations", "seats"):
        if not options[name]:
            raise InputError(f"a table of demand needs --{name}")
    stations, trains = _names("--stations", options["stations"]), _fleet(options["trains"], options["seats"])
    classes = list(dict.fromkeys(name for train in trains for name in train.capacity))
    reading = {name: options[name] for name in ("sheet", "origins", "both_ways", "decimal")}
    return stops.Problem(stations, trains, stops.read_demand(path, stations, classes=classes, **reading))


def _names(flag: str, text: str) -> tuple[str, ...]:
    """Parted by semicolons if there are any, or else by commas, or else by spaces."""
    separator = ";" if ";" in text else "," if "," in text else None
    names = tuple(name.strip() for name in text.strip(" ,;").split(separator))
    if not names or not all(names):
        raise InputError(f"{flag}: a name is missing in {text!r}")
    return names


def _fleet(trains: str | None, seats: Sequence[str]) -> "tuple[Train, ...]":
    from railsim.solvers import stops

    if trains is None and len(seats) == 1:
        raise InputError("say how many trains there are with --trains")
    trains = trains or str(len(seats))
    if trains.strip().lstrip("-").isdecimal():
        if not 1 <= float(trains) <= _MOST_TRAINS:
            raise InputError(f"--trains: a number must be from 1 to {_MOST_TRAINS}, not {trains}")
        names = tuple(f"T{number + 1}" for number in range(int(trains)))
    else:
        names = _names("--trains", trains)
    if len(seats) not in (1, len(names)):
        raise InputError(
            f"--seats is given {len(seats)} times for {len(names)} trains; give it once, or once a train"
        )
    return tuple(
        stops.Train(name, _capacity(seats[number % len(seats)])) for number, name in enumerate(names)
    )


def _capacity(text: str) -> dict[str, float]:
    from railsim.solvers.stops.problem import DEFAULT_CLASS

    capacity = {}
    for part in text.split(","):
        name, _, count = part.rpartition("=")
        name = name.strip() or DEFAULT_CLASS
        if name in capacity or ("," in text and "=" not in part):
            raise InputError(
                f"--seats {text}: name each class once, as in second=400,first=90; "
                "repeat --seats for unequal trains"
            )
        capacity[name] = _number(f"--seats {text}", count)
    return capacity


def _number(place: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place}: {text!r} is not a number") from None


def _with_rules(problem: "Problem", options: Options) -> "Problem":
    costs = dict(problem.stop_costs)
    for text in options["stop_cost"]:
        station, equals, cost = text.rpartition("=")
        if not equals:
            raise InputError(f"--stop-cost {text}: write it as STATION=COST")
        costs[_known("--stop-cost", "station", station, problem.stations)] = _number(
            f"--stop-cost {text}", cost
        )
    required = _train_stations("--require", options, problem)
    trains = [
        dataclasses.replace(
            train, must_stop=(*train.must_stop, *(at for names, at in required if train.name in names))
        )
        for train in problem.trains
    ]
    terminals = problem.force_terminals or options["force_terminals"]
    return dataclasses.replace(problem, trains=tuple(trains), stop_costs=costs, force_terminals=terminals)


def _without_lost(problem: "Problem", options: Options) -> "Problem":
    from railsim.solvers import stops

    names = [train.name for train in problem.trains]
    return stops.under_way(
        problem, lost=[_known("--lose-train", "train", name, names) for name in options["lose_train"]]
    )


def _train_stations(flag: str, options: Options, problem: "Problem") -> list[tuple[list[str], str]]:
    """The trains and the station of each [TRAIN=]STATION."""
    found, everyone = [], [train.name for train in problem.trains]
    for text in options[flag.removeprefix("--")]:
        train, _, station = ("", "", text) if text in problem.stations else text.rpartition("=")
        trains = [_known(flag, "train", train, everyone)] if train else everyone
        found.append((trains, _known(flag, "station", station, problem.stations)))
    return found


def _known(flag: str, kind: str, name: str, names: Sequence[str]) -> str:
    from railsim.solvers.stops.problem import unknown
    from railsim.solvers.tables import fold

    matches = [name] if name in names else [known for known in names if fold(known) == fold(name)]
    if len(matches) != 1:
        raise InputError(f"{flag}: {unknown(kind, name, names)}")
    return matches[0]


planner = _Stops()
