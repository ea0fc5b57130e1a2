"""Lifted flow covers: a hub cannot fill whole chains whose capacities overshoot what it can pass on.

On one side of a hub's balance, `sum(sign * flow) <= limit`. Each link there, a *port*, belongs to at
most one chain. Pick a chain or none at every port, so that the signed capacities exceed the limit by
`excess`. Then the room left unused must make up the excess, plus what each port's true chain differs
from its pick. A superadditive staircase (that of mixed-integer rounding) of each difference bounds
that sum from below, port by port, which is linear in the uses.
"""

from typing import Any

import numpy as np

from railsim.jit import helper, inline, kernel
from railsim.solvers.unit_trains.network import NONE, OUTSIDE
from railsim.solvers.unit_trains.relaxation.rows import NO_TOLL, Ports, Search, Setting
from railsim.solvers.unit_trains.relaxation.state import COVERS_PER_HUB, HEAD, Covers, Point, vectorised

f32 = np.float32

_IN_USE = 0.01
_MOST_PICKS = 4096
_MOST_TRIED = 96
_PERIODS = 3
_STRIDE = 1_000_003
_LEAST_VIOLATION = 0.005
_NEW_ROW_VIOLATION = 0.01
"""Both are shares of a typical flow; the second is an expectation over the lanes."""


@kernel
def separate(setting: Setting, search: Search, point: Point, covers: Covers, turn: int) -> int:
    """Give each lane its most violated covers, in places whose toll is zero. Return the passes over lanes.

    `turn` varies the picks that are tried where there are too many.
    """
    passes = 0
    for hub in range(OUTSIDE + 1, len(covers.rows)):
        codes, periods = _list_options(setting, search, point, hub)
        if not periods:
            continue
        for cover in range(COVERS_PER_HUB):
            for lane in range(len(search.excess)):
                search.written[cover, lane] = False
        for side in (1, -1):
            passes += _search_side(setting, search, point, hub, side, codes, periods, turn)
            passes += _install(setting, search, point, covers, hub, side)
    return passes


@inline
def _list_options(setting: Setting, search: Search, point: Point, hub: int) -> tuple[int, int]:
    """Return the numbers of picks and of periods; no periods if no use at the hub is fractional."""
    ports, upper = setting.ports, setting.lanes.upper
    codes, count, periods = 1, 0, 0
    for port in range(ports.hub_start[hub], ports.hub_start[hub + 1]):
        search.option_start[port] = count
        for chain in ports.chains[ports.chain_start[port] : ports.chain_start[port + 1]]:
            if point.use[chain] > _IN_USE:
                search.options[count] = chain
                count += 1
                if point.use[chain] < 1 - _IN_USE:
                    search.periods[periods] = upper[chain, 0]
                    periods += upper[chain, 0] > 0
        search.option_start[port + 1] = count
        codes = min(codes * (1 + count - search.option_start[port]), 2**40)
    return codes, periods


@helper
def _decode(ports: Ports, search: Search, hub: int, code: int) -> None:
    for port in range(ports.hub_start[hub], ports.hub_start[hub + 1]):
        choices = 1 + search.option_start[port + 1] - search.option_start[port]
        choice, code = code % choices, code // choices
        search.picks[port] = search.options[search.option_start[port] + choice - 1] if choice else NONE


@inline
def _sign(ports: Ports, port: int, side: int) -> int:
    return side if ports.end[port] == HEAD else -side


@inline
def _search_side(
    setting: Setting, search: Search, point: Point, hub: int, side: int, codes: int, periods: int, turn: int
) -> int:
    longest = f32(0)
    for period in search.periods[:periods]:
        longest = max(longest, period)
    for lane in range(len(search.excess)):
        search.best_violation[lane] = 0
    tried = passes = 0
    for attempt in range(min(codes, _MOST_PICKS)):
        code = (turn * _MOST_PICKS + attempt) * _STRIDE % codes
        _decode(setting.ports, search, hub, code)
        passes += 2
        if _set_excess(setting, search, hub, side, longest):
            for index in range(min(periods, _PERIODS)):
                period = search.periods[(turn + tried * _PERIODS + index) % periods] if index else longest
                passes += _measure(setting, search, point, hub, side, period)
                _keep_best(search, period, code)
            tried += 1
            if tried == _MOST_TRIED:
                break
    return passes


@vectorised
def _set_excess(setting: Setting, search: Search, hub: int, side: int, longest: f32) -> bool:
    """Say whether the picks make a cover in any lane."""
    ports, excess, demand = setting.ports, search.excess, setting.lanes.demand[hub]
    for lane in range(len(excess)):
        excess[lane] = f32(-side) * demand[lane]
    for port in range(ports.hub_start[hub], ports.hub_start[hub + 1]):
        if search.picks[port] != NONE:
            sign, upper = f32(_sign(ports, port, side)), setting.lanes.upper[search.picks[port]]
            for lane in range(len(excess)):
                excess[lane] += sign * upper[lane]
    covered = 0
    for lane in range(len(excess)):
        covered += (excess[lane] > 0) & (excess[lane] < longest)
    return covered > 0


@inline
def _staircase(difference: Any, excess: Any, period: Any) -> Any:
    """Rises with slope one over the last `excess` of each period, and is flat elsewhere."""
    steps = np.floor(difference / period)
    return steps * excess + max(difference - steps * period - period + excess, f32(0))


