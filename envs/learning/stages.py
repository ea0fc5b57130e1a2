"""From what the user names to the maps of each stage, and to the episodes that are played on them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from railsim import api
from railsim.agents import ROUTING
from railsim.envs.sources import derived
from railsim.errors import InputError
from railsim.files import PathLike
from railsim.model.scenario import Scenario
from railsim.scenarios.presets import is_preset_name
from railsim.scenarios.reading import PLANNING_KINDS

StageLike = Scenario | PathLike
StagesLike = StageLike | Sequence[StageLike]

_SCENARIO_SUFFIXES = (".json", ".gz", ".pkl", ".mpk")


@dataclass(frozen=True)
class Stage:
    name: str
    kind: str
    sources: tuple[Scenario | str, ...]
    """Maps; or the name of a preset or of a planning file, from which each seed makes an episode."""

    def maps(self, count: int, seed: int) -> list[Scenario]:
        """All that it has, or `count` of a preset's."""
        if isinstance(preset := self.sources[0], str):
            return [api.load(preset, derived(seed, b"map %d" % number)) for number in range(count)]
        return [each for each in self.sources if isinstance(each, Scenario)]


def stages_of(given: StagesLike) -> list[Stage]:
    """Files are read at once, so that a bad one fails before any work."""
    stages = [_stage(each) for each in (given if isinstance(given, list | tuple) else [given])]
    if not stages:
        raise InputError("the list of scenarios is empty")
    check_one_kind(stages)
    return stages


def check_one_kind(stages: Sequence[Stage]) -> None:
    for stage in stages:
        if stage.kind != stages[0].kind:
            raise InputError(
                f"{stages[0].name} is for {stages[0].kind} and {stage.name} for {stage.kind}; "
                "one policy learns one kind"
            )


def _stage(given: object) -> Stage:
    if isinstance(given, Scenario):
        return Stage(given.name or "scenario", ROUTING, (given,))
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a stage is a preset, a file, a folder of files or a Scenario; not {given!r:.60}")
    name = os.fspath(given)
    if isinstance(given, str) and is_preset_name(name):
        api.load(name)
        return Stage(name, ROUTING, (name,))
    if isinstance(given, str) and name in PLANNING_KINDS:
        return Stage(name, name, (name,))
    if os.path.isdir(name) and (paths := _scenario_files(name)):
        return Stage(name, ROUTING, tuple(map(api.load, paths)))
    kind = api.kind_of(name)
    if kind == ROUTING and os.path.isdir(name):
        raise InputError(f"{name}: the folder has no scenario ({', '.join(_SCENARIO_SUFFIXES)})")
    return Stage(name, kind, (api.load(name) if kind == ROUTING else name,))


def _scenario_files(folder: str) -> list[Path]:
    try:
        paths = sorted(Path(folder).iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return [path for path in paths if path.suffix.lower() in _SCENARIO_SUFFIXES and path.name[0] != "."]


def episodes_of(
    stages: Sequence[Stage], count: int, seed: int, purpose: bytes
) -> Iterator[tuple[Scenario | str, int]]:
    """Sources and seeds, from each stage in turn. Each purpose has seeds of its own."""
    for number in range(count):
        sources = stages[number % len(stages)].sources
        yield sources[number // len(stages) % len(sources)], derived(derived(seed, purpose), b"%d" % number)
