"""Agents that call no solver."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from railsim.envs.planning.shortest_routes import ShortestRoutes
from railsim.envs.planning.situation import Situation
from railsim.solvers import blocking, stops, unit_trains


class RandomAgent:
    """Draws each entry's option evenly from those that its mask allows."""

    def reset(self, situation: Situation, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def act(self, situation: Situation) -> NDArray[np.int64]:
        mask = situation.action_mask
        return np.where(mask, self._random.random(mask.shape), -1).argmax(axis=1)


class RuleAgent:
    """A simple rule, applied afresh at every decision to what is left of the network."""

    def reset(self, situation: Situation, seed: int) -> None:
        pass

    def act(self, situation: Situation) -> NDArray[np.int64]:
        problem = situation.problem
        if isinstance(problem, stops.Problem):
            return situation.action_for(product((train.name for train in problem.trains), problem.stations))
        if isinstance(problem, unit_trains.Problem):
            return situation.action_for(_largest_arcs(problem))
        return situation.action_for(_direct_and_local_blocks(problem))


def _largest_arcs(problem: unit_trains.Problem) -> Iterator[tuple[str, str, str]]:
    """In each city the largest arc in continues as the largest out, the second as the second, and so on."""
    arcs = sorted(problem.arcs, key=lambda arc: -float(np.mean(arc.capacity)))
    for city in problem.no_split:
        tails, heads = (
            (arc.tail for arc in arcs if arc.head == city),
            (arc.head for arc in arcs if arc.tail == city),
        )
        yield from ((tail, city, head) for tail, head in zip(tails, heads, strict=False))


def _direct_and_local_blocks(problem: blocking.Problem) -> Iterator[tuple[str, str]]:
    """A yard builds blocks for the neighbours on its cars' way, and the rest for its largest flows."""
    routes = ShortestRoutes(problem)
    local = routes.through_cars * routes.neighbours
    for yard, to_neighbours, direct in zip(problem.yards, local, routes.direct_cars, strict=True):
        heads = [
            head
            for cars in (to_neighbours, direct)
            for head in np.argsort(-cars, kind="stable")
            if cars[head]
        ]
        yield from (
            (yard.name, problem.yards[head].name) for head in list(dict.fromkeys(heads))[: yard.max_blocks]
        )
