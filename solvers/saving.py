"""Results as versioned JSON: their fields, `gap`, and a header that names the problem.

A field may hold plain values, tuples, dataclasses, msgspec structs and numeric arrays (annotated as
`np.ndarray`). Saving is atomic, and loading validates against the annotations.
"""

import dataclasses
from typing import Any, TypeVar

import msgspec
import numpy as np

from railsim.errors import InputError, located
from railsim.files import PathLike, check_version, decode_json, read_bytes, write_bytes
from railsim.solvers.result import Result

ResultT = TypeVar("ResultT", bound=Result)


def result_to_json(result: Result) -> dict[str, Any]:
    """The result in JSON's own types. Fields declared with `repr=False` are saved, but left out here."""
    shown = {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.repr}
    return msgspec.json.decode(msgspec.json.encode({**shown, "gap": result.gap}, enc_hook=_from_numpy))


def save_result(result: Result, path: PathLike, *, problem: str, version: int = 1) -> None:
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    content = {"result": problem, "version": version, **fields, "gap": result.gap}
    write_bytes(path, msgspec.json.encode(content, enc_hook=_from_numpy) + b"\n")


def load_result(path: PathLike, shape: type[ResultT], *, problem: str, version: int = 1) -> ResultT:
    """Read what `save_result` wrote, or what `railsim solve --json` printed (which has no header)."""
    with located(path):
        content = decode_json(read_bytes(path), dict[str, Any])
        if "status" not in content:
            raise InputError("is not a result: it has no `status`")
        if content.get("result", problem) != problem:
            raise InputError(f"is a result for {content['result']!r}, not for {problem!r}")
        try:
            check_version(msgspec.convert(content, _Header).version, version)
            return msgspec.convert(content, shape, dec_hook=_to_numpy)
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None


class _Header(msgspec.Struct):
    version: int = 1


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise NotImplementedError(f"a {type(value).__name__} cannot be saved")


def _to_numpy(_: type, value: object) -> np.ndarray:
    array = np.array(value)
    if array.dtype.kind not in "biuf":
        raise ValueError("Expected an array of numbers")
    return array