@vectorised
def _measure(setting: Setting, search: Search, point: Point, hub: int, side: int, period: f32) -> int:
    ports, excess, violation = setting.ports, search.excess, search.violation
    for lane in range(len(excess)):
        violation[lane] = excess[lane]
    first, last = ports.hub_start[hub], ports.hub_start[hub + 1]
    for port in range(first, last):
        sign = f32(_sign(ports, port, side))
        picked = setting.lanes.upper[search.picks[port]] if search.picks[port] != NONE else search.nothing
        idle = f32(1)
        for chain in search.options[search.option_start[port] : search.option_start[port + 1]]:
            use, upper, flow = f32(point.use[chain]), setting.lanes.upper[chain], point.flow[chain]
            idle -= use
            for lane in range(len(excess)):
                without = _staircase(-sign * picked[lane], excess[lane], period)
                within = _staircase(sign * (upper[lane] - picked[lane]), excess[lane], period)
                unused = upper[lane] * use - flow[lane]
                if sign > 0:
                    violation[lane] += max(within * use - unused, without * use)
                else:
                    violation[lane] += max(within * use, without * use - flow[lane])
        for lane in range(len(excess)):
            violation[lane] += idle * _staircase(-sign * picked[lane], excess[lane], period)
    return 3 * (search.option_start[last] - search.option_start[first]) + last - first


@vectorised
def _keep_best(search: Search, period: f32, code: int) -> None:
    for lane in range(len(search.excess)):
        if (search.violation[lane] > search.best_violation[lane]) & (0 < search.excess[lane] < period):
            search.best_violation[lane] = search.violation[lane]
            search.best_period[lane], search.best_code[lane] = period, code


@inline
def _install(setting: Setting, search: Search, point: Point, covers: Covers, hub: int, side: int) -> int:
    lanes, least = range(len(search.excess)), _LEAST_VIOLATION * setting.typical_flow
    homeless = 0.0
    for lane in lanes:
        if search.best_violation[lane] > least and _free_place(search, point, covers, hub, lane) == NONE:
            homeless += setting.exact.weight[lane] * search.best_violation[lane]
    if homeless > _NEW_ROW_VIOLATION * setting.typical_flow and covers.rows[hub] < COVERS_PER_HUB:
        covers.rows[hub] += 1
    rows = 0
    for lane in lanes:
        cover = _free_place(search, point, covers, hub, lane)
        if search.best_violation[lane] > least and cover != NONE:
            _decode(setting.ports, search, hub, search.best_code[lane])
            _write_row(setting, search, point, covers, hub, side, cover, lane)
            search.written[cover, lane] = True
            rows += 1
    ports = setting.ports
    return rows * (ports.chain_start[ports.hub_start[hub + 1]] - ports.chain_start[ports.hub_start[hub]]) // 2


@helper
def _free_place(search: Search, point: Point, covers: Covers, hub: int, lane: int) -> int:
    """The last place without a toll, so that the older covers in the first places last longest."""
    for cover in range(covers.rows[hub] - 1, -1, -1):
        if point.duals.toll[hub, cover, lane] <= NO_TOLL and not search.written[cover, lane]:
            return cover
    return NONE


@inline
def _write_row(
    setting: Setting, search: Search, point: Point, covers: Covers, hub: int, side: int, cover: int, lane: int
) -> None:
    ports, upper = setting.ports, setting.exact.upper
    hub_ports = range(ports.hub_start[hub], ports.hub_start[hub + 1])
    excess, period = -side * setting.exact.demand[hub, lane], np.float64(search.best_period[lane])
    for port in hub_ports:
        excess += _sign(ports, port, side) * _picked(search, upper, port, lane)
    if not 0 < excess < period:
        return
    limit = -excess
    for port in hub_ports:
        sign, end = _sign(ports, port, side), ports.end[port]
        picked = sign * _picked(search, upper, port, lane)
        without = _staircase(-picked, excess, period)
        limit -= without
        for chain in ports.chains[ports.chain_start[port] : ports.chain_start[port + 1]]:
            lift = _staircase(sign * upper[chain, lane] - picked, excess, period) - without
            of_flow, of_use = _term(sign, lift, upper[chain, lane], point.use[chain], point.flow[chain, lane])
            covers.of_flow[chain, end, cover, lane] = of_flow
            covers.of_use[chain, end, cover, lane] = _round_up(of_use)
    covers.limit[hub, cover, lane] = _round_up(limit)
    point.duals.toll[hub, cover, lane] = 0


@inline
def _picked(search: Search, upper: np.ndarray, port: int, lane: int) -> float:
    return upper[search.picks[port], lane] if search.picks[port] != NONE else 0.0


@inline
def _term(sign: int, lift: float, upper: float, use: float, flow: float) -> tuple[int, float]:
    """A chain enters by its capacity or by its flow: whichever cuts deeper here, or else when full."""
    if use <= _IN_USE:
        use, flow = 1.0, upper
    if sign > 0:
        return (1, upper - lift) if lift * use > upper * use - flow else (0, 0.0)
    return (0, -lift) if lift * use > -flow else (-1, 0.0)


@inline
def _round_up(value: float) -> f32:
    rounded = f32(value)
    return rounded if rounded >= value else f32(value + abs(value) * 2e-7)
