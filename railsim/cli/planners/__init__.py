"""What `railsim solve` knows of each problem: every module here has a `planner`.

Listing the commands imports all of these modules, so each imports its solver only where it is used.
"""

import functools
import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import click

from railsim.errors import InputError
from railsim.solvers import Result

ProblemT = TypeVar("ProblemT")
ResultT = TypeVar("ResultT", bound=Result)
Options = Mapping[str, Any]


class Planner(ABC, Generic[ProblemT, ResultT]):
    name: ClassVar[str]
    """The `problem` key of its JSON files."""
    methods: ClassVar[Sequence[str]]
    """The first is the default."""
    options: ClassVar[Sequence[click.Option]] = ()
    """Its own options, whose values arrive as `options`. Planners may share one by giving it one name."""
    generator: ClassVar[click.Command | None] = None
    """A subcommand for `railsim generate`."""

    def claims(self, path: Path, options: Options) -> bool:
        """Whether an input without a `problem` key is this planner's. `path` need not exist."""
        return False

    @abstractmethod
    def load(self, path: Path, options: Options) -> ProblemT: ...

    @abstractmethod
    def solve(self, problem: ProblemT, options: Options, **settings: Any) -> ResultT:
        """`settings` are `method`, `time_limit`, `work_limit`, `start` and `progress`."""

    @abstractmethod
    def load_result(self, path: Path) -> ResultT: ...

    @abstractmethod
    def save_result(self, result: ResultT, path: Path) -> None: ...

    def to_json(self, problem: ProblemT, result: ResultT) -> dict[str, Any]:
        from railsim.solvers.saving import result_to_json

        return result_to_json(result)

    def describe(self, problem: ProblemT, result: ResultT) -> Iterable[str]:
        """Lines to print below the status, the objective and the bound, where there is a plan."""
        return ()

    def check_picture(self, path: Path) -> None:
        """Refuse, before solving, a picture that `render` could not write."""
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")

    def render(self, problem: ProblemT, result: ResultT, path: Path) -> None:
        raise InputError(f"--render does not apply to {self.name}")

    def export(self, problem: ProblemT, result: ResultT, path: Path) -> None:
        raise InputError(f"--export does not apply to {self.name}")


@functools.cache
def all_planners() -> dict[str, Planner]:
    modules = [
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    return {module.planner.name: module.planner for module in modules}
