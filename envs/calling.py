"""Two savings on each call of a kernel: no search for its types, and no cache line shared by threads."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import DTypeLike, NDArray

F = TypeVar("F", bound=Callable[..., Any])

_MARGIN_BYTES = 256


def fixed_types(compiled: F) -> F:
    """For a kernel whose arguments always have the types of its first call. Nothing checks that.

    numba takes ten times as long to find the types of a World as to step a small one.
    """
    if not is_jitted(compiled):
        return compiled
    entry_point = None

    @functools.wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = compiled.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
        return entry_point(*arguments)

    return cast(F, call)


def own_zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Working memory for one thread. Small arrays would otherwise lie next to another thread's."""
    size, margin = math.prod(np.atleast_1d(shape)), _MARGIN_BYTES // np.dtype(dtype).itemsize
    return np.zeros(size + 2 * margin, dtype)[margin : margin + size].reshape(shape)
