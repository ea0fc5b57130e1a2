"""Contradictions among the claims about two blocks: the shortest odd cycles of the graph that they form.

The graph has each block twice, as the nodes 2b and 2b + 1, and odd claims change sides. An odd cycle is
then two paths from one node that end on both sides of another block.
"""

import heapq

import numpy as np

from railsim.jit import allocating_helper, allocating_kernel
from railsim.solvers.blocking.claims import Claims
from railsim.solvers.blocking.pricing import NONE
from railsim.solvers.blocking.ragged import starts
from railsim.solvers.budget import Budget

_LENGTH_OF_A_HOP = 0.015
_LONGEST_HALF = 16
_MOST_SOURCES, _SOURCES_AT_ONCE = 1000, 100
_EDGE = np.dtype([("length", float), ("head", np.int32), ("claim", np.int32)], align=True)
_LABEL = np.dtype([("distance", float), ("previous", np.int32), ("claim", np.int32)], align=True)


def find_odd_cycles(claims: Claims, random: np.random.Generator, budget: Budget) -> np.ndarray:
    """For each block, a row with the claims of the tightest odd cycle through it, among NONEs."""
    chosen = np.flatnonzero(np.diff(claims.blocks.indptr) == 2)
    blocks, ends = np.unique(claims.blocks[chosen].indices, return_inverse=True)
    low, high = np.sort(ends.reshape(-1, 2)).T
    odd = claims.odd[chosen]
    # Hops count, for short cuts, and chance breaks ties, so that rounds differ.
    length = claims.looseness[chosen] + _LENGTH_OF_A_HOP * (0.5 + random.random(len(chosen)))
    order = np.argsort(length)
    kept = order[np.unique((2 * (low * len(blocks) + high) + odd)[order], return_index=True)[1]]
    tails = np.concatenate([low[kept], high[kept]])
    edges = np.empty(len(tails), _EDGE)
    edges["head"] = np.concatenate([2 * high[kept] + odd[kept], 2 * low[kept] + odd[kept]])
    edges["length"], edges["claim"] = np.tile(length[kept], 2), np.tile(chosen[kept], 2)
    order = np.lexsort((edges["length"], tails))
    sources = 2 * random.permutation(len(blocks))[:_MOST_SOURCES]
    cycles = np.full((len(sources), 2 * _LONGEST_HALF + 1), NONE, np.int32)
    start, edges, labels = starts(tails[order], len(blocks)), edges[order], np.zeros(2 * len(blocks), _LABEL)
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        if budget.exhausted:
            break
        batch = slice(first, first + _SOURCES_AT_ONCE)
        _search(start, edges, sources[batch], labels, cycles[batch])
        budget.spend(len(sources[batch]) * (0.005 + 8e-6 * len(edges)))
    return cycles[cycles[:, 0] != NONE]


@allocating_kernel
def _search(
    start: np.ndarray, edges: np.ndarray, sources: np.ndarray, labels: np.ndarray, cycles: np.ndarray
) -> None:
    """Dijkstra's method from each source, as far as half the shortest cycle so far."""
    for row, source in enumerate(sources):
        for label in labels:
            label.distance, label.previous = np.inf, NONE
        labels[source].distance = 0.0
        shortest, frontier = 1.0, [(0.0, source)]
        while frontier and 2 * frontier[0][0] < shortest:
            distance, node = heapq.heappop(frontier)
            if distance > labels[node].distance:
                continue
            for edge in edges[start[node // 2] : start[node // 2 + 1]]:
                reach, head = distance + edge.length, edge.head ^ (node % 2)
                if reach + distance >= shortest:
                    break
                if reach + labels[head ^ 1].distance < shortest:
                    shortest = reach + labels[head ^ 1].distance
                    cycles[row, 0] = edge.claim
                    _trace(labels, node, cycles[row, 1 : 1 + _LONGEST_HALF])
                    _trace(labels, head ^ 1, cycles[row, 1 + _LONGEST_HALF :])
                if reach < labels[head].distance:
                    labels[head].distance, labels[head].previous, labels[head].claim = reach, node, edge.claim
                    if 2 * reach < shortest:
                        heapq.heappush(frontier, (reach, head))


@allocating_helper
def _trace(labels: np.ndarray, node: int, claims: np.ndarray) -> None:
    """A path that is too long is cut short. That gives a valid cut, though hardly a violated one."""
    for place in range(len(claims)):
        at_source = labels[node].previous == NONE
        claims[place] = NONE if at_source else labels[node].claim
        node = node if at_source else labels[node].previous
