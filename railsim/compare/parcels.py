"""Files that travel with a job, because a cluster's machines may share no disk."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from railsim.errors import InputError, located
from railsim.files import PathLike, read_bytes


@dataclass(frozen=True)
class Parcel:
    path: str
    data: bytes = field(repr=False)

    @staticmethod
    def read(path: PathLike) -> "Parcel":
        with located(path):
            return Parcel(str(path), read_bytes(path))

    @staticmethod
    def written_by(write: Callable[[Path], object], name: str) -> "Parcel":
        with tempfile.TemporaryDirectory(prefix="railsim-") as folder:
            write(Path(folder, name))
            return Parcel(name, Path(folder, name).read_bytes())

    @property
    def digest(self) -> str:
        return digest_of(self.data)

    @contextmanager
    def unpacked(self) -> Iterator[str]:
        """The path of a copy. Errors name the original."""
        with tempfile.TemporaryDirectory(prefix="railsim-") as folder:
            copy = Path(folder, Path(self.path).name)
            copy.write_bytes(self.data)
            try:
                yield str(copy)
            except InputError as error:
                raise InputError(str(error).replace(str(copy), self.path)) from None


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
