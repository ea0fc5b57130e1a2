"""What a comparison saves: its settings, and a record for each episode and each bound."""

from typing import Annotated

import msgspec

from railsim.formats.document import Entry

MOST_EPISODES = 100_000


class Named(Entry):
    name: str
    identity: str


class Settings(Entry, kw_only=True):
    kind: str
    scenarios: Annotated[list[Named], msgspec.Meta(min_length=1)]
    agents: Annotated[list[Named], msgspec.Meta(min_length=1)]
    episodes: Annotated[int, msgspec.Meta(ge=1, le=MOST_EPISODES)]
    seed: int
    time_limit: float
    rewards: str | None
    hindsight: float | None

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)


class Figures(Entry, kw_only=True):
    """As `Episode.summary` names them."""

    score: float
    arrived: float
    on_time: float
    cancelled: int
    deadlocked: int
    seconds: float
    trains: int
    steps: int
    breakdowns: int
    replans: int
    rewards: dict[str, float]


class Failure(Entry):
    reason: str
    traceback: str = ""


class Result(Entry, kw_only=True):
    """It has either figures or a failure."""

    scenario: str
    agent: str
    seed: int
    figures: Figures | None = None
    failure: Failure | None = None
    versions: dict[str, str] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        if (self.figures is None) == (self.failure is None):
            raise ValueError("a result needs either `figures` or `failure`")


class Bound(Entry, kw_only=True):
    scenario: str
    seed: int
    bound: float
