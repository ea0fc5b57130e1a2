"""The parameters of breakdowns, closures and rewards."""

from dataclasses import dataclass, fields

from railsim.model.limits import MAX_TIME
from railsim.model.values import non_negative, store, whole_number


@dataclass(frozen=True)
class Breakdowns:
    """In each step from `first_step` on, a train breaks down with probability 1 - exp(-rate).

    As in Flatland, it is then out of action for one step more than a duration drawn evenly from
    `min_duration` to `max_duration`.
    """

    rate: float
    min_duration: int = 20
    max_duration: int = 50
    first_step: int = 0

    def __post_init__(self) -> None:
        shortest = whole_number(self.min_duration, "min_duration", 0, MAX_TIME)
        store(
            self,
            rate=non_negative(self.rate, "the rate"),
            min_duration=shortest,
            max_duration=whole_number(self.max_duration, "max_duration", shortest, MAX_TIME),
            first_step=whole_number(self.first_step, "first_step", 0, MAX_TIME),
        )


@dataclass(frozen=True)
class Closures:
    """After each step, with probability 1 - exp(-rate), one random cell of the map is closed.

    No train can enter it for a number of steps drawn evenly from `min_duration` to `max_duration`.
    Unless it is `announced`, agents see that the cell is closed but not for how long.
    """

    rate: float
    min_duration: int = 20
    max_duration: int = 100
    announced: bool = True

    def __post_init__(self) -> None:
        shortest = whole_number(self.min_duration, "min_duration", 1, MAX_TIME)
        store(
            self,
            rate=non_negative(self.rate, "the rate"),
            min_duration=shortest,
            max_duration=whole_number(self.max_duration, "max_duration", shortest, MAX_TIME),
            announced=bool(self.announced),
        )


@dataclass(frozen=True, kw_only=True)
class Rewards:
    """The weights of the penalties. The defaults are Flatland's; a step of lateness at the target costs 1."""

    cancellation_factor: float = 1.0
    """Times the running time, plus the buffer, of a train that never starts."""
    cancellation_buffer: float = 0.0
    not_reached_minimum: float = 0.0
    """The least that a train pays if it is still on the map at the horizon."""
    stop_not_served: float = 1.0
    stop_late: float = 0.2
    stop_early: float = 0.5
    forced_stop: float = 0.0
    """Times the speed of a train that is stopped by another or by an impossible action."""

    def __post_init__(self) -> None:
        store(
            self,
            **{field.name: non_negative(getattr(self, field.name), field.name) for field in fields(self)},
        )

    @classmethod
    def ecml2026(cls) -> "Rewards":
        """The weights of the ECML 2026 competition."""
        return cls(
            cancellation_factor=5, not_reached_minimum=100, stop_not_served=50, stop_late=0.5, forced_stop=250
        )
