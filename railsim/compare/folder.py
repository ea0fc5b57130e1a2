"""A comparison's folder. Each record is a file of its own, so a killed run loses and doubles none."""

import os
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec

from railsim.compare.names import slug
from railsim.compare.records import Bound, Named, Result, Settings
from railsim.errors import InputError, located
from railsim.files import PathLike, write_bytes
from railsim.formats import document

T = TypeVar("T")

VERSION = 1
SETTINGS, TABLE, SUMMARY, REPORT = "comparison.json", "episodes.csv", "summary.md", "report.html"
RESULTS, EPISODES, BOUNDS, REPLAYS, PLOTS = "results", "episodes", "bounds", "replays", "plots"
_OUR_NAMES = (SETTINGS, TABLE, SUMMARY, REPORT, RESULTS, EPISODES, BOUNDS, REPLAYS, PLOTS)
_SETTINGS_FORMAT = "railsim-comparison"
_RESULT_FORMAT, _BOUND_FORMAT = f"{_SETTINGS_FORMAT}-result", f"{_SETTINGS_FORMAT}-bound"


class Key(NamedTuple):
    scenario: str
    agent: str
    seed: int


class _SettingsFile(Settings):
    format: str
    version: int


class _ResultFile(Result):
    format: str
    version: int


class _BoundFile(Bound):
    format: str
    version: int


class Folder:
    """Nothing is written until there is a result, so a run that cannot start leaves nothing behind."""

    def __init__(self, path: PathLike, settings: Settings) -> None:
        self.path, self.settings = Path(path), settings
        self._scenarios, self._agents = _slugs(settings.scenarios), _slugs(settings.agents)
        self._claimed = False

    @staticmethod
    def open(path: PathLike) -> "Folder":
        return Folder(path, _read(Path(path, SETTINGS), _SettingsFile, _SETTINGS_FORMAT))

    def check(self) -> None:
        """Refuse a folder that cannot be written, or whose files this comparison would overwrite."""
        nearest = next(
            place for place in (self.path, *self.path.absolute().parents) if os.path.lexists(place)
        )
        if not nearest.is_dir():
            raise InputError(f"{self.path}: cannot be written: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{self.path}: cannot be written: {nearest} is read-only")
        if (self.path / SETTINGS).exists():
            saved = Folder.open(self.path).settings
            if difference := _difference(saved, self.settings):
                raise InputError(
                    f"{self.path}: holds a different comparison: {difference}; choose another folder"
                )
            if self.settings.hindsight is None:
                self.settings.hindsight = saved.hindsight
        elif taken := [name for name in _OUR_NAMES if os.path.lexists(self.path / name)]:
            raise InputError(f"{self.path}: has a {taken[0]} that is no comparison's; choose another folder")

    def keys(self) -> list[Key]:
        seeds = self.settings.seeds
        return [
            Key(name, agent, seed) for name in self._scenarios for seed in seeds for agent in self._agents
        ]

    def episode_file(self, key: Key) -> str:
        """Like the other names of files, it is relative to the folder."""
        return f"{EPISODES}/{self._stem(key.scenario, key.seed, key.agent)}.json.gz"

    def replay_file(self, key: Key, rival: str | None) -> str:
        agents = (key.agent,) if rival is None else (key.agent, rival)
        return f"{REPLAYS}/{self._stem(key.scenario, key.seed, *agents)}.html"

    def results(self) -> dict[Key, Result]:
        results: dict[Key, Result] = {}
        for key in self.keys():
            if (path := self.path / self._result_file(key)).exists():
                results[key] = result = _record(path, _ResultFile, _RESULT_FORMAT)
                if (result.scenario, result.agent, result.seed) != key:
                    raise InputError(
                        f"{path}: holds the result of another episode; delete it to have it made again"
                    )
        return results

    def bounds(self) -> dict[tuple[str, int], float]:
        cases = [(scenario, seed) for scenario in self._scenarios for seed in self.settings.seeds]
        paths = {case: self.path / self._bound_file(*case) for case in cases}
        return {
            case: _record(path, _BoundFile, _BOUND_FORMAT).bound
            for case, path in paths.items()
            if path.exists()
        }

    def save_result(self, result: Result, episode: bytes | None) -> None:
        """The result comes last, and so vouches for the episode's file."""
        key = Key(result.scenario, result.agent, result.seed)
        if episode is not None:
            write_bytes(self.prepared(self.episode_file(key)), episode)
        document.write(self.prepared(self._result_file(key)), _RESULT_FORMAT, VERSION, result)

    def save_bound(self, bound: Bound) -> None:
        path = self.prepared(self._bound_file(bound.scenario, bound.seed))
        document.write(path, _BOUND_FORMAT, VERSION, bound)

    def prepared(self, file: str) -> Path:
        """The path at which to write one of the folder's files."""
        if not self._claimed:
            self.check()  # Another run may have begun here meanwhile.
            document.write(self._with_parents(SETTINGS), _SETTINGS_FORMAT, VERSION, self.settings)
            self._claimed = True
        return self._with_parents(file)

    def _with_parents(self, file: str) -> Path:
        path = self.path / file
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be made: {error.strerror}") from None
        return path

    def _result_file(self, key: Key) -> str:
        return f"{RESULTS}/{self._stem(key.scenario, key.seed, key.agent)}.json"

    def _bound_file(self, scenario: str, seed: int) -> str:
        return f"{BOUNDS}/{self._stem(scenario, seed)}.json"

    def _stem(self, scenario: str, seed: int, *agents: str) -> str:
        return "_".join([self._scenarios[scenario], f"seed{seed}", *(self._agents[name] for name in agents)])


def _slugs(entries: list[Named]) -> dict[str, str]:
    return {entry.name: slug(number, entry.name) for number, entry in enumerate(entries, start=1)}


def _read(path: Path, shape: type[T], format_name: str) -> T:
    with located(path):
        return document.decode(document.read_uncompressed(path), shape, format_name, VERSION)


def _record(path: Path, shape: type[T], format_name: str) -> T:
    try:
        return _read(path, shape, format_name)
    except InputError as error:
        raise InputError(f"{error}; delete it to have it made again") from None


def _difference(saved: Settings, asked: Settings) -> str | None:
    """Bounds can be added later, because they change no episode."""
    for what, before, now in (
        ("scenario", saved.scenarios, asked.scenarios),
        ("agent", saved.agents, asked.agents),
    ):
        if [entry.name for entry in before] != [entry.name for entry in now]:
            return f"its {what}s are {', '.join(repr(entry.name) for entry in before)}"
        if changed := [old.name for old, new in zip(before, now, strict=True) if old != new]:
            return f"the {what} {changed[0]!r} has changed since"
    for field in msgspec.structs.fields(Settings):
        was, wanted = getattr(saved, field.name), getattr(asked, field.name)
        if was != wanted and not (field.name == "hindsight" and None in (was, wanted)):
            return f"it has {field.name.replace('_', ' ')} {was}, not {wanted}"
    return None
