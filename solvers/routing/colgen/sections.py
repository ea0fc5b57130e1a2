"""Finds section rows that a fractional solution breaks.

Each pair of paths that clash on a common run of cells seeds a clique. The other paths through that run
join it greedily, and the run is shortened where that lets more weight in.
"""

import numpy as np
from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel
from railsim.sim.breakdowns import scramble, to_unit_interval
from railsim.sim.state import Record
from railsim.solvers.routing.colgen.cliques import admit, cells_round, exclude_each_other, lift
from railsim.solvers.routing.colgen.model import Model
from railsim.solvers.routing.colgen.paths import Paths, is_target
from railsim.solvers.routing.colgen.pricer import Pricer
from railsim.solvers.routing.colgen.rows import BOX, Boxes, Rows, keep_rows, section_rows
from railsim.solvers.routing.colgen.support import LARGEST_CLIQUE, Support, border_of, follows, index_support

_MOST_SEEDS = 50_000
_LEAST_VIOLATION = 0.02
_SURE_WEIGHT = 0.15  # the product of two paths' weights from which their clash is always looked at
_REACH = 6  # steps between two trains at a border, beyond their stays, within which a clash is looked for
_TIE = 1e-9
_VISITS_AT_A_TIME, _SEEDS_AT_A_TIME = 1024, 128  # between two looks at the clock

SEED = np.dtype(
    [
        ("visit", np.int64),  # the section is that of one path, from this visit on
        ("length", np.int64),
        ("partner", np.int64),  # the visit with which the other path begins it
        ("reverse", np.bool_),
        ("weight", np.float64),  # of the clique that grows from it
        ("trains", np.uint64),  # a hash of that clique's trains
    ],
    align=True,
)


@helper
def _describe(
    model: Model, support: Support, passage: Record, visit: int, length: int, reverse: bool
) -> None:
    paths, path = support.paths, support.path_of[visit]
    train, last = paths.trains[path], visit + length - 1
    stay = model.journeys[train].stay
    passage.train, passage.visit, passage.reverse, passage.weight = (
        train,
        visit,
        reverse,
        support.weights[path],
    )
    passage.stay, passage.running, passage.comeback = stay, stay * (length - 1), model.terms[0].horizon
    passage.first_stay = 1 if is_target(model, train, paths.nodes[visit]) else stay
    passage.last_stay = 1 if is_target(model, train, paths.nodes[last]) else stay
    passage.first_entry = passage.last_entry = paths.times[visit]
    passage.first_exit = passage.last_exit = paths.times[last]


@helper
def _clashes(model: Model, support: Support, seed: Record) -> bool:
    _describe(model, support, support.clique[0], seed.visit, seed.length, False)
    _describe(model, support, support.clique[1], seed.partner, seed.length, seed.reverse)
    return exclude_each_other(support.clique[0], support.clique[1])


@helper
def _grow(model: Model, support: Support, seed: Record, comebacks: tuple[int, int]) -> int:
    """Build the clique of a seed, and note its weight there. Returns its size."""
    seed.weight, seed.trains = 0.0, 0
    if not _clashes(model, support, seed):
        return 0
    clique, passage, nodes, size = support.clique, support.passages[0], support.paths.nodes, 2
    for member in range(size):
        clique[member].comeback = clique[member].stay * comebacks[int(clique[member].reverse)]
    first = min(clique[0].first_entry, clique[1].first_entry)
    span = max(clique[0].last_exit, clique[1].last_exit) - first
    middle, reach = first + span // 2, span + 2 * (clique[0].stay + clique[1].stay)
    border, last_path = border_of(model, nodes[seed.visit]), -1
    for crossing in range(support.first_crossing[border], support.first_crossing[border + 1]):
        if abs(support.crossing_times[crossing] - middle) > reach:
            continue
        other = support.crossings[crossing]
        support.work[0] += 1
        reverse, shared = nodes[other] != nodes[seed.visit], 1
        while shared < seed.length and follows(model, support, seed.visit, other, reverse, shared):
            shared += 1
        if shared == seed.length and support.path_of[other] != last_path:
            _describe(model, support, passage, other - (shared - 1) * reverse, shared, reverse)
            passage.comeback = passage.stay * comebacks[int(reverse)]
            size, admitted = admit(clique, size, passage)
            if admitted:
                last_path = support.path_of[other]
                seed.weight += passage.weight
    for member in range(size):
        seed.trains += scramble(np.uint64(clique[member].train))
    return size


