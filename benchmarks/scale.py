"""4,000 trains on 500 x 500 beside 400 on 158 x 158: the simulator's cost for each train, and its memory."""

import multiprocessing
import statistics
import time

import railsim
from benchmarks.traffic import rush_hour

STEPS = 600
SIZES = {400: {"width": 158, "height": 158, "cities": 40}, 4000: {"width": 500, "height": 500, "cities": 400}}


def peak_megabytes():
    with open("/proc/self/status") as status:  # Unlike getrusage, this does not inherit a parent's peak.
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def step_alone(scenario, actions):
    """Runs in a process of its own, so that the dispatcher's memory is not counted."""
    times = []
    for _ in range(5):
        simulator, began = railsim.Simulator(scenario), time.perf_counter()
        for row in actions:
            simulator.step(row)
        times.append((time.perf_counter() - began) / actions.size)
    while not simulator.done:
        simulator.step(actions[0])
    return statistics.median(times), peak_megabytes()


def main():
    costs = []
    for trains, size in SIZES.items():
        scenario, actions, moving = rush_hour(railsim.generate(trains=trains, **size), STEPS)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            cost, memory = pool.apply(step_alone, (scenario, actions))
        costs.append(cost)
        print(
            f"{trains} trains, {moving:.0%} moving: {cost * 1e9:.1f} ns a train-step, peak {memory:.0f} MB",
            flush=True,
        )
    print(f"A train costs {costs[1] / costs[0]:.2f} times as much among 4,000")


if __name__ == "__main__":
    main()
