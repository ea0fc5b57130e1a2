"""What the files of learning share: a NumPy .npz archive with a JSON header, and no pickle."""

import io
import math
import zipfile
import zlib
from collections.abc import Mapping
from tokenize import TokenError
from typing import TypeVar

import msgspec
import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from railsim import files
from railsim.errors import InputError
from railsim.formats import document

T = TypeVar("T")

_HEADER = "header"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    ValueError,
)


def write(
    path: files.PathLike,
    format_name: str,
    version: int,
    header: msgspec.Struct,
    arrays: Mapping[str, NDArray],
) -> None:
    """The same content gives the same bytes."""
    text = msgspec.json.encode({"format": format_name, "version": version, **msgspec.to_builtins(header)})
    members = {_HEADER: np.frombuffer(text, np.uint8), **arrays}
    if (size := sum(array.nbytes for array in members.values())) > files.MAX_FILE_BYTES:
        raise InputError(f"{path}: would hold {size >> 20} MB; the limit is {files.MAX_FILE_BYTES >> 20} MB")
    with files.atomic_writer(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), content.getvalue(), zipfile.ZIP_DEFLATED)


def read(
    path: files.PathLike, format_name: str, newest_version: int, shape: type[T]
) -> tuple[T, dict[str, NDArray]]:
    """Errors leave the file's name to `located`."""
    data = files.read_bytes(path)
    if not data.startswith(b"PK"):
        raise InputError(f"is not an .npz archive, so not a {format_name} file")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > files.MAX_FILE_BYTES:
                raise InputError(f"unpacks to more than the limit of {files.MAX_FILE_BYTES >> 20} MB")
            names = archive.namelist()
            if f"{_HEADER}.npy" not in names:
                raise InputError(f"has no header, so it is not a {format_name} file")
            arrays = {name.removesuffix(".npy"): _parsed(name, archive.read(name)) for name in names}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is truncated or damaged: {error}") from None
    return document.decode(arrays.pop(_HEADER).tobytes(), shape, format_name, newest_version), arrays


def _parsed(name: str, content: bytes) -> NDArray:
    """numpy would set aside as much memory as a header asks for, so the size is checked first."""
    stream = io.BytesIO(content)
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.kind not in "biuf":
        raise InputError(f"{name:.60} holds {dtype}, and only numbers are read")
    if math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise InputError(f"{name:.60} is not as long as its shape {shape} needs")
    return np.load(io.BytesIO(content), allow_pickle=False)


def array_in(
    arrays: Mapping[str, NDArray], name: str, shape: tuple[int | None, ...], dtype: DTypeLike
) -> NDArray:
    """A member of finite numbers. None in `shape` allows any size."""
    if name not in arrays:
        raise InputError(f"has no array {name!r}")
    array = arrays[name]
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(f"the array {name!r} has the shape {array.shape}, not ({wanted})")
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise InputError(f"the array {name!r} holds {array.dtype}, not {np.dtype(dtype)}")
    with np.errstate(over="ignore"):
        array = array.astype(dtype)
    if not np.isfinite(array).all():
        raise InputError(f"the array {name!r} holds a number that is not finite")
    return array
