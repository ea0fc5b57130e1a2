"""The decorators that compile kernels, and the cache behind them.

`kernel` marks a function that Python calls, `helper` and `inline` ones that only compiled code calls.
They run without reference counting, which makes passing tuples of arrays free but forbids creating
or returning arrays. The `allocating_` pair lifts that. All release the GIL and check no index.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

import railsim

F = TypeVar("F", bound=Callable[..., Any])

# In compiled code int() keeps a 32-bit integer's width, and each width compiles its own copy of a helper.
wide = cast(Callable[[Any], int], numba.int64)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (railsim[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    return _cached(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    return _cached(function)


def helper(function: F) -> F:
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inline(function: F) -> F:
    """A helper that is small or has one caller, and is compiled into its callers."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)


def macro(function: F) -> F:
    """A helper that is expanded in place, and so may return what numba cannot: a tuple with records."""
    return register_jitable(_nrt=False, inline="always", **_OPTIONS)(function)


def allocating_helper(function: F) -> F:
    return register_jitable(_nrt=True, **_OPTIONS)(function)


def _cached(function: F, **options: bool) -> F:
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    root = _cache_root()
    if root is not None and not numba.config.DISABLE_JIT:
        # numba watches only the kernel's own file, so the folder's name covers all that it imports.
        users_choice = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / source_digest(function.__module__))
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_choice
    return cast(F, compiled)


@functools.cache
def _cache_root() -> Path | None:
    """The first writable cache folder. With none, kernels compile in every process."""
    for base in _cache_bases():
        try:
            (root := Path(base, "railsim")).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


def _cache_bases() -> Iterator[str]:
    if numba.config.CACHE_DIR:
        yield numba.config.CACHE_DIR
    yield os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield os.path.join(railsim.__path__[0], "__pycache__")


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module's source and that of every railsim module that it imports, at any depth."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources and (source := _read_source(name)):
            sources[name] = source
            for package, names in _IMPORT.findall(source):
                pending += [package, *(f"{package}.{word}" for word in re.findall(r"\w+", names))]
    key = (sorted(sources.items()), numba.__version__, numba.config.BOUNDSCHECK)
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]


@functools.cache
def _read_source(module: str) -> str:
    for folder in railsim.__path__:
        stem = os.path.join(folder, *module.split(".")[1:])
        for path in (stem + ".py", os.path.join(stem, "__init__.py")):
            if os.path.isfile(path):
                return Path(path).read_text(encoding="utf-8")
    return ""
