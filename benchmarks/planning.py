"""The planning environments: what replanning is worth, and what it takes. Scores repeat exactly.

gain   the optimiser against its frozen first plan and the rule, on the same disruptions
time   a replan beside a cold solve of the same problem, and the slowest whole episode
"""

import argparse
import time

import numpy as np
from scipy import stats

from railsim.envs.planning import Optimiser, RuleAgent, play

KINDS = ("freight", "corridor", "yards")


class Kept:
    """The optimiser's first plan, which need not be solved for again."""

    def __init__(self, plan):
        self._plan = plan

    def reset(self, situation, seed):
        pass

    def act(self, situation):
        return situation.action_for(self._plan)


def interval(differences):
    half = stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences)
    mean = np.mean(differences)
    return f"{mean:,.1f} ({mean - half:,.1f} to {mean + half:,.1f})"


def gain(kind, seeds):
    rows = []
    for seed in seeds:
        optimiser = Optimiser()
        replanned = play(kind, optimiser, seed, keep_plans=False)
        frozen = Kept(optimiser.results[0].plan)
        others = [(frozen, None), (RuleAgent(), None), (frozen, 0)]
        scores = [play(kind, agent, seed, keep_plans=False, disruptions=rate).score for agent, rate in others]
        rows.append([replanned.score, *scores, replanned.breakdowns])
    replanning, frozen, rule, calm, disruptions = np.array(rows).T
    means = ", ".join(f"{scores.mean():,.1f}" for scores in (calm, replanning, frozen, rule))
    print(f"{kind}: {len(rows)} episodes, {disruptions.mean():.1f} disruptions in each")
    print(f"  undisturbed, replanning, frozen, rule: {means}")
    print(f"  over frozen {interval(replanning - frozen)}, over the rule {interval(replanning - rule)}")
    print(f"  won back {(replanning - frozen).sum() / (calm - frozen).sum():.0%}", flush=True)


def timing(kind, seeds):
    play(kind, Optimiser(), seeds[0])  # Loads the kernels.
    warm, cold, losses, episodes = [], [], [], []
    for seed in seeds:
        optimiser, began = Optimiser(), time.perf_counter()
        play(kind, optimiser, seed)
        episodes.append(time.perf_counter() - began)
        for problem, result in list(zip(optimiser._problems, optimiser.results, strict=True))[1:]:
            afresh = Optimiser()._solve(kind, problem)
            warm.append(result.seconds), cold.append(afresh.seconds)
            losses.append(abs(result.objective - afresh.objective) / max(abs(afresh.objective), 1))
    print(
        f"{kind}: {len(warm)} replans of {np.mean(warm):.3f} s, cold {np.mean(cold):.3f} s, "
        f"objectives {np.mean(losses):.2%} apart; slowest episode {max(episodes):.1f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["gain", "time"])
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.kinds:
        run = gain if arguments.what == "gain" else timing
        run(name, range(arguments.seed, arguments.seed + arguments.episodes))
