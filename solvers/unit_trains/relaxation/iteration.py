"""The primal-dual hybrid gradient method, reflected and anchored in Halpern's manner.

One call runs from one restart to the next. A chain's flows and its use are projected together, so the
rows that tie them need no duals.
"""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.unit_trains.network import OUTSIDE
from railsim.solvers.unit_trains.relaxation.state import (
    HEAD,
    TAIL,
    Covers,
    Duals,
    Point,
    Program,
    Work,
    vectorised,
)

f32 = np.float32


class _Blend(NamedTuple):
    """An iterate moves by these multiples of the plain step and of its way to the anchor."""

    step: float
    anchor: float


@kernel
def iterate(program: Program, work: Work, point: Point, active: np.ndarray, count: int) -> None:
    """Take `count` steps, in which only the `active` chains may be used."""
    _drop_anchor(program.covers, work, point, active)
    for step in range(count):
        pull = 1 / (step + 2)
        blend = _Blend(2 * (1 - pull), pull) if step < count - 1 else _Blend(1.0, 0.0)
        for chain in active:
            _step_chain(program, work, point, chain, blend)
        for hub in range(OUTSIDE + 1, len(program.covers.rows)):
            _step_hub(program, work, point.duals, hub, blend)
        _step_rents(program, work, point.duals.rent, blend)


@inline
def _drop_anchor(covers: Covers, work: Work, point: Point, active: np.ndarray) -> None:
    anchor = work.anchor
    for chain in active:
        _copy(point.flow[chain], anchor.flow[chain])
        anchor.use[chain] = work.last_use[chain] = point.use[chain]
    for hub in range(len(covers.rows)):
        _copy(point.duals.potential[hub], anchor.duals.potential[hub])
        for cover in range(covers.rows[hub]):
            _copy(point.duals.toll[hub, cover], anchor.duals.toll[hub, cover])
    for link in range(len(point.duals.rent)):
        anchor.duals.rent[link] = point.duals.rent[link]


@inline
def _step_chain(program: Program, work: Work, point: Point, chain: int, blend: _Blend) -> None:
    chains, lanes, covers, duals = program.chains, program.lanes, program.covers, point.duals
    tail, head, flow, trial = chains.tail[chain], chains.head[chain], point.flow[chain], work.trial
    step, worth = f32(work.flow_step[chain]), f32(0)
    _follow_margins(flow, lanes.reward[chain], duals.potential[tail], duals.potential[head], step, trial)
    for end, hub in ((TAIL, tail), (HEAD, head)):
        for cover in range(covers.rows[hub]):
            if covers.flow_size[chain, end, cover] + covers.use_size[chain, end, cover]:
                of_flow, of_use = covers.of_flow[chain, end, cover], covers.of_use[chain, end, cover]
                worth += _pay_tolls(of_flow, of_use, duals.toll[hub, cover], lanes.weight, step, trial)
    use = reflected_use = 1.0
    if chains.turn_start[chain] < chains.turn_start[chain + 1]:
        use, reflected_use = _step_use(program, work, point, chain, worth, blend)
        if use == reflected_use == work.anchor.use[chain] == 0:
            return  # It was idle and stays so.
    _clip_flows(lanes.lower[chain], lanes.upper[chain], f32(use), work.anchor.flow[chain], blend, flow, trial)
    _move(trial, work.activity.potential[tail], work.activity.potential[head])
    for end, hub in ((TAIL, tail), (HEAD, head)):
        for cover in range(covers.rows[hub]):
            if covers.flow_size[chain, end, cover] + covers.use_size[chain, end, cover]:
                of_flow, of_use = covers.of_flow[chain, end, cover], covers.of_use[chain, end, cover]
                _load_cover(of_flow, of_use, trial, f32(reflected_use), work.activity.toll[hub, cover])


@inline
def _step_use(
    program: Program, work: Work, point: Point, chain: int, earned: f32, blend: _Blend
) -> tuple[float, float]:
    """One Newton step toward the projection, from the last. Return the use and its reflection."""
    lanes, chains = program.lanes, program.chains
    links = chains.links[chains.link_start[chain] : chains.link_start[chain + 1]]
    worth = float(earned)
    for link in links:
        worth -= point.duals.rent[link]
    current, guess = point.use[chain], work.last_use[chain]
    push, stiffness = _strain(lanes.lower[chain], lanes.upper[chain], lanes.weight, f32(guess), work.trial)
    slope = worth + (current - guess) / work.use_step[chain] + push / work.flow_step[chain]
    use = min(max(guess + slope / (1 / work.use_step[chain] + stiffness / work.flow_step[chain]), 0.0), 1.0)
    work.last_use[chain] = use
    point.use[chain] += blend.step * (use - current) + blend.anchor * (work.anchor.use[chain] - current)
    for link in links:
        work.activity.rent[link] += 2 * use - current
    return use, 2 * use - current


