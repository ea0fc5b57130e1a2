"""Sets of stations or trains, held as the bits of one integer."""

from typing import Any

import numpy as np
from numba.extending import intrinsic, overload

from railsim.jit import inline
from railsim.solvers.stops.line import Bools, Ints

MOST_MEMBERS = 62


def pack(members: Bools) -> Ints:
    """The set that each row describes."""
    return members @ (1 << np.arange(members.shape[-1], dtype=np.int64))


def unpack(sets: Ints, size: int) -> Bools:
    return (sets[..., None] >> np.arange(size)) & 1 == 1


def count(members: int) -> int:
    return int(members).bit_count()


@intrinsic  # type: ignore[untyped-decorator]
def _population(_: Any, members: Any) -> Any:
    return members(members), lambda _context, builder, _signature, values: builder.ctpop(values[0])


@overload(count)
def _compiled_count(members):  # type: ignore[no-untyped-def]
    return lambda members: _population(np.int64(members))


@inline
def lowest(members: int) -> int:
    """The first member of a set that is not empty."""
    return count(~members & (members - 1))


@inline
def has(members: int, member: int) -> bool:
    return (members >> member) & 1 == 1


@inline
def draw(state: Ints, limit: int) -> int:
    """A random number below `limit`, from a 64-bit linear congruential generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return (((state[0] >> 33) & 0x7FFFFFFF) * limit) >> 31


@inline
def draw_member(state: Ints, members: int) -> int:
    """One random member, as a set of its own; the empty set if there is none."""
    for _ in range(draw(state, count(members))):
        members &= members - 1
    return members & -members
