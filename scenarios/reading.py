"""Reads a scenario file of any kind, which it tells from the content and not the name."""

import codecs
from pathlib import Path
from typing import Any

import msgspec

from railsim.errors import InputError, located
from railsim.files import PathLike, decode_json
from railsim.formats.document import read_uncompressed
from railsim.formats.scenario import decode_scenario
from railsim.model.scenario import Scenario
from railsim.scenarios.flatland.drawing import read_drawing
from railsim.scenarios.flatland.saved_env import is_saved_env, read_saved_env
from railsim.scenarios.presets import is_preset_name

PLANNING_KINDS = {"freight": "unit-trains", "corridor": "stops", "yards": "blocking"}
"""Each planning environment, whose name is also that of its preset, and the problem that it plays."""

# Pasted JSON may open with a comment or a fence, which the decoder then points out.
_JSON_OPENINGS = (b"{", b"//", b"/*", b"```")
_TEXT_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


class _Signs(msgspec.Struct):
    """The keys that tell kinds of JSON apart."""

    format: Any = None
    problem: Any = None
    gridDimensions: Any = None


def read_scenario(path: PathLike) -> Scenario:
    with located(path):
        scenario = _decode(read_uncompressed(path))
    return scenario if scenario.name else scenario.replace(name=Path(path).name.partition(".")[0])


def format_of(path: PathLike) -> Any:
    """The `format` key of a JSON file, or None."""
    with located(path):
        data = read_uncompressed(path)
        return decode_json(data, _Signs).format if _is_json(data) else None


def planning_kind(source: PathLike) -> str | None:
    """The planning environment that a preset or a file is for, or None."""
    if isinstance(source, str) and source in PLANNING_KINDS:
        return source
    if isinstance(source, str) and is_preset_name(source):
        return None
    with located(source):
        data = read_uncompressed(source)
        problem = decode_json(data, _Signs).problem if _is_json(data) else None
        if problem is not None and problem not in list(PLANNING_KINDS.values()):
            raise InputError(
                f"`problem` must be one of {', '.join(PLANNING_KINDS.values())}, not {problem!r:.60}"
            )
    return next((kind for kind, name in PLANNING_KINDS.items() if name == problem), None)


def looks_like_scenario(path: PathLike) -> bool:
    """Whether a file is one of railsim's or Flatland's, which may yet fail to load."""
    try:
        data = read_uncompressed(path)
        return decode_json(data, _Signs) != _Signs() if _is_json(data) else is_saved_env(data)
    except InputError:
        return False


def _is_json(data: bytes) -> bool:
    return data.startswith(_TEXT_MARKS) or data[:4096].lstrip().startswith(_JSON_OPENINGS)


def _decode(data: bytes) -> Scenario:
    if _is_json(data):
        signs = decode_json(data, _Signs)
        if signs.problem is not None:
            raise InputError(
                "is a planning problem, not a scenario; `railsim solve` and `railsim run` read it"
            )
        return decode_scenario(data) if signs.gridDimensions is None else read_drawing(data)
    if is_saved_env(data):
        return read_saved_env(data)
    raise InputError("is not a scenario: expected railsim's JSON, or Flatland's .pkl, .mpk or drawing .json")