@inline
def _step_hub(program: Program, work: Work, duals: Duals, hub: int, blend: _Blend) -> None:
    anchor, activity, step, covers = work.anchor.duals, work.activity, work.dual_step, program.covers
    demand, free = program.lanes.demand[hub], f32(-1e30)
    _step_row(
        activity.potential[hub],
        demand,
        step.potential[hub],
        free,
        anchor.potential[hub],
        blend,
        duals.potential[hub],
    )
    for cover in range(covers.rows[hub]):
        row = (hub, cover)
        _step_row(
            activity.toll[row],
            covers.limit[row],
            step.toll[row],
            f32(0),
            anchor.toll[row],
            blend,
            duals.toll[row],
        )


@inline
def _step_rents(program: Program, work: Work, rent: np.ndarray, blend: _Blend) -> None:
    for link in range(len(rent)):
        step = work.dual_step.rent[link]
        stepped = max(rent[link] + step * (work.activity.rent[link] - 1), program.least_rent[link])
        to_anchor = work.anchor.duals.rent[link] - rent[link]
        rent[link] += blend.step * (stepped - rent[link]) + blend.anchor * to_anchor
        work.activity.rent[link] = 0


@vectorised
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for lane in range(len(source)):
        target[lane] = source[lane]


@vectorised
def _follow_margins(
    flow: np.ndarray,
    reward: np.ndarray,
    at_tail: np.ndarray,
    at_head: np.ndarray,
    step: f32,
    trial: np.ndarray,
) -> None:
    for lane in range(len(flow)):
        trial[lane] = flow[lane] + step * (reward[lane] + at_head[lane] - at_tail[lane])


@vectorised
def _pay_tolls(
    of_flow: np.ndarray,
    of_use: np.ndarray,
    toll: np.ndarray,
    weight: np.ndarray,
    step: f32,
    trial: np.ndarray,
) -> f32:
    """Return what the use earns by making room in the cover."""
    worth = f32(0)
    for lane in range(len(toll)):
        trial[lane] -= step * f32(of_flow[lane]) * toll[lane]
        worth += weight[lane] * of_use[lane] * toll[lane]
    return worth


@vectorised
def _strain(
    lower: np.ndarray, upper: np.ndarray, weight: np.ndarray, use: f32, trial: np.ndarray
) -> tuple[f32, f32]:
    """How hard the flows that overstep their limits push the use up, and how fast that force falls."""
    push = stiffness = f32(0)
    for lane in range(len(trial)):
        least, most, flow = lower[lane], upper[lane], trial[lane]
        limit = most if flow > most * use else least if flow < least * use else f32(0)
        push += weight[lane] * limit * (flow - limit * use)
        stiffness += weight[lane] * limit * limit
    return push, stiffness


@vectorised
def _clip_flows(
    lower: np.ndarray,
    upper: np.ndarray,
    use: f32,
    anchor: np.ndarray,
    blend: _Blend,
    flow: np.ndarray,
    trial: np.ndarray,
) -> None:
    """Move `flow` on, and leave its reflection in `trial`."""
    of_step, of_anchor = f32(blend.step), f32(blend.anchor)
    for lane in range(len(flow)):
        current = flow[lane]
        change = min(max(trial[lane], lower[lane] * use), upper[lane] * use) - current
        trial[lane] = current + change + change
        flow[lane] = current + (of_step * change + of_anchor * (anchor[lane] - current))


@vectorised
def _move(flow: np.ndarray, at_tail: np.ndarray, at_head: np.ndarray) -> None:
    for lane in range(len(flow)):
        amount = flow[lane]
        at_tail[lane] -= amount
        at_head[lane] += amount


@vectorised
def _load_cover(
    of_flow: np.ndarray, of_use: np.ndarray, flow: np.ndarray, use: f32, load: np.ndarray
) -> None:
    for lane in range(len(flow)):
        load[lane] += f32(of_flow[lane]) * flow[lane] - of_use[lane] * use


@vectorised
def _step_row(
    activity: np.ndarray,
    limit: np.ndarray,
    step: np.ndarray,
    lowest: f32,
    anchor: np.ndarray,
    blend: _Blend,
    dual: np.ndarray,
) -> None:
    of_step, of_anchor = f32(blend.step), f32(blend.anchor)
    for lane in range(len(dual)):
        current = dual[lane]
        change = max(step[lane] * (activity[lane] - limit[lane]), lowest - current)
        dual[lane] = current + (of_step * change + of_anchor * (anchor[lane] - current))
        activity[lane] = 0
