"""The bound that a point's duals prove, whether or not the LP has converged."""

from typing import NamedTuple

import numpy as np

from railsim.jit import inline, kernel
from railsim.solvers.unit_trains.network import Chains, Scenarios
from railsim.solvers.unit_trains.relaxation.state import HEAD, TAIL, Covers, Duals, Point, vectorised


class Pricing(NamedTuple):
    gains: np.ndarray  # (chains,): the most that a chain earns at these potentials and tolls
    profits: np.ndarray  # (chains,): its gain less the rents of its links
    surplus: np.ndarray  # (links,): the greatest profit of a chain that begins with it
    margins: np.ndarray  # (lanes,) scratch


@kernel
def price(
    chains: Chains, lanes: Scenarios, covers: Covers, point: Point, alive: np.ndarray, out: Pricing
) -> tuple[float, float]:
    """Price the `alive` chains. Return the part of the bound that no matching changes, and the Lagrangian.

    The whole bound adds the rents and the surpluses. The Lagrangian at the point bounds nothing, but its
    error is a product of the primal and the dual one, so it tells far sooner where the LP will end.
    """
    duals, constant = point.duals, 0.0
    for hub in range(len(covers.rows)):
        constant -= _expected(lanes.weight, duals.potential[hub], lanes.demand[hub])
        for cover in range(covers.rows[hub]):
            constant += _expected_toll(lanes.weight, duals.toll[hub, cover], covers.limit[hub, cover])
    lagrangian = constant
    for link in range(len(out.surplus)):
        out.surplus[link] = -np.inf
        lagrangian += duals.rent[link]
    for chain in alive:
        on_use = _price_chain(chains, lanes, covers, duals, chain, out.margins)
        on_flow = _best_response(lanes.lower[chain], lanes.upper[chain], lanes.weight, out.margins)
        profit = out.gains[chain] = on_use + on_flow
        links = chains.links[chains.link_start[chain] : chains.link_start[chain + 1]]
        if len(links) == 1:
            constant += profit
        else:
            for link in links:
                profit -= duals.rent[link]
            out.surplus[links[0]] = max(out.surplus[links[0]], profit)
        out.profits[chain] = profit
        if point.use[chain] > 0:
            lagrangian += point.use[chain] * (profit - on_flow) + _expected(
                lanes.weight, point.flow[chain], out.margins
            )
    return constant, lagrangian


@inline
def _price_chain(
    chains: Chains, lanes: Scenarios, covers: Covers, duals: Duals, chain: int, margins: np.ndarray
) -> float:
    """Set its margins, and return what it earns by making room in covers."""
    tail, head, gain = chains.tail[chain], chains.head[chain], 0.0
    _set_margins(lanes.reward[chain], duals.potential[tail], duals.potential[head], margins)
    for end, hub in ((TAIL, tail), (HEAD, head)):
        for cover in range(covers.rows[hub]):
            if covers.flow_size[chain, end, cover] + covers.use_size[chain, end, cover]:
                of_flow, of_use = covers.of_flow[chain, end, cover], covers.of_use[chain, end, cover]
                gain += _charge(of_flow, of_use, duals.toll[hub, cover], lanes.weight, margins)
    return gain


@vectorised
def _expected(weight: np.ndarray, prices: np.ndarray, amounts: np.ndarray) -> float:
    total = 0.0
    for lane in range(len(weight)):
        total += weight[lane] * prices[lane] * amounts[lane]
    return total


@vectorised
def _expected_toll(weight: np.ndarray, toll: np.ndarray, limit: np.ndarray) -> float:
    """Also clears what rounding has left of a toll below zero, which would make the bound invalid."""
    total = 0.0
    for lane in range(len(weight)):
        toll[lane] = max(toll[lane], np.float32(0))
        total += weight[lane] * np.float64(toll[lane]) * np.float64(limit[lane])
    return total


@vectorised
def _set_margins(reward: np.ndarray, at_tail: np.ndarray, at_head: np.ndarray, margins: np.ndarray) -> None:
    for lane in range(len(margins)):
        margins[lane] = reward[lane] + np.float64(at_head[lane]) - np.float64(at_tail[lane])


@vectorised
def _charge(
    of_flow: np.ndarray, of_use: np.ndarray, toll: np.ndarray, weight: np.ndarray, margins: np.ndarray
) -> float:
    gain = 0.0
    for lane in range(len(margins)):
        margins[lane] -= np.float64(np.float32(of_flow[lane]) * toll[lane])
        gain += weight[lane] * np.float64(of_use[lane]) * np.float64(toll[lane])
    return gain


@vectorised
def _best_response(lower: np.ndarray, upper: np.ndarray, weight: np.ndarray, margins: np.ndarray) -> float:
    gain = 0.0
    for lane in range(len(margins)):
        gain += weight[lane] * max(margins[lane] * lower[lane], margins[lane] * upper[lane])
    return gain
