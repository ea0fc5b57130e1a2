"""Column generation against the arc-flow program, and against exhaustive search in the simulator."""

import argparse
import math
import warnings

from benchmarks.colgen_cases import bounds_alone_and_on_legs, exhaustive_optimum, random_case, replayed_cost
from railsim import InputWarning
from railsim.solvers import routing


def agrees(seed, tiny):
    scenario, objective = random_case(seed, tiny)
    result = routing.solve(scenario, objective=objective, time_limit=20)
    if tiny:
        truth = exhaustive_optimum(scenario, objective)
    else:
        program = routing.solve(scenario, objective=objective, method="mip", time_limit=20)
        truth = program.objective if program.status == "optimal" else math.nan
    figures = result.objective, result.bound, replayed_cost(scenario, objective, result)
    if not (same := all(abs(figure - truth) < 1e-6 for figure in figures)):
        print(f"seed {seed}, {objective}: objective, bound and replay are {figures}, not {truth}", flush=True)
    return same, truth > result.alone + 1e-6


def check_legs(count):
    held = raised = reached = 0
    for seed in range(count):
        tiny = seed % 10 == 0
        scenario, objective = random_case(
            seed, tiny, gradual=seed % 20 == 0, more_trains=0 if tiny else seed % 4
        )
        if tiny:
            best = exhaustive_optimum(scenario, objective)
        else:
            best = routing.solve(scenario, objective=objective, method="mip", time_limit=20).objective
        alone, bound = bounds_alone_and_on_legs(scenario, objective)
        held += bound <= best
        raised += bound > alone + 0.01
        reached += alone + 0.01 < bound > best - 0.01
    print(
        f"legs: {held} of {count} hold; {raised} are above the trains alone, and {reached} of those are tight"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=300)
    parser.add_argument("--tiny", type=int, default=60)
    parser.add_argument("--legs", type=int, default=300)
    warnings.simplefilter("ignore", InputWarning)
    counts = parser.parse_args()
    for name, count, tiny in (("arc flow", counts.small, False), ("exhaustive search", counts.tiny, True)):
        results = [agrees(seed, tiny) for seed in range(count)]
        same, hindered = sum(same for same, _ in results), sum(hindered for _, hindered in results)
        print(f"{name}: {same} of {count} equal; in {hindered} the trains hinder each other", flush=True)
    check_legs(counts.legs)


if __name__ == "__main__":
    main()
