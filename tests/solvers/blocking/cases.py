"""Small problems, and a reference that shares no code with the solver."""

import itertools
import math
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, sparse

from railsim.solvers.blocking import Commodity, Link, Problem, Yard


def slides(routings=4, **changes):
    """The four-terminal network whose routings from A to D are 10, 17, 18 and 21 long."""
    distances = {"AB": 4, "BD": 6, "AC": 9, "CD": 8, "BC": 6}
    fields = {
        "yards": [Yard("A", 1, 100, 5), Yard("B", 2, 100, 5), Yard("C", 2, 100, 5), Yard("D", 1, 100, 5)],
        "links": [Link(*ends, distance) for ends, distance in distances.items()],
        "commodities": [Commodity("A", "D", 10, 2), Commodity("A", "B", 20, 1), Commodity("A", "C", 5, 1)],
        "routings": routings,
    }
    return Problem(**{**fields, **changes})


def random_problem(seed, yards=None):
    """Tight limits, ties, zeros and every option, so that about one in ten has no plan."""
    random = np.random.default_rng(seed)
    count = yards or int(random.integers(4, 8))
    names = [f"y{number}" for number in range(count)]
    ends = {(int(random.integers(max(0, yard - 3), yard)), yard) for yard in range(1, count)}
    ends |= {tuple(sorted(random.choice(count, 2, replace=False).tolist())) for _ in range(count)}
    commodities = [
        Commodity(
            *(names[yard] for yard in random.choice(count, 2, replace=False)),
            int(random.integers(0, 20)),
            [0, 1, 2, 2, 3, 3, 3, None, None, None][random.integers(10)],
        )
        for _ in range(int(count * random.uniform(2, 4)))
    ]
    own = Counter()
    for commodity in commodities:
        own[commodity.origin] += commodity.cars
    options = random.random(4)
    unserved_cost = float(random.choice([0.5, 2, 6])) if options[0] < 0.3 else None
    least_blocks = 2 if unserved_cost is None else 0
    return Problem(
        yards=[
            Yard(
                name,
                int(random.integers(least_blocks, 4)),
                own[name] + int(random.integers(0, 40)) if random.random() < 0.8 else None,
                int(random.integers(0, 12)),
            )
            for name in names
        ],
        links=[Link(names[one], names[other], int(random.integers(1, 9))) for one, other in sorted(ends)],
        commodities=commodities,
        routings=int(random.integers(2, 5)),
        distance_cost=0.0 if options[1] < 0.1 else 0.75,
        unserved_cost=unserved_cost,
        whole=bool(options[2] < 0.35),
    )


def all_routings(problem, commodity):
    """Lengths and yards, from a list of every simple path."""
    track = nx.Graph((link.origin, link.destination, {"distance": link.distance}) for link in problem.links)
    paths = nx.all_simple_paths(track, commodity.origin, commodity.destination)
    found = sorted((nx.path_weight(track, path, "distance"), tuple(path)) for path in paths)
    longest = found[: problem.routings][-1][0]
    return [(length, path) for length, path in found if length <= longest + 1e-9]


def choices(problem, commodity):
    """The cost for one car of each blocking path, and of the empty one if cars may stay."""
    handling = {yard.name: yard.handling_cost for yard in problem.yards}
    routings, costs = all_routings(problem, commodity), {}
    for length, routing in routings:
        most = len(routing) if commodity.max_handlings is None else commodity.max_handlings
        for count in range(most + 1):
            for between in itertools.combinations(routing[1:-1], count):
                cost = problem.distance_cost * length + sum(handling[yard] for yard in between)
                costs.setdefault((routing[0], *between, routing[-1]), cost)
    if problem.unserved_cost is not None:
        costs[()] = problem.unserved_cost * routings[0][0]
    return costs


