"""Small random problems, and their values by means that share nothing with the solver."""

import itertools

import numpy as np

from railsim.solvers.highs import Model
from railsim.solvers.unit_trains import Arc, Demand, Problem, Supply


def random_problem(seed):
    """With cycles, minimums, unequal chances, fractions, terminals and arcs that vary, each now and then."""
    random = np.random.default_rng(seed)
    size, scenarios = random.integers(7, 11), random.integers(1, 5)
    cyclic, has_minimums, fractional, varying, has_terminal, unequal = random.random(6) < [
        0.4,
        0.4,
        0.3,
        0.2,
        0.2,
        0.5,
    ]

    def draw(least, most, count=None):
        return random.uniform(least, most, count) if fractional else random.integers(least, most + 1, count)

    def per_scenario(least, most):
        return draw(least, most, scenarios if varying and random.random() < 0.5 else None)

    ends = {(node, random.integers(max(node + 1, 2), size)) for node in range(size - 2)}
    ends |= {(random.integers(min(node, size - 2)), node) for node in range(2, size)}
    ends |= {tuple(sorted(random.choice(size, 2, replace=False))) for _ in range(size + 2)}
    if cyclic:
        ends |= {(head, tail) for tail, head in sorted(ends) if random.random() < 0.2}
    arcs = [
        Arc(f"n{tail}", f"n{head}", per_scenario(4, 20), per_scenario(-2, 2), per_scenario(0, 4) * forced)
        for tail, head in sorted(ends)
        for forced in [int(has_minimums and random.random() < 0.2)]
    ]
    inner = [f"n{node}" for node in random.permutation(range(2, size - 2))]
    wanting = [f"n{size - 1}", inner.pop(), *([] if has_terminal else [f"n{size - 2}"])]
    chances = random.integers(0, 5, scenarios) + np.eye(scenarios)[0]
    return Problem(
        arcs,
        [Supply(node, draw(5, 40), draw(5, 10)) for node in ("n0", "n1")],
        [Demand(node, draw(5, 10), draw(0, 20, scenarios)) for node in wanting],
        inner[:4],
        chances / chances.sum() if unequal else None,
        [f"n{size - 2}"] if has_terminal else [],
    )


def all_pairs(problem):
    arcs = itertools.product(problem.arcs, repeat=2)
    return [(a.tail, a.head, b.head) for a, b in arcs if a.head == b.tail and a.head in problem.no_split]


def papers_mip(problem, plan=None):
    """The optimum of the paper's model (1) and (2), or the value of `plan`. None if there is none."""
    pairs, rows = all_pairs(problem), []
    columns = {pair: (0, 0, 1) if plan is None else (0, pair in plan, pair in plan) for pair in pairs}
    at_head = {
        (a.tail, a.head): [pair for pair in pairs if pair[:2] == (a.tail, a.head)] for a in problem.arcs
    }
    at_tail = {
        (a.tail, a.head): [pair for pair in pairs if pair[1:] == (a.tail, a.head)] for a in problem.arcs
    }
    rows += [(dict.fromkeys(rivals, 1), -np.inf, 1) for rivals in [*at_head.values(), *at_tail.values()]]
    for scenario, chance in enumerate(problem.weights):
        balance, most = {node: {} for node in problem.nodes}, {}
        for arc in problem.arcs:
            reward, least, capacity = (
                in_scenario(v, scenario) for v in (arc.reward, arc.minimum, arc.capacity)
            )
            ends = arc.tail, arc.head
            columns[scenario, ends], most[ends] = (chance * reward, least, capacity), capacity
            for node, sign, matches in ((arc.tail, -1, at_tail), (arc.head, 1, at_head)):
                balance[node][scenario, ends] = sign
                if node in problem.no_split:
                    rows.append(({(scenario, ends): 1} | dict.fromkeys(matches[ends], -capacity), -np.inf, 0))
        for pair in pairs:
            for one, other in itertools.permutations([pair[:2], pair[1:]]):
                rows.append(
                    ({(scenario, one): 1, (scenario, other): -1, pair: most[one]}, -np.inf, most[one])
                )
        for entry in (*problem.supply, *problem.demand):
            is_supply = isinstance(entry, Supply)
            reward, limit = (entry.reward, entry.amount) if is_supply else (-entry.shortage_cost, np.inf)
            columns[scenario, entry] = (chance * reward, 0, limit)
            balance[entry.node][scenario, entry] = 1
        wanted = {demand.node: demand.amounts[scenario] for demand in problem.demand}
        rows += [
            (balance[n], wanted.get(n, 0), wanted.get(n, 0)) for n in balance if n not in problem.terminals
        ]
    return _maximise(columns, rows, integers=len(pairs) if plan is None else 0)


def in_scenario(value, scenario):
    return value[scenario] if isinstance(value, tuple) else value


def _maximise(columns, rows, integers):
    place = {name: index for index, name in enumerate(columns)}
    rewards, lower, upper = np.array(list(columns.values()), float).T
    matrix = np.zeros((len(rows), len(place)))
    for line, (terms, *_) in zip(matrix, rows, strict=True):
        line[[place[name] for name in terms]] = list(terms.values())
    # On models this small, HiGHS would spend most of its time on heuristics.
    heuristics = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    model = Model(
        maximise=True, mip_rel_gap=1e-9, **{f"mip_heuristic_run_{name}": False for name in heuristics}
    )
    model.add_columns(rewards, lower, upper)
    model.add_rows(matrix, [row[1] for row in rows], [row[2] for row in rows])
    model.set_integer(range(integers))
    return model.solve().objective


def junction():
    """The example of the manual: on average the port wants more than the plant, which should get more."""
    arcs = [Arc("north", "junction", 200), Arc("south", "junction", 100)]
    arcs += [Arc("junction", "plant", 200), Arc("junction", "port", 200)]
    supply = [Supply("north", 200, 5), Supply("south", 100, 5)]
    demand = [Demand("plant", 8, (20, 200)), Demand("port", 8, (130, 130))]
    return Problem(arcs, supply, demand, ["junction"])
