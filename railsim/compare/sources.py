"""The scenarios of a comparison."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from railsim import api
from railsim.agents import ROUTING
from railsim.compare.names import check_distinct, encodable, named
from railsim.compare.parcels import Parcel
from railsim.errors import InputError
from railsim.files import PathLike
from railsim.model.scenario import Scenario
from railsim.scenarios.presets import PRESETS
from railsim.scenarios.reading import PLANNING_KINDS


@dataclass(frozen=True)
class Source:
    name: str
    kind: str
    content: str | Parcel
    """A preset's name, or a file."""

    @property
    def identity(self) -> str:
        return self.content if isinstance(self.content, str) else f"file {self.content.digest}"

    @contextmanager
    def opened(self) -> Iterator[str]:
        """What `api.run` takes."""
        if isinstance(self.content, str):
            yield self.content
        else:
            with self.content.unpacked() as path:
                yield path


def sources_of(scenarios: Any) -> list[Source]:
    sources = [_source(name, scenario) for name, scenario in named(scenarios, "scenarios")]
    if not sources:
        raise InputError('name at least one scenario: a file, or a preset such as "ladder/02"')
    check_distinct((source.name for source in sources), "scenarios")
    first = sources[0]
    for other in sources:
        if other.kind != first.kind:
            raise InputError(
                f"{first.name} is a {first.kind} scenario and {other.name} a {other.kind} one. "
                "Their scores have no common scale, so compare each kind on its own"
            )
    return sources


def _source(name: str | None, given: Any) -> Source:
    if isinstance(given, Scenario):
        parcel = Parcel.written_by(given.save, "scenario.json")
        return Source(encodable(name or given.name or "scenario"), ROUTING, parcel)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a scenario is a preset's name, a file's path or a Scenario, not {given!r:.60}")
    name, kind = encodable(name or os.fspath(given)), api.kind_of(given)
    if isinstance(given, str) and (given in PRESETS or given in PLANNING_KINDS):
        return Source(name, kind, given)
    _check(given, kind)
    return Source(name, kind, Parcel.read(given))


def _check(path: PathLike, kind: str) -> None:
    """Say what is wrong with a file before any work starts."""
    if kind == ROUTING:
        api.load(path)
    else:
        from railsim.envs.planning.env import Episodes

        Episodes(kind, path, {})
