"""Reading files within limits, and writing them atomically."""

import codecs
import os
import re
import secrets
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from railsim.errors import InputError, InputWarning

T = TypeVar("T")
PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 512 * 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file. As in the decoders below, errors leave the file's name to `located`."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is a folder or a device, not a file")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(f"has {status.st_size >> 20} MB; the limit is {MAX_FILE_BYTES >> 20} MB")
        if status.st_size == 0:
            raise InputError("the file is empty")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def decode_text(data: bytes) -> str:
    """Decode text as editors save it: UTF-8, UTF-16 or UTF-32 with a mark, or else Windows-1252."""
    marked = [encoding for marks, encoding in _MARKED_ENCODINGS if data.startswith(marks)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252")


def decode_json(data: bytes, shape: type[T]) -> T:
    """Decode and validate JSON. An error names the key, or the line and column."""
    text = decode_text(data).encode()
    if text != data and not data.startswith(
        (codecs.BOM_UTF8, *(mark for marks, _ in _MARKED_ENCODINGS for mark in marks))
    ):
        message = "the JSON is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8"
        warnings.warn(message, InputWarning, stacklevel=1)
    try:
        return msgspec.json.decode(text, type=shape)
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None
    except msgspec.DecodeError as error:
        raise InputError(_describe_bad_json(text, str(error))) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def _describe_bad_json(text: bytes, message: str) -> str:
    found = re.search(r" \(byte (\d+)\)", message)
    if not found:
        return "the JSON ends too soon; the file is truncated"
    before = text[: int(found[1])]
    line, column = before.count(b"\n") + 1, len(before) - before.rfind(b"\n")
    return f"line {line}, column {column}: {message[: found.start()]}"


def check_version(found: int, newest: int) -> None:
    """Refuse a format version that this release does not know."""
    if not 1 <= found <= newest:
        advice = "; upgrade railsim" if found > newest else ""
        raise InputError(f"has format version {found}, and the newest known here is {newest}{advice}")


def check_writable(path: PathLike) -> None:
    """Fail now, and not after long work, if `path` cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot be written: it is not an ordinary file")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: its folder is read-only")


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[BinaryIO]:
    """Give a file that replaces `path` only once it is complete."""
    check_writable(path)
    target = Path(path).resolve()
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        partial.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    with atomic_writer(path) as file:
        file.write(data)