@inline
def _cut(seed: Record, front: int, back: int) -> None:
    seed.visit += front
    seed.partner += back if seed.reverse else front
    seed.length -= front + back


@inline
def _is_junction(model: Model, support: Support, visit: int) -> bool:
    """Whether other paths join or leave between the border before a visit and the one after it."""
    before, after = (
        border_of(model, support.paths.nodes[visit]),
        border_of(model, support.paths.nodes[visit + 1]),
    )
    first = support.first_crossing
    return first[before + 1] - first[before] != first[after + 1] - first[after]


@inline
def _shorten(model: Model, support: Support, seed: Record) -> None:
    anytime = model.terms[0].horizon, model.terms[0].horizon
    _grow(model, support, seed, anytime)
    for end in range(2):
        best_weight, best_cut = seed.weight, 0
        for cut in range(1, seed.length):
            if _is_junction(model, support, seed.visit + (seed.length - 1 - cut if end else cut - 1)):
                _cut(seed, cut * (1 - end), cut * end)
                size = _grow(model, support, seed, anytime)
                _cut(seed, -cut * (1 - end), -cut * end)
                if size == 0:
                    break
                if seed.weight > best_weight + _TIE:
                    best_weight, best_cut = seed.weight, cut
        _cut(seed, best_cut * (1 - end), best_cut * end)
        _grow(model, support, seed, anytime)


@inline
def _common_length(model: Model, support: Support, visit: int, other: int, reverse: bool, stamp: int) -> int:
    """How far two paths go on together before they part, or come back to a cell."""
    nodes, length = support.paths.nodes, 0
    support.seen[model.ways[nodes[visit - 1]].resource] = stamp
    while follows(model, support, visit, other, reverse, length):
        resource = model.ways[nodes[visit + length]].resource
        if support.seen[resource] == stamp:
            break
        support.seen[resource] = stamp
        length += 1
    return length


@inline
def _is_near(model: Model, support: Support, visit: int, other: int) -> bool:
    """Any clash shows at some border, where two paths cross close in time or change their order."""
    paths = support.paths
    one, two = paths.trains[support.path_of[visit]], paths.trains[support.path_of[other]]
    lead = paths.times[other] - paths.times[visit]
    reverse = paths.nodes[visit] != paths.nodes[other]
    if one >= two:
        return False
    if abs(lead) < model.journeys[one].stay + model.journeys[two].stay:
        return True
    if not follows(model, support, visit, other, reverse, 1):
        return False
    return (paths.times[other + (-1 if reverse else 1)] > paths.times[visit + 1]) != (lead > 0)


@inline
def _is_sampled(support: Support, visit: int, other: int) -> bool:
    """Light paths clash in great numbers, and mostly lead to the same cliques."""
    weight = support.weights[support.path_of[visit]] * support.weights[support.path_of[other]]
    pair = support.path_of[visit] << 40 | support.path_of[other] << 20
    return to_unit_interval(scramble(np.uint64(pair + len(support.path_of)))) < weight / _SURE_WEIGHT


