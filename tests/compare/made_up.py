"""Comparisons with given scores, which need no worker."""

from railsim.compare import Comparison
from railsim.compare.folder import Key
from railsim.compare.records import Failure, Figures, Named, Result, Settings


def records(scores, kind="routing"):
    """`scores[scenario][agent]` has a score for each seed, or a string that says why it failed."""
    agents = next(iter(scores.values()))
    settings = Settings(
        kind=kind,
        scenarios=[Named(name, name) for name in scores],
        agents=[Named(name, name) for name in agents],
        episodes=len(next(iter(agents.values()))),
        seed=0,
        time_limit=1.0,
        rewards=None,
        hindsight=None,
    )
    results = {
        Key(scenario, agent, seed): Result(scenario=scenario, agent=agent, seed=seed, **_outcome(score))
        for scenario, by_agent in scores.items()
        for agent, by_seed in by_agent.items()
        for seed, score in enumerate(by_seed)
    }
    return settings, results


def comparison_of(scores, kind="routing", bounds=None):
    return Comparison(*records(scores, kind), bounds or {})


def _outcome(score):
    if isinstance(score, str):
        return {"failure": Failure(score, f"Traceback: {score}")}
    counts = {"cancelled": 1, "deadlocked": 2, "trains": 4, "steps": 9, "breakdowns": 0, "replans": 0}
    return {
        "figures": Figures(
            score=score, arrived=0.5, on_time=0.25, seconds=2.0, rewards={"late": score - 1}, **counts
        )
    }
