"""The folder of a training, and all that it takes to go on from there."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
from numpy.typing import NDArray

from railsim.envs.learning import archive
from railsim.envs.learning.curve import Point
from railsim.envs.learning.interface import Interface
from railsim.errors import InputError, located
from railsim.files import check_writable
from railsim.formats.document import Entry

FORMAT, VERSION = "railsim-checkpoint", 1

POLICY, CHECKPOINT, DEMONSTRATIONS = "policy.npz", "checkpoint.npz", "demonstrations.npz"
TABLE, PICTURE = "curve.csv", "curve.png"


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What must stay the same when a training is resumed."""

    scenarios: tuple[str, ...]
    seed: int
    maps: int
    width: int
    imitate: str | None


class Record(Entry):
    """A training so far."""

    interface: Interface
    settings: Settings
    curve: list[Point]
    environment_seconds: float


class _Header(Record):
    format: str
    version: int


def prepare_folder(folder: Path, resume: bool) -> None:
    if resume and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder}: has no {CHECKPOINT} to resume from")
    for name in () if resume else (CHECKPOINT, POLICY):
        if (folder / name).exists():
            raise InputError(f"{folder}: has a {name} already; resume it (--resume), or name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    for name in (POLICY, CHECKPOINT, TABLE, PICTURE):
        check_writable(folder / name)


def save(folder: Path, record: Record, arrays: Mapping[str, NDArray]) -> None:
    archive.write(folder / CHECKPOINT, FORMAT, VERSION, record, arrays)


def load(folder: Path, interface: Interface, settings: Settings) -> tuple[Record, dict[str, NDArray]]:
    with located(folder / CHECKPOINT):
        header, arrays = archive.read(folder / CHECKPOINT, FORMAT, VERSION, _Header)
        header.interface.check_is(interface)
        for name, value in msgspec.structs.asdict(header.settings).items():
            if value != getattr(settings, name):
                raise InputError(f"was made with {name} {value!r:.200}, not {getattr(settings, name)!r:.200}")
        if not header.curve or header.curve[-1].decisions < 0:
            raise InputError("does not say how far the training has come")
    return Record(interface, settings, header.curve, header.environment_seconds), arrays
