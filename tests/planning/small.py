"""Small planning problems, and a way to watch every step of the simulator."""

import gymnasium

from railsim.envs.planning.operation import Operation
from railsim.solvers import blocking, stops, unit_trains
from railsim.solvers.blocking import Commodity, Link, Yard
from railsim.solvers.unit_trains import Arc, Demand, Supply

KINDS = ("freight", "corridor", "yards")

# Two mines and two customers meet at one junction.
JUNCTION = unit_trains.Problem(
    arcs=[
        Arc("north", "junction", 200),
        Arc("south", "junction", 100),
        Arc("junction", "plant", 200),
        Arc("junction", "port", 150),
    ],
    supply=[Supply("north", 200, 5), Supply("south", 100, 5)],
    demand=[Demand("plant", 8, [200]), Demand("port", 8, [150])],
    no_split=["junction"],
)

# A can build one block, so its cars for D are sorted at B, or else at C.
DIAMOND = blocking.Problem(
    yards=[Yard("A", 1, 100, 5), Yard("B", 2, 100, 5), Yard("C", 2, 100, 5), Yard("D", 1, 100, 5)],
    links=[Link("A", "B", 4), Link("B", "D", 6), Link("A", "C", 9), Link("C", "D", 8), Link("B", "C", 6)],
    commodities=[Commodity("A", "D", 10, 2), Commodity("A", "B", 20, 1), Commodity("A", "C", 5, 1)],
    routings=4,
)

# One train can carry everyone, and then stops at A, C and D.
SHORT_LINE = stops.Problem(
    list("ABCD"),
    [stops.Train(name, {"standard": 100}) for name in ("T1", "T2")],
    [stops.Trip("A", "D", 60), stops.Trip("A", "C", 40), stops.Trip("C", "D", 30)],
)

EXAMPLES = {"freight": JUNCTION, "corridor": SHORT_LINE, "yards": DIAMOND}


def random_problem(kind, seed):
    if kind == "freight":
        return unit_trains.generate(10, 4, arcs_per_node=1.8, seed=seed)
    return stops.generate(5, 3, seed=seed) if kind == "corridor" else blocking.generate(6, 14, seed=seed)


def brief(kind, periods=2):
    return {} if kind == "corridor" else {"periods": periods}


def make(kind, **options):
    return gymnasium.make(f"railsim.envs:railsim/{kind.title()}-v0", **options)


def after_every_step(monkeypatch, check):
    follow = Operation._follow_disruptions

    def checked(operation):
        news = follow(operation)
        check(operation)
        return news

    monkeypatch.setattr(Operation, "_follow_disruptions", checked)
