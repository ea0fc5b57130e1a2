"""What can go wrong. Disruptions are tied to places and times, so that every agent meets the same ones."""

from collections.abc import Iterable
from dataclasses import dataclass

from railsim.envs.options import check_choice
from railsim.errors import InputError
from railsim.model.limits import MAX_HORIZON
from railsim.model.values import store, whole_number

KINDS = CLOSURE, BREAKDOWN, YARD_FAILURE = "closure", "breakdown", "yard-failure"


@dataclass(frozen=True, init=False)
class Disruption:
    """Lasts `steps` steps, from the time `step` on. `place` names, for each kind:

    closure        the two ends of a line
    breakdown      the two ends of a line, whose next train it strikes; on a corridor, a train and a
                   station, and it begins when the train gets there
    yard-failure   a yard, which then sorts no cars but its own
    """

    kind: str
    place: tuple[str, ...]
    step: int
    steps: int
    announced: bool
    """Whether agents are told when a closure or a failure ends."""

    def __init__(
        self, kind: str, place: str | Iterable[str], *, steps: int, step: int = 1, announced: bool = True
    ) -> None:
        check_choice(kind, "a disruption's kind", KINDS)
        names = tuple(place) if isinstance(place, Iterable) and not isinstance(place, str) else (place,)
        if len(names) != (1 if kind == YARD_FAILURE else 2) or not all(
            isinstance(name, str) for name in names
        ):
            wanted = "one name" if kind == YARD_FAILURE else "two names"
            raise InputError(f"the place of a {kind} must be {wanted}, not {place!r:.60}")
        store(
            self,
            kind=kind,
            place=names,
            step=whole_number(step, "step", 1, MAX_HORIZON),
            steps=whole_number(steps, "steps", 1, MAX_HORIZON),
            announced=bool(announced),
        )

    @property
    def end(self) -> int:
        return self.step + self.steps

    def __str__(self) -> str:
        if self.kind == YARD_FAILURE:
            return f"failure of yard {self.place[0]}"
        return f"{self.kind} at {self.place[0]} - {self.place[1]}"
