"""How well an episode could have gone."""

from collections.abc import Callable

import numpy as np

from railsim.episode import Episode
from railsim.errors import InputError
from railsim.solvers.budget import Budget
from railsim.solvers.result import Progress
from railsim.solvers.routing.carrying import trace
from railsim.solvers.routing.colgen.model import add_breakdowns, build_model
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.tree import Tree


def hindsight_bound(
    episode: Episode,
    *,
    time_limit: float | None = 60.0,
    work_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> float:
    """A score that no agent could beat, even one that had known the episode's breakdowns in advance.

    It is valid at any limit, and falls with more time. `progress` gets the episode's score and the bound.
    Closures are left out, which only loosens it.
    """
    if not isinstance(episode, Episode):
        raise InputError(f"expected an Episode, not {episode!r:.60}; railsim.run() returns one")
    if episode.planning is not None:
        raise InputError("an episode of a planning environment has no hindsight bound; only routing has one")
    if episode.stop_changes:
        change = episode.stop_changes[0]
        raise InputError(
            f"the stops of train {change.train} changed before step {change.step}, "
            "and the hindsight bound holds only for stops that stay as they are"
        )
    scenario = episode.scenario

    def score_bound() -> float:
        return max(1 - tree.bound / (len(scenario.trains) * scenario.horizon), episode.score)

    with Budget(time_limit, work_limit, progress) as budget:
        model = build_model(scenario, "penalty")
        add_breakdowns(model, episode.events)
        tree = Tree(Pricer(model, budget), trace(episode.replay(), "penalty"), np.random.default_rng(0))
        tree.run(on_round=lambda: budget.report(episode.score, score_bound()))
        budget.report(episode.score, score_bound(), final=True)
        return score_bound()
