"""Finds the cuts that the mix breaks.

On a line, the boxes that exclude each other form a chain in each direction: a loose one, and then ever faster
tight ones that would overtake it. The heaviest chains are built box by box, and then joined head on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.jit import helper, inline, kernel, wide
from railsim.sim.breakdowns import scramble
from railsim.solvers.routing.colgen.cliques import PASSAGE, cells_round, exclude_each_other, lift
from railsim.solvers.routing.colgen.legs.mix import COLUMNS
from railsim.solvers.routing.colgen.legs.network import UNKNOWN, Legs
from railsim.solvers.routing.colgen.legs.windows import MOST_WINDOWS, TALLY, Traffic, draw_windows, is_loose
from railsim.solvers.routing.colgen.model import Model

_LEAST_VIOLATION = 0.03
_NONE = -1
_WINDOW_WORK = 8  # in pairs of boxes looked at
_ROOM = 2**17  # for boxes, on one line and in all the cuts found

# The boxes of one train in one direction, the steps that they span, and their heaviest chain.
_GROUP = np.dtype(
    [*((name, np.int64) for name in ("first", "end", "earliest", "latest")), ("heaviest", np.float64)]
)
_FOUND = np.dtype(
    [
        ("line", np.int64),
        ("first", np.int64),
        ("end", np.int64),
        ("weight", np.float64),
        ("trains", np.uint64),
    ]
)
_COUNTS = np.dtype([(name, np.int64) for name in ("windows", "groups", "found", "members", "work")])


class Finder(NamedTuple):
    counts: NDArray  # (1,)
    windows: NDArray  # of PASSAGE, on the line in hand
    chain_weights: NDArray[np.float64]  # (windows,): of the heaviest chain that ends with each
    previous: NDArray[np.int64]  # (windows,): in that chain
    groups: NDArray
    found: NDArray
    members: NDArray  # of PASSAGE, in the cuts found
    blank: NDArray  # (1,) of PASSAGE
    tallies: NDArray  # (2, COLUMNS)
    distances: NDArray[np.int32]  # (nodes,), scratch
    queue: NDArray[np.int32]


def new_finder(model: Model) -> Finder:
    return Finder(
        counts=np.zeros(1, _COUNTS),
        windows=np.zeros(_ROOM, PASSAGE),
        chain_weights=np.zeros(_ROOM),
        previous=np.zeros(_ROOM, np.int64),
        groups=np.zeros(2 * len(model.journeys), _GROUP),
        found=np.zeros(_ROOM, _FOUND),
        members=np.zeros(_ROOM, PASSAGE),
        blank=np.zeros(1, PASSAGE),
        tallies=np.zeros((2, COLUMNS), TALLY),
        distances=np.empty(len(model.ways), np.int32),
        queue=np.empty(len(model.ways) + 1, np.int32),
    )


@inline
def _comeback(model: Model, legs: Legs, finder: Finder, number: int) -> int:
    run = legs.runs[number]
    if run.comeback == UNKNOWN:
        run.comeback = cells_round(model, wide(run.first), wide(run.last), finder.distances, finder.queue)
        finder.counts[0].work += len(finder.distances)
    return wide(run.comeback)


@inline
def _add_group(model: Model, legs: Legs, finder: Finder, run: int, crossings: NDArray, slowest: int) -> None:
    counts, blank, cells = finder.counts[0], finder.blank[0], legs.runs[run].cells
    blank.train, blank.reverse = crossings[0].train, run % 2 == 1
    blank.stay = blank.first_stay = blank.last_stay = model.journeys[blank.train].stay
    blank.running, blank.comeback = blank.stay * cells, blank.stay * _comeback(model, legs, finder, run)
    blank.last_entry = blank.last_exit = model.terms[0].horizon
    group, widest = finder.groups[counts.groups], (blank.stay + slowest) * (cells + 2)
    group.first, group.earliest, group.latest = counts.windows, crossings[0].entry, 0
    for crossing in crossings:
        group.earliest = min(group.earliest, crossing.entry - blank.stay)
        group.latest = max(group.latest, crossing.exit + blank.stay)
    counts.windows += draw_windows(crossings, blank, widest, finder.tallies, finder.windows[group.first :])
    group.end, group.heaviest = counts.windows, 0
    for window in range(group.first, group.end):
        finder.chain_weights[window], finder.previous[window] = finder.windows[window].weight, _NONE
        group.heaviest = max(group.heaviest, finder.chain_weights[window])
    counts.groups += group.end > group.first


@helper
def _add_groups(model: Model, legs: Legs, traffic: Traffic, finder: Finder, run: int, slowest: int) -> int:
    """Returns how many groups there now are."""
    crossings, first = traffic.crossings[traffic.starts[run] : traffic.starts[run + 1]], 0
    for end in range(1, len(crossings) + 1):
        if end == len(crossings) or crossings[end].train != crossings[first].train:
            if finder.counts[0].windows + MOST_WINDOWS <= len(finder.windows):
                _add_group(model, legs, finder, run, crossings[first:end], slowest)
            first = end
    return finder.counts[0].groups


@inline
def _overlap(finder: Finder, one: int, other: int) -> bool:
    first, second = finder.groups[one], finder.groups[other]
    return first.earliest < second.latest and second.earliest < first.latest and one != other


@inline
def _excludes_chain(finder: Finder, window: int, chain: int) -> bool:
    box = finder.windows[window]
    while chain != _NONE:
        if not exclude_each_other(box, finder.windows[chain]) or box.train == finder.windows[chain].train:
            return False
        chain = finder.previous[chain]
    return True


@helper
def _build_chains(finder: Finder, first: int, end: int) -> None:
    """A tight box follows the chain of a slower train, or any loose box."""
    weights = finder.chain_weights
    for number in range(first, end):
        group = finder.groups[number]
        for other in range(first, end):
            if not _overlap(finder, number, other):
                continue
            rival = finder.groups[other]
            for window in range(group.first, group.end):
                own = finder.windows[window].weight
                if is_loose(finder.windows[window]) or own + rival.heaviest <= weights[window]:
                    continue
                finder.counts[0].work += rival.end - rival.first
                for chain in range(rival.first, rival.end):
                    if own + weights[chain] <= weights[window]:
                        continue
                    if (other < number or is_loose(finder.windows[chain])) and _excludes_chain(
                        finder, window, chain
                    ):
                        weights[window], finder.previous[window] = own + weights[chain], chain
                group.heaviest = max(group.heaviest, weights[window])


@inline
def _chains_exclude(finder: Finder, one: int, other: int) -> bool:
    while one != _NONE and _excludes_chain(finder, one, other):
        one = finder.previous[one]
    return one == _NONE


@inline
def _heaviest_clique(finder: Finder, number: int, first: int, end: int) -> tuple[float, int, int]:
    """Its weight, a chain that ends in the group `number`, and one from the opposing groups or _NONE."""
    weights, group = finder.chain_weights, finder.groups[number]
    best, chains = 1 + _LEAST_VIOLATION, (_NONE, _NONE)
    for window in range(group.first, group.end):
        if weights[window] > best and finder.previous[window] != _NONE:
            best, chains = weights[window], (window, _NONE)
    for other in range(first, end):
        rival = finder.groups[other]
        for window in range(group.first, group.end if _overlap(finder, number, other) else 0):
            if weights[window] + rival.heaviest > best:
                finder.counts[0].work += rival.end - rival.first
                for chain in range(rival.first, rival.end):
                    if weights[window] + weights[chain] > best and _chains_exclude(finder, window, chain):
                        best, chains = weights[window] + weights[chain], (window, chain)
    return best, chains[0], chains[1]


@inline
def _note(finder: Finder, line: int, weight: float, chains: tuple[int, int]) -> None:
    counts = finder.counts[0]
    if chains[0] == _NONE or counts.members + len(finder.groups) > len(finder.members):
        return
    found = finder.found[counts.found]
    found.line, found.first, found.weight, found.trains = line, counts.members, weight, 0
    for chain in chains:
        window = chain
        while window != _NONE:
            finder.members[counts.members] = finder.windows[window]
            found.trains += scramble(np.uint64(finder.windows[window].train + 1))
            window, counts.members = finder.previous[window], counts.members + 1
    found.end, counts.found = counts.members, counts.found + 1


@kernel
def find_cuts(
    model: Model, legs: Legs, traffic: Traffic, finder: Finder, lines: NDArray, slowest: int
) -> None:
    """Add to `found`, for each train on each line, the heaviest clique in which it ends a chain."""
    counts = finder.counts[0]
    for line in lines:
        counts.windows = counts.groups = 0
        middle = _add_groups(model, legs, traffic, finder, 2 * line, slowest)
        end = _add_groups(model, legs, traffic, finder, 2 * line + 1, slowest)
        counts.work += _WINDOW_WORK * counts.windows
        _build_chains(finder, wide(0), middle)
        _build_chains(finder, middle, end)
        for number in range(end):
            first, last = (middle, end) if number < middle else (0, middle)
            weight, own, opposing = _heaviest_clique(finder, number, first, last)
            _note(finder, line, weight, (own, opposing))


@kernel
def make_boxes(model: Model, finder: Finder, found: NDArray, cuts: NDArray, boxes: NDArray) -> None:
    """Widen the boxes of each clique as far as they go, and write them as limits."""
    count = 0
    for number, clique in enumerate(found):
        members, cut = finder.members[clique.first : clique.end], cuts[number]
        lift(members, len(members), model.terms[0].horizon)
        for member in members:
            box, run = boxes[count], 2 * clique.line + member.reverse
            at_entry, at_exit = 2 * run, 2 * run + (member.running > 0)
            box.cut, box.train, count = number, member.train, count + 1
            if is_loose(member):
                box.ends[0], box.times[0] = at_entry, member.last_entry
                box.ends[1], box.times[1] = at_exit, member.first_exit - 1
            else:
                box.ends[0], box.times[0] = at_exit, member.last_exit
                box.ends[1], box.times[1] = at_entry, member.first_entry - 1
            place = scramble(np.uint64(member.train << 32 | box.ends[0]))
            cut.fingerprint += scramble(place ^ np.uint64(wide(box.times[0]) << 32 | box.times[1] + 1))
