"""What the formats share: a header, a layout that reads well, and optional compression."""

import gzip
import io
import os
import zlib
from typing import Any, TypeVar

import msgspec

from railsim import files
from railsim.errors import InputError

T = TypeVar("T")

_GZIP_MAGIC = b"\x1f\x8b"


class Entry(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """An unknown key is an error, since it is most often a misspelt one."""


class Header(msgspec.Struct):
    format: str | None = None
    version: int | None = None


def read_uncompressed(path: files.PathLike) -> bytes:
    data = files.read_bytes(path)
    if not data.startswith(_GZIP_MAGIC):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(files.MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the compressed data is truncated or damaged: {error}") from None
    if len(data) > files.MAX_FILE_BYTES:
        raise InputError(f"unpacks to more than the limit of {files.MAX_FILE_BYTES >> 20} MB")
    return data


def decode(data: bytes, shape: type[T], format_name: str, newest_version: int) -> T:
    header = files.decode_json(data, Header)
    if header.format != format_name:
        found = f"a {header.format:.40} file" if header.format else 'JSON with no "format" key'
        raise InputError(f"is {found}, not a {format_name} file")
    if header.version is None:
        raise InputError(f'has no "version" key; the current version is {newest_version}')
    files.check_version(header.version, newest_version)
    return files.decode_json(data, shape)


def write(path: files.PathLike, format_name: str, version: int, body: msgspec.Struct) -> None:
    document = {"format": format_name, "version": version, **msgspec.to_builtins(body)}
    data = _laid_out(document, 0) + b"\n"
    if len(data) > files.MAX_FILE_BYTES:  # It could not be opened again.
        raise InputError(
            f"{path}: would take {len(data) >> 20} MB; the limit is {files.MAX_FILE_BYTES >> 20} MB"
        )
    compress = os.fspath(path).lower().endswith(".gz")
    files.write_bytes(path, gzip.compress(data, compresslevel=6, mtime=0) if compress else data)


def _laid_out(value: Any, depth: int) -> bytes:
    """A line for each key, and for each row, train or step of a list."""
    if isinstance(value, dict) and value:
        lines = [msgspec.json.encode(key) + b": " + _laid_out(item, depth + 1) for key, item in value.items()]
        return _block(b"{", lines, b"}", depth)
    if isinstance(value, list | tuple) and value and not isinstance(value[0], int | float):
        return _block(b"[", [msgspec.json.encode(item) for item in value], b"]", depth)
    return msgspec.json.encode(value)


def _block(opening: bytes, lines: list[bytes], closing: bytes, depth: int) -> bytes:
    indent = b"\n" + b"  " * (depth + 1)
    return opening + indent + (b"," + indent).join(lines) + b"\n" + b"  " * depth + closing
