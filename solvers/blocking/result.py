"""A blocking plan as users read it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec

from railsim import solvers
from railsim.errors import InputError
from railsim.files import PathLike, check_writable
from railsim.solvers.blocking.problem import NAME, Block
from railsim.solvers.saving import load_result, save_result
from railsim.solvers.tables import write_csv

_ENDS = {"origin": "from", "destination": "to"}
_Row = tuple[str | float | None, ...]


class BlockLoad(msgspec.Struct, frozen=True, rename=_ENDS):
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
    origin: str = msgspec.field(name="from")
    destination: str = msgspec.field(name="to")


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

    def export(self, path: PathLike) -> None:
        """Write the blocks as CSV. For plan.csv, plan-paths.csv and plan-yards.csv are written too."""
        if self.plan is None:
            raise InputError(f"there is no plan to export: the status is {self.status}")
        paths = export_paths(path)
        for target in paths:
            check_writable(target)
        for target, rows in zip(paths, (self._block_rows(), self._path_rows(), self._yard_rows()), strict=True):
            write_csv(target, rows)

    def _block_rows(self) -> Iterator[_Row]:
        yield "from", "to", "cars"
        yield from ((block.origin, block.destination, block.cars) for block in self.blocks)

    def _path_rows(self) -> Iterator[_Row]:
        yield "commodity", "from", "to", "cars", "served", "handlings", "blocking_path", "routing"
        for flow in self.flows:
            route = ("yes", len(flow.path) - 2, " > ".join(flow.path), " > ".join(flow.routing))
            details = route if flow.path else ("no", None, None, None)
            yield flow.commodity, flow.origin, flow.destination, flow.cars, *details

    def _yard_rows(self) -> Iterator[_Row]:
        yield "yard", "blocks", "max_blocks", "cars", "max_cars"
        yield from map(msgspec.structs.astuple, self.yards)


def export_paths(path: PathLike) -> tuple[Path, Path, Path]:
    """The files for the blocks, the paths and the yards."""
    blocks = Path(path)
    check_writable(blocks)
    return blocks, blocks.with_stem(f"{blocks.stem}-paths"), blocks.with_stem(f"{blocks.stem}-yards")
