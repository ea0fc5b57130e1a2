"""A blocking plan as users read it."""

from dataclasses import dataclass

import msgspec

from railsim import solvers
from railsim.files import PathLike
from railsim.solvers.blocking.problem import ENDS, NAME, Block
from railsim.solvers.saving import load_result, save_result


class BlockLoad(msgspec.Struct, frozen=True, rename=ENDS):
    origin: str
    destination: str
    cars: float


class Flow(msgspec.Struct, frozen=True):
    """Cars of one commodity that take one blocking path. Both paths are empty for cars that stay behind."""

    commodity: int
    """Its index in the problem."""
    cars: float
    path: tuple[str, ...]
    """The origin, the yards that sort the cars again, and the destination."""
    routing: tuple[str, ...]
    """Every yard that the cars pass."""


class YardUse(msgspec.Struct, frozen=True):
    name: str
    blocks: int
    max_blocks: int | None
    cars: float
    max_cars: float | None


@dataclass(frozen=True, kw_only=True)
class Result(solvers.Result[tuple[Block, ...]]):
    """`plan` holds the two ends of each block."""

    blocks: tuple[BlockLoad, ...] = ()
    flows: tuple[Flow, ...] = ()
    yards: tuple[YardUse, ...] = ()
    unserved_cars: float = 0.0
    unavoidable_cost: float | None = None
    """What the cars cost on their shortest routings with no handling, or staying behind if that is less."""
    avoidable_gap: float | None = None
    """The gap as a share of the cost above `unavoidable_cost`."""
    added: tuple[Block, ...] = ()
    dropped: tuple[Block, ...] = ()
    """Against the plan that the solver started from, if any."""
    conflict: tuple[str, ...] = ()
    """The yards whose limits make the problem infeasible."""

    def save(self, path: PathLike) -> None:
        save_result(self, path, problem=NAME)

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        return load_result(path, cls, problem=NAME)
