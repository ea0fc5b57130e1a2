"""Column generation against the arc-flow program, and against exhaustive search in the simulator."""

import argparse
import math
import warnings

from benchmarks.colgen_cases import exhaustive_optimum, random_case, replayed_cost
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", type=int, default=300)
    parser.add_argument("--tiny", type=int, default=60)
    warnings.simplefilter("ignore", InputWarning)
    counts = parser.parse_args()
    for name, count, tiny in (("arc flow", counts.small, False), ("exhaustive search", counts.tiny, True)):
        results = [agrees(seed, tiny) for seed in range(count)]
        same, hindered = sum(same for same, _ in results), sum(hindered for _, hindered in results)
        print(f"{name}: {same} of {count} equal; in {hindered} the trains hinder each other", flush=True)


if __name__ == "__main__":
    main()