def optimum(problem, earlier=(), change_cost=0.0):
    """The MIP with all paths; None if it is infeasible. Any earlier block along a routing may be kept."""
    costs, whole, blocks, rows = [], [], {}, defaultdict(list)

    def column(cost, integer):
        costs.append(cost)
        whole.append(integer)
        return len(costs) - 1

    sorters = {yard.name for yard in problem.yards if yard.max_blocks != 0}
    for index, commodity in enumerate(problem.commodities):
        for _, routing in all_routings(problem, commodity):
            stops = [routing[0], *(yard for yard in routing[1:-1] if yard in sorters), routing[-1]]
            for block in itertools.combinations(stops, 2):
                if block not in blocks:
                    blocks[block] = column(-change_cost if block in earlier else change_cost, True)
                    rows["max_blocks", block[0]].append((blocks[block], 1))
        for path, cost in choices(problem, commodity).items():
            if sorters.issuperset(path[1:-1]):
                share = column(cost * commodity.cars, problem.whole)
                rows["share", index].append((share, 1))
                for block in itertools.pairwise(path):
                    rows["max_cars", block[0]].append((share, commodity.cars))
                    link = rows["link", (index, block)]
                    link += [(share, 1)] if link else [(share, 1), (blocks[block], -1)]
    yards = {yard.name: yard for yard in problem.yards}
    matrix, lower, upper = sparse.lil_array((len(rows), len(costs))), [], []
    for row, ((kind, key), terms) in enumerate(rows.items()):
        for place, value in terms:
            matrix[row, place] = value
        limit = {"share": 1, "link": 0}[kind] if kind in ("share", "link") else getattr(yards[key], kind)
        lower.append(1 if kind == "share" else -math.inf)
        upper.append(math.inf if limit is None else limit)
    constraint = optimize.LinearConstraint(sparse.csr_matrix(matrix), lower, upper)
    found = optimize.milp(
        costs, integrality=whole, bounds=(0, 1), constraints=constraint, options={"mip_rel_gap": 0}
    )
    assert found.status in (0, 2)
    return None if found.status == 2 else found.fun + change_cost * len(earlier)


def check_plan(problem, result, change_cost=0.0):
    """Recompute everything that the result says from its flows."""
    carried, on_block, cost = Counter(), Counter(), 0.0
    for flow in result.flows:
        commodity = problem.commodities[flow.commodity]
        cost += flow.cars * choices(problem, commodity)[flow.path]
        assert not flow.path or flow.routing in [path for _, path in all_routings(problem, commodity)]
        assert flow.path == tuple(yard for yard in flow.routing if yard in flow.path)
        carried[flow.commodity] += flow.cars
        for block in itertools.pairwise(flow.path):
            assert block in result.plan
            on_block[block] += flow.cars
    changes = len(result.added) + len(result.dropped)
    assert result.objective == pytest.approx(cost + change_cost * changes, abs=1e-6)
    assert result.unavoidable_cost - 1e-6 <= result.bound <= result.objective
    assert [carried[index] for index in range(len(problem.commodities))] == pytest.approx(
        [commodity.cars for commodity in problem.commodities], abs=1e-6
    )
    assert not problem.whole or len(result.flows) == len(problem.commodities)
    assert [block.cars for block in result.blocks] == pytest.approx(
        [on_block[block] for block in result.plan]
    )
    for yard, use in zip(problem.yards, result.yards, strict=True):
        built = [block for block in result.plan if block[0] == yard.name]
        assert (use.blocks, use.cars) == (len(built), pytest.approx(sum(on_block[block] for block in built)))
        assert yard.max_blocks is None or use.blocks <= yard.max_blocks
        assert yard.max_cars is None or use.cars <= yard.max_cars + 1e-6


def check_optimal(problem, result, best, change_cost=0.0):
    if best is None:
        assert (result.status, result.plan) == ("infeasible", None)
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(best, rel=2e-6, abs=1e-5)
        assert result.bound <= best + 1e-5
        check_plan(problem, result, change_cost)
