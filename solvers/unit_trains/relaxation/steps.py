"""Step lengths after Pock and Chambolle: each is one over the size of its row or column."""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.unit_trains.network import OUTSIDE
from railsim.solvers.unit_trains.relaxation.state import HEAD, TAIL, Program, Work, vectorised

f32 = np.float32

_LINK_WEIGHT = 0.5
"""Of a link's row against the others, since a chain is in many."""


class Pace(NamedTuple):
    primal: float
    dual: float  # the method is sure to converge if the product of these two is at most 1
    use_unit: float  # the flow that a whole use counts as


@kernel
def choose_steps(program: Program, work: Work, active: np.ndarray, pace: Pace) -> int:
    """Set the steps for these chains, and return how many passes over the lanes one iteration makes."""
    covers, step = program.covers, work.dual_step
    # The dual steps first gather the sizes of their rows.
    for hub in range(len(covers.rows)):
        _fill(step.potential[hub], f32(0))
        for cover in range(covers.rows[hub]):
            _fill(step.toll[hub, cover], f32(0))
    for link in range(len(step.rent)):
        step.rent[link] = 0
    passes = len(covers.rows)
    for chain in active:
        passes += _size_chain(program, work, chain, pace)
    for hub in range(len(covers.rows)):
        _fill(step.potential[hub], f32(-pace.dual / max(step.potential[hub, 0], f32(1))))
        for cover in range(covers.rows[hub]):
            _invert(step.toll[hub, cover], f32(pace.dual))
    for link in range(len(step.rent)):
        step.rent[link] = pace.dual * pace.use_unit**2 * _LINK_WEIGHT / max(step.rent[link], 1.0)
    return passes


@inline
def _size_chain(program: Program, work: Work, chain: int, pace: Pace) -> int:
    chains, covers, sizes = program.chains, program.covers, work.dual_step
    has_turns = chains.turn_start[chain] < chains.turn_start[chain + 1]
    flow_column, use_column, passes = 0.0, 0.0, 3
    for end, hub in ((TAIL, chains.tail[chain]), (HEAD, chains.head[chain])):
        sizes.potential[hub, 0] += 1
        flow_column += hub != OUTSIDE
        for cover in range(covers.rows[hub]):
            entry = (chain, end, cover)
            flow_size, use_size = covers.flow_size[entry], covers.use_size[entry]
            flow_column += flow_size
            use_column += use_size / pace.use_unit
            passes += 2 * (flow_size + use_size > 0)
            # A column counts an entry's mean size, so lanes where it is larger must count it more.
            per_flow = 1 / flow_size if flow_size else 0.0
            per_use = 1 / (use_size * pace.use_unit) if use_size and has_turns else 0.0
            _add_squares(
                covers.of_flow[entry],
                covers.of_use[entry],
                f32(per_flow),
                f32(per_use),
                sizes.toll[hub, cover],
            )
    for link in chains.links[chains.link_start[chain] : chains.link_start[chain + 1]]:
        sizes.rent[link] += 1
        use_column += _LINK_WEIGHT
    work.flow_step[chain] = pace.primal / max(flow_column, 1.0)
    work.use_step[chain] = pace.primal / (use_column * pace.use_unit**2)
    return passes


@vectorised
def _fill(row: np.ndarray, value: f32) -> None:
    for lane in range(len(row)):
        row[lane] = value


@vectorised
def _invert(sizes: np.ndarray, length: f32) -> None:
    for lane in range(len(sizes)):
        sizes[lane] = length / max(sizes[lane], f32(1))


@vectorised
def _add_squares(
    of_flow: np.ndarray, of_use: np.ndarray, per_flow: f32, per_use: f32, sizes: np.ndarray
) -> None:
    for lane in range(len(sizes)):
        sizes[lane] += (
            per_flow * f32(of_flow[lane]) * f32(of_flow[lane]) + per_use * of_use[lane] * of_use[lane]
        )