@kernel
def _find_seeds(model: Model, support: Support, first: int, seeds: NDArray, done_until: NDArray) -> int:
    """Among the next visits from `first` on."""
    nodes, count, stamp = support.paths.nodes, 0, first << 32
    for visit in range(first, min(first + _VISITS_AT_A_TIME, len(nodes))):
        if visit == support.paths.starts[support.path_of[visit]]:
            continue
        border = border_of(model, nodes[visit])
        time, train = support.paths.times[visit], support.paths.trains[support.path_of[visit]]
        reach = _REACH + 2 * model.journeys[train].stay
        for crossing in range(support.first_crossing[border], support.first_crossing[border + 1]):
            if abs(support.crossing_times[crossing] - time) > reach:
                continue
            other = support.crossings[crossing]
            if done_until[support.path_of[other]] > visit or not _is_sampled(support, visit, other):
                continue
            if not _is_near(model, support, visit, other):
                continue
            seed, reverse, back, stamp = seeds[count], nodes[other] != nodes[visit], 0, stamp + 1
            while follows(model, support, visit, other, reverse, -back - 1):
                back += 1
            length = 0
            while length <= back:  # A run that comes back to a cell is begun later.
                back, stamp = back - (length > 0), stamp + 1
                start = other + back if reverse else other - back
                length = max(_common_length(model, support, visit - back, start, reverse, stamp), 1)
            seed.visit, seed.length, seed.reverse = visit - back, length, reverse
            seed.partner = other + back - length + 1 if reverse else other - back
            if _clashes(model, support, seed):
                done_until[support.path_of[other]] = seed.visit + length
                _shorten(model, support, seed)
                count += seed.weight > 1 + _LEAST_VIOLATION
                if count == len(seeds):
                    return count
    return count


@kernel
def _make_boxes(model: Model, support: Support, seeds: NDArray, first_row: int, boxes: NDArray) -> int:
    """The boxes point into the nodes of the support's paths."""
    nodes, rows, count = support.paths.nodes, first_row, 0
    for seed in seeds:
        first, last = nodes[seed.visit], nodes[seed.visit + seed.length - 1]
        forth = cells_round(model, first, last, support.distances, support.queue)
        back = cells_round(
            model, model.opposite[last], model.opposite[first], support.distances, support.queue
        )
        size = _grow(model, support, seed, (forth, back))
        if seed.weight > 1 + _LEAST_VIOLATION:
            lift(support.clique, size, model.terms[0].horizon)
            for member in support.clique[:size]:
                box = boxes[count]
                box.row, box.train, box.start, box.end = (
                    rows,
                    member.train,
                    member.visit,
                    member.visit + seed.length,
                )
                box.first_entry, box.last_entry = member.first_entry, member.last_entry
                box.first_exit, box.last_exit = member.first_exit, member.last_exit
                count += 1
            rows += 1
    return count


def _all_seeds(pricer: Pricer, support: Support) -> NDArray:
    seeds, done_until, count = np.empty(_MOST_SEEDS, SEED), np.zeros(len(support.weights), np.int64), 0
    for first in range(0, len(support.path_of), _VISITS_AT_A_TIME):
        if count < len(seeds) and pricer.budget.seconds_left:
            count += _find_seeds(pricer.model, support, first, seeds[count:], done_until)
    return seeds[:count]


def _all_boxes(pricer: Pricer, support: Support, seeds: NDArray) -> NDArray:
    boxes, count = np.zeros(len(seeds) * LARGEST_CLIQUE, BOX), 0
    for first in range(0, len(seeds), _SEEDS_AT_A_TIME):
        if pricer.budget.seconds_left:
            chunk, row = (
                seeds[first : first + _SEEDS_AT_A_TIME],
                int(boxes["row"][count - 1]) + 1 if count else 0,
            )
            count += _make_boxes(pricer.model, support, chunk, row, boxes[count:])
    return boxes[:count]


def broken_section_rows(pricer: Pricer, paths: Paths, weights: NDArray, most: int) -> Rows:
    """The worst broken, and of those for one set of trains only the worst."""
    support = index_support(pricer.model, paths, weights)
    seeds = _all_seeds(pricer, support)
    order = np.lexsort((-seeds["length"], -seeds["weight"].round(6)))
    _, firsts = np.unique(seeds["trains"][order], return_index=True)
    boxes = _all_boxes(pricer, support, seeds.take(order[np.sort(firsts)[:most]]))
    pricer.budget.spend(int(support.work[0]))
    count = int(boxes["row"].max(initial=-1)) + 1
    return keep_rows(section_rows(count, Boxes(boxes, support.paths.nodes)), np.ones(count, np.bool_))
