"""Reads a pickle as data. It interprets the opcodes itself, so it can import, call and build nothing."""

import pickletools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from railsim.errors import InputError

_PUSHES_ITS_ARGUMENT = frozenset(
    opcode.name
    for opcode in pickletools.opcodes
    if opcode.arg
    and not opcode.stack_before
    and opcode.stack_after
    and opcode.stack_after != [pickletools.anyobject]
)
_PUSHES_NEW: dict[str, Callable[[], Any]] = {
    "NONE": lambda: None,
    "NEWTRUE": lambda: True,
    "NEWFALSE": lambda: False,
    "EMPTY_LIST": list,
    "EMPTY_TUPLE": list,
    "EMPTY_SET": list,
    "EMPTY_DICT": dict,
}
_TUPLE_SIZES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}


@dataclass(frozen=True)
class Name:
    """Stands in for a class or function."""

    name: str


@dataclass(eq=False)
class Instance:
    """Stands in for the result of calling one."""

    name: str
    arguments: list[Any]
    state: Any = None


def read_pickle(data: bytes, short_name: Callable[[str, str], str]) -> Any:
    """Tuples and sets come back as lists, and dicts keep only their text keys, so nothing else is hashed.

    `short_name` maps a module and a name to the stand-in's name, or raises.
    """
    machine = _Machine(short_name)
    position = 0
    try:
        for opcode, argument, offset in pickletools.genops(data):
            position = offset or 0
            machine.run(opcode.name, argument)
        return machine.stack.pop()
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise InputError(f"the pickle is truncated or damaged after byte {position} of {len(data)}") from None


class _Machine:
    def __init__(self, short_name: Callable[[str, str], str]) -> None:
        self.stack: list[Any] = []
        self._marks: list[int] = []
        self._memo: dict[int, Any] = {}
        self._short_name = short_name

    def run(self, opcode: str, argument: Any) -> None:
        if opcode in _PUSHES_ITS_ARGUMENT:
            self.stack.append(argument)
        elif opcode in _PUSHES_NEW:
            self.stack.append(_PUSHES_NEW[opcode]())
        elif not (
            self._keep_books(opcode, argument) or self._collect(opcode) or self._stand_in(opcode, argument)
        ):
            raise InputError(f"the pickle uses {opcode}, which no Flatland file does")

    def _keep_books(self, opcode: str, argument: Any) -> bool:
        match opcode:
            case "MEMOIZE":
                self._memo[len(self._memo)] = self.stack[-1]
            case "PUT" | "BINPUT" | "LONG_BINPUT":
                self._memo[argument] = self.stack[-1]
            case "GET" | "BINGET" | "LONG_BINGET":
                self.stack.append(self._memo[argument])
            case "MARK":
                self._marks.append(len(self.stack))
            case _:
                return opcode in ("PROTO", "FRAME", "STOP")
        return True

    def _collect(self, opcode: str) -> bool:
        match opcode:
            case "TUPLE" | "LIST" | "FROZENSET":
                self.stack.append(self._take_marked())
            case "TUPLE1" | "TUPLE2" | "TUPLE3":
                self.stack.append(self._take(_TUPLE_SIZES[opcode]))
            case "APPEND" | "APPENDS" | "ADDITEMS":
                items = self._take(1) if opcode == "APPEND" else self._take_marked()
                self.stack[-1].extend(items)
            case "SETITEM" | "SETITEMS" | "DICT":
                items = self._take(2) if opcode == "SETITEM" else self._take_marked()
                if opcode == "DICT":
                    self.stack.append({})
                if not isinstance(self.stack[-1], Instance):  # The entries of a defaultdict are never needed.
                    pairs = zip(items[::2], items[1::2], strict=True)
                    self.stack[-1].update((key, value) for key, value in pairs if isinstance(key, str))
            case _:
                return False
        return True

    def _stand_in(self, opcode: str, argument: Any) -> bool:
        match opcode:
            case "GLOBAL" | "STACK_GLOBAL":
                module, name = argument.split(" ", 1) if opcode == "GLOBAL" else self._take(2)
                if not (isinstance(module, str) and isinstance(name, str)):
                    raise TypeError
                self.stack.append(Name(self._short_name(module, name)))
            case "REDUCE" | "NEWOBJ":
                callee, arguments = self._take(2)
                self.stack.append(Instance(callee.name, arguments))
            case "BUILD":
                state = self.stack.pop()
                self.stack[-1].state = state
            case _:
                return False
        return True

    def _take(self, count: int) -> list[Any]:
        if not 0 <= count <= len(self.stack):
            raise IndexError
        items = self.stack[len(self.stack) - count :]
        del self.stack[len(self.stack) - count :]
        return items

    def _take_marked(self) -> list[Any]:
        return self._take(len(self.stack) - self._marks.pop())
