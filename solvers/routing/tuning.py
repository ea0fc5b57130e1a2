"""The dispatcher's inner settings. They are no part of the interface; benchmarks vary them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    first_share: float = 0.35
    """Of an episode's work, what goes into the first plan. The rest is earned step by step."""
    later_share: float = 0.65
    temperature: float = 0.05
    """At the start of the first plan's annealing, in mean running times."""
    arrival_value: float = 0.1
    """In horizons. Without it, trains are cancelled for the smallest gain in score."""
    risk_share: float = 0.3
    """The part of a sampled delay that replanning is not expected to undo."""
    repairs: bool = True
    """Whether each delayed train looks for a better path at once."""
    waits_off_map: bool = True
    keeps_headway: bool = True
