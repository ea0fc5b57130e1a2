"""Column generation on Flatland's own maps, for total travel time. Each case is RUNG:SEED."""

import argparse
import functools
import statistics
from concurrent.futures import ProcessPoolExecutor

from benchmarks.colgen_cases import bounds_alone_and_on_legs
from benchmarks.lockstep import flatland_map
from railsim import InputError
from railsim.flatland import to_scenario
from railsim.solvers import routing


def solve(scenario, **settings):
    return routing.solve(scenario, objective="travel-time", **settings)


def figures(result):
    return f"{result.status} {result.objective:g}, bound {result.bound:g}, {result.seconds:.2f} s"


def proof(scenario, limits):
    result = solve(scenario, time_limit=limits.seconds)
    return f"{figures(result)}; gap {result.gap:.1%}", result.status == "optimal"


def arc_flow(scenario, limits):
    result = solve(scenario, time_limit=limits.seconds)
    try:
        program = solve(scenario, method="mip", time_limit=limits.seconds)
    except InputError as error:
        return f"colgen {figures(result)}; mip refused: {error}", None
    return (
        f"colgen {figures(result)}; mip {figures(program)}; ratio {program.seconds / result.seconds:.0f}",
        None,
    )


def bound(scenario, limits):
    result = solve(scenario, time_limit=limits.seconds)
    closed = (result.bound - result.alone) / max(result.objective - result.alone, 1)
    return f"{figures(result)}; alone {result.alone:g}, closed {closed:.0%}, gap {result.gap:.1%}", closed


def legs(scenario, limits):
    """Checks the bound on legs against plans that are optimal or nearly so."""
    result = solve(scenario, time_limit=limits.seconds)
    alone, on_legs = bounds_alone_and_on_legs(scenario, "travel-time", steps=60)
    return f"{figures(result)}; alone {alone:g}, on legs {on_legs:.1f}", on_legs <= result.objective


def gain(scenario, limits):
    first = solve(scenario, method="lns", work_limit=0)
    own, peer = (
        solve(scenario, method=name, start=first, time_limit=limits.seconds) for name in ("colgen", "lns")
    )
    share = (first.objective - own.objective) / max(first.objective - peer.objective, 1)
    return f"first {first.objective:g}; colgen {figures(own)}; lns {figures(peer)}; share {share:.0%}", share


def measure_case(measure, limits, case):
    return measure(to_scenario(flatland_map(*map(int, case.split(":")))), limits)


def main():
    measures = {"proof": proof, "arc-flow": arc_flow, "bound": bound, "legs": legs, "gain": gain}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--jobs", type=int, default=1, help="cases at a time, each on one core")
    limits, shares = parser.parse_args(), []
    with ProcessPoolExecutor(limits.jobs) as pool:
        results = pool.map(functools.partial(measure_case, measures[limits.measure], limits), limits.cases)
        for case, (line, share) in zip(limits.cases, results, strict=True):
            print(case, line, flush=True)
            shares += [] if share is None else [share]
    if shares:
        print(f"mean {statistics.fmean(shares):.1%}")


if __name__ == "__main__":
    main()
