"""Brings Flatland's pickles and msgpack files to one plain form: lists, dicts, numbers and text."""

import re
from fractions import Fraction
from typing import Any

import msgspec
import numpy as np

from railsim.errors import InputError
from railsim.model.values import exact_fraction
from railsim.scenarios.flatland.pickles import Instance, Name, read_pickle

_KNOWN_NAMES = {
    "flatland.core.grid.grid4": "Grid4TransitionsEnum",
    "flatland.envs.agent_utils": "Agent RailAgentStatus",
    "flatland.envs.malfunction_generators": "MalfunctionProcessData MalfunctionParameters",
    "flatland.envs.rail_env": "RailEnvActions",
    "flatland.envs.rail_env_action": "RailEnvActions",
    "flatland.envs.rail_trainrun_data_structures": "Waypoint",
    "flatland.envs.stations_links": "Pin Gate StoppingPoint Station Fibre Link StationsLinks",
    "flatland.envs.step_utils.action_saver": "ActionSaver",
    "flatland.envs.step_utils.malfunction_handler": "MalfunctionHandler",
    "flatland.envs.step_utils.speed_counter": "SpeedCounter",
    "flatland.envs.step_utils.state_machine": "TrainStateMachine",
    "flatland.envs.step_utils.states": "TrainState StateTransitionSignals",
    "fractions": "Fraction",
    "collections": "defaultdict",
    "builtins": "set frozenset list dict bytes",
    "_codecs": "encode",
    "numpy": "dtype ndarray",
    "numpy.core.multiarray": "scalar _reconstruct",
    "numpy.core.numeric": "_frombuffer",
}
_OLD_MODULE_NAMES = {"__builtin__": "builtins"}
_ENUMS = ("Grid4TransitionsEnum", "RailAgentStatus", "RailEnvActions", "TrainState")
_NUMBER_TYPE = re.compile(r"[<>|=]?[iufb][1248]")

_TEXT_GLOBAL = re.compile(rb"c[\w.]+\n[\w.]+\n[(pq)]")

_DEEPEST = 24
# Shared parts can make a small file vast once it is spelled out.
_VALUES_FOR_EACH_BYTE = 20


def is_pickle(data: bytes) -> bool:
    return data.startswith(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp", b"}q", b"cposix\n", b"cos\n")
    )


def is_msgpack_map(data: bytes) -> bool:
    return 0x81 <= data[0] <= 0x8F or data[0] == 0xDE


def read_entries(data: bytes, keys: tuple[str, ...]) -> dict[str, Any]:
    """Those of `keys` that the file's top-level dict has."""
    entries = read_pickle(data, _short_name) if is_pickle(data) else _read_msgpack(data, keys)
    if not isinstance(entries, dict):
        raise InputError("holds no Flatland environment")
    flattener = _Flattener(_VALUES_FOR_EACH_BYTE * len(data))
    plain = {}
    for key in keys:
        try:
            if key in entries:
                plain[key] = flattener.plain(entries[key], 0)
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"its entry {key!r} is damaged: {error}") from None
    return plain


def _short_name(module: str, name: str) -> str:
    current = _OLD_MODULE_NAMES.get(module, module.replace("numpy._core", "numpy.core"))
    if name not in _KNOWN_NAMES.get(current, "").split():
        raise InputError(
            f"the pickle names {module:.80}.{name:.80}, which is no part of a Flatland file; nothing was run"
        )
    return name


def _read_msgpack(data: bytes, keys: tuple[str, ...]) -> dict[str, Any]:
    try:
        entries = msgspec.msgpack.decode(data, type=dict[Any, msgspec.Raw])
        return {_text(key): msgspec.msgpack.decode(raw) for key, raw in entries.items() if _text(key) in keys}
    except (ValueError, TypeError, RecursionError, msgspec.DecodeError) as error:
        raise InputError(f"the msgpack data is truncated or damaged: {error}") from None


def _text(key: Any) -> Any:
    return key.decode("latin-1") if isinstance(key, bytes) else key


class _Flattener:
    def __init__(self, most_values: int) -> None:
        self._values_left = most_values

    def plain(self, value: Any, depth: int) -> Any:
        if not isinstance(value, list | tuple | dict | Instance):
            return value.name if isinstance(value, Name) else value
        self._count(1 if isinstance(value, Instance) else len(value), depth)
        if isinstance(value, Instance):
            return self._instance(
                value.name, self.plain(value.arguments, depth + 1), self.plain(value.state, depth + 1)
            )
        if isinstance(value, dict):
            entries = {_text(key): self.plain(item, depth + 1) for key, item in value.items()}
            if "nd" in entries:  # An array or a number, as msgpack-numpy writes them.
                return self._numbers(entries["data"], _text(entries["type"]), entries.get("shape", ()))
            return entries
        return [self.plain(item, depth + 1) for item in value]

    def _count(self, values: int, depth: int) -> None:
        self._values_left -= values
        if self._values_left < 0 or depth > _DEEPEST:
            raise ValueError("it is nested too deeply or repeats itself too often")

    def _instance(self, name: str, arguments: list[Any], state: Any) -> Any:
        match name, arguments, state:
            case "Fraction", [numerator, denominator], _:
                return Fraction(numerator, denominator)
            case "Fraction", [text], _:
                return exact_fraction(text, "a fraction")
            case "dtype", [code, *_], [_, byte_order, *_]:
                return byte_order + code
            case "scalar", [number_type, raw], _:
                return self._numbers(raw, number_type, ())
            case "_reconstruct", _, [_, shape, number_type, fortran_order, raw]:
                return self._numbers(raw, number_type, shape, fortran_order)
            case "_frombuffer", [raw, number_type, shape, order, *_], _:
                return self._numbers(raw, number_type, shape, order == "F")
            case "encode", [text, _], _:
                return text.encode("latin-1")
            case _, [value], _ if name in (*_ENUMS, "set", "frozenset"):
                return value
        return arguments if state is None else state

    def _numbers(self, raw: bytes, number_type: str, shape: Any, fortran_order: bool = False) -> Any:
        if not _NUMBER_TYPE.fullmatch(number_type):
            raise ValueError("it holds an array of something other than numbers")
        numbers = np.frombuffer(raw, number_type).reshape(shape, order="F" if fortran_order else "C")
        self._count(numbers.size * max(numbers.ndim, 1), 0)
        return numbers.tolist() if numbers.size else []
