"""The dispatcher in railsim's own simulator, on Flatland's maps. Scores repeat exactly.

causes  where score is lost, by the hindsight bound (which is timed, and so may vary)
curve   score against budget, drawn to docs/images/budget.png
parts   what each part adds
speed   improvement rounds in a second, and what a second thread gives
large   4,000 trains on 500 x 500
"""

import argparse
import dataclasses
import statistics
import time
import warnings
from pathlib import Path

import railsim
from benchmarks.lockstep import flatland_map
from benchmarks.scale import SIZES, peak_megabytes
from railsim.flatland import to_scenario
from railsim.solvers.routing import Dispatcher, annealing, hindsight_bound
from railsim.solvers.routing.tuning import Tuning

FIRST_SEED = 9000
BUDGETS = (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1)
PARTS_BUDGET = 0.05
WITHOUT = {
    "everything": {},
    "no search for the first plan": {"first_share": 0},
    "no annealing": {"temperature": 0},
    "no search in later steps": {"later_share": 0},
    "no search in later steps, no repairs": {"later_share": 0, "repairs": False},
    "no margins from sampled delays": {"risk_share": 0},
    "waiting on the map": {"waits_off_map": False},
    "no headway": {"keeps_headway": False},
    "no value on arriving": {"arrival_value": 0},
}


def maps(rungs, count, **changes):
    return [
        to_scenario(flatland_map(rung, FIRST_SEED + seed, **changes))
        for rung in rungs
        for seed in range(count)
    ]


def play(scenarios, tuning=None, **settings):
    episodes = []
    for seed, scenario in enumerate(scenarios):
        agent = Dispatcher(**settings)
        agent._tuning = dataclasses.replace(Tuning(), **tuning or {})
        episodes.append(railsim.run(scenario, agent, seed, keep_plans=False))
    return episodes


def mean(episodes, name):
    return statistics.fmean(getattr(episode, name) for episode in episodes)


def causes():
    print("| Rung | Calm score | Its bound | Score with breakdowns | Hindsight bound |")
    for rung in (2, 4, 6):
        scenarios, cells = maps([rung], 2), []
        for episodes in (
            play([s.replace(breakdowns=None) for s in scenarios], budget=0.3),
            play(scenarios, budget=0.3),
        ):
            bound = statistics.fmean(hindsight_bound(episode, time_limit=3) for episode in episodes)
            cells += [f"{mean(episodes, 'score'):.4f}", f"{bound:.4f}"]
        print(f"| {rung} |", " | ".join(cells), "|", flush=True)


def curve():
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    for rung, count in ((3, 2), (4, 2), (14, 1)):
        scenarios = maps([rung], count)
        scores = [mean(play(scenarios, budget=budget), "score") for budget in BUDGETS]
        print(f"rung {rung}:", *(f"{score:.4f}" for score in scores), flush=True)
        axes.plot(scores, marker="o", label=f"rung {rung}, {len(scenarios[0].trains)} trains")
    axes.set(xticks=range(len(BUDGETS)), xticklabels=BUDGETS, xlabel="budget", ylabel="score")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/budget.png")


def parts():
    storm = {"malfunction_interval": 540}
    suites = {
        "ladder": maps(range(3, 9), 2),
        "storm": maps(range(3, 9), 2, **storm),
        "stops in a storm": maps(range(3, 6), 2, rewards="ecml2026", line_length=3, **storm),
    }
    print("score (arrived) for", ", ".join(suites))
    for name, tuning in WITHOUT.items():
        results = [play(scenarios, tuning, budget=PARTS_BUDGET) for scenarios in suites.values()]
        cells = (f"{mean(episodes, 'score'):.3f} ({mean(episodes, 'arrived'):.0%})" for episodes in results)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def speed():
    (scenario,), improve, rounds = maps([14], 1), annealing.improve, []
    annealing.improve = lambda *arguments: rounds.append(improve(*arguments)) or rounds[-1]
    Dispatcher(budget=0.001).reset(railsim.Simulator(scenario).view(), 0)
    for threads in (1, 2):
        agent, began = Dispatcher(budget=0.5, threads=threads), time.perf_counter()
        rounds.clear()
        agent.reset(railsim.Simulator(scenario.replace(breakdowns=None)).view(), 0)
        seconds, cost = time.perf_counter() - began, agent._board.runs["cost"].mean() / scenario.horizon
        print(f"{threads}: {seconds:.1f} s, {sum(rounds) / seconds:,.0f} rounds/s, planned {1 - cost:.4f}")


def large(whole):
    scenario = railsim.generate(trains=4000, **SIZES[4000], breakdowns=railsim.Breakdowns(1 / 36000))
    Dispatcher(budget=0.001).reset(railsim.Simulator(railsim.load("ladder/00")).view(), 0)
    began = time.perf_counter()
    if whole:
        print(railsim.run(scenario, "lns", keep_plans=False).summary())
    else:
        Dispatcher().reset(railsim.Simulator(scenario).view(), 0)
    print(f"{time.perf_counter() - began:.0f} s, peak {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["causes", "curve", "parts", "speed", "large"])
    parser.add_argument("--whole", action="store_true", help="for large: play the episode to its end")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    {
        "causes": causes,
        "curve": curve,
        "parts": parts,
        "speed": speed,
        "large": lambda: large(arguments.whole),
    }[arguments.what]()
