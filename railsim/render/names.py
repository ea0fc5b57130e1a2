"""What pictures call episodes and trains."""

from collections.abc import Sequence

from railsim.episode import Episode
from railsim.render.journeys import Journey


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def train_name(journey: Journey) -> str:
    return f"{journey.train.name} ({journey.number})" if journey.train.name else f"Train {journey.number}"


def labels_of(episodes: Sequence[Episode]) -> list[str]:
    """Each one's agent, with as much else as it takes to tell them apart."""
    agents = [episode.agent or "agent" for episode in episodes]
    for details in (
        [""] * len(episodes),
        [f", seed {episode.seed}" for episode in episodes],
        [f" on {episode.scenario.name}" for episode in episodes],
    ):
        labels = [agent + detail for agent, detail in zip(agents, details, strict=True)]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{agent} ({number})" for number, agent in enumerate(agents, start=1)]


def title_of(episodes: Sequence[Episode]) -> str:
    scenarios = dict.fromkeys(episode.scenario.name or "Episode" for episode in episodes)
    return f"{', '.join(scenarios)}: {' against '.join(labels_of(episodes))}"


def score_text(episode: Episode) -> str:
    return f"{episode.score:,.1f}" if episode.planning else f"{episode.score:.4f}"
