"""Turns a scenario into the arrays of an episode's first moment, and puts them in a slot."""

from fractions import Fraction
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from railsim.graphs.distances import number_distinct
from railsim.graphs.network import NO_NODE, Network, network_of
from railsim.model.codes import DONE, WAITING
from railsim.model.places import Place
from railsim.model.rules import Breakdowns, Rewards
from railsim.model.scenario import Scenario, speed_denominator
from railsim.model.values import or_default
from railsim.sim.breakdowns import draw_future
from railsim.sim.state import (
    EPISODE,
    FAULTS,
    LEDGER,
    NEVER,
    NO_TRAIN,
    PLATFORM,
    RESOURCE,
    TARGET,
    TRAIN,
    State,
    as_bytes,
)

_NO_FAULTS = Breakdowns(0.0)


def first_state(scenario: Scenario) -> State:
    """A State of one slot that has no seed yet. It is a template: copy it with `put`."""
    network = network_of(scenario.track)
    cell_length = speed_denominator(scenario)
    trains = _trains(scenario, network, cell_length)
    platforms = _platforms(scenario, network, trains)
    resources = np.zeros(network.resource_count, RESOURCE)
    resources["holder"] = NO_TRAIN
    tables: tuple[NDArray, ...] = (
        trains,
        np.zeros(len(trains), LEDGER),
        platforms,
        resources,
        network.nodes,
        network.predecessors,
    )
    return State(_episode(scenario, network, cell_length), *(table[None] for table in tables))


def put(state: State, slot: int, template: State, seed: int) -> State:
    """Start `template` in a slot. Returns the state, which is a new one if its arrays had to grow."""
    state = State(state.episodes, *map(_with_room, state[1:], template[1:]))
    as_bytes(state.episodes[slot : slot + 1])[:] = as_bytes(template.episodes)
    _make_spare(state.trains[slot, template.trains.shape[1] :])
    as_bytes(state.ledgers[slot])[:] = 0
    for table, (rows,) in zip(state[1:], template[1:], strict=True):
        as_bytes(table[slot, : len(rows)])[:] = as_bytes(rows)
    draw_future(state, slot, np.uint64(seed))
    return state


def _with_room(table: NDArray, needed: NDArray) -> NDArray:
    slots, size = table.shape[:2]
    if size >= needed.shape[1]:
        return table
    larger = np.zeros((slots, *needed.shape[1:]), table.dtype)
    larger[:, :size] = table
    if table.dtype == TRAIN:
        _make_spare(larger[:, size:])
    return larger


def _make_spare(trains: NDArray) -> None:
    if trains.size:
        trains[...] = 0
        trains["state"], trains["node"] = DONE, NO_NODE


def in_parts(value: Fraction, cell_length: int) -> int:
    return value.numerator * cell_length // value.denominator


def _fields(rules: Breakdowns | Rewards) -> tuple[float, ...]:
    return tuple(vars(rules).values())


def fault_rules(scenario: Scenario) -> NDArray:
    """(2,) of FAULTS: the breakdowns, and the departure delays."""
    return np.array(
        [_fields(rule or _NO_FAULTS) for rule in (scenario.breakdowns, scenario.departure_delays)], FAULTS
    )


def _episode(scenario: Scenario, network: Network, cell_length: int) -> NDArray:
    episode = np.zeros(1, EPISODE)
    episode["horizon"] = scenario.horizon
    episode["train_count"] = episode["unfinished"] = len(scenario.trains)
    episode["node_count"] = len(network.nodes)
    episode["cell_length"] = cell_length
    episode["acceleration"] = in_parts(scenario.acceleration, cell_length)
    episode["braking"] = in_parts(scenario.braking, cell_length)
    episode["breakdowns"], episode["departure_delays"] = fault_rules(scenario)
    if closures := scenario.closures:
        episode["closures"] = closures.rate, closures.min_duration, closures.max_duration, 0
        episode["announces_closures"] = closures.announced
    episode["weights"] = _fields(scenario.rewards)
    return episode


def _trains(scenario: Scenario, network: Network, cell_length: int) -> NDArray:
    given = scenario.trains
    trains = np.zeros(len(given), TRAIN)
    trains["state"], trains["node"] = WAITING, NO_NODE
    trains["start"] = network.find(train.start for train in given)
    trains["top_speed"] = [in_parts(train.speed, cell_length) for train in given]
    trains["speed"] = [in_parts(or_default(train.entry_speed, train.speed), cell_length) for train in given]
    trains["earliest_departure"] = [train.earliest_departure for train in given]
    trains["latest_arrival"] = [or_default(train.latest_arrival, scenario.horizon) for train in given]
    trains["target_group"] = number_distinct(train.target for train in given)[1]
    return trains


def _platforms(scenario: Scenario, network: Network, trains: NDArray) -> NDArray:
    """The table of all platforms. Also tells each train where its own are."""
    known: dict[tuple[Place, ...], list[int]] = {}

    def nodes_at(places: tuple[Place, ...]) -> list[int]:
        if places not in known:  # A stop where no train can be still needs a row, to count as not served.
            known[places] = network.nodes_at(places).tolist() or [NO_NODE]
        return known[places]

    rows: list[tuple[int, int, int, int]] = []
    firsts = []
    for train in scenario.trains:
        firsts.append(len(rows))
        rows += [(node, TARGET, NEVER, 0) for node in nodes_at(train.target)]
        for number, stop in enumerate(train.stops):
            window = or_default(stop.latest_arrival, NEVER), or_default(stop.earliest_departure, 0)
            rows += [(node, number, *window) for node in nodes_at(stop.platforms)]
    platforms: NDArray = np.zeros(len(rows), PLATFORM)
    for name, column in zip(
        ("node", "stop", "latest_arrival", "earliest_departure"),
        np.fromiter(chain.from_iterable(rows), np.int64).reshape(len(rows), -1).T,
        strict=True,
    ):
        platforms[name] = column
    trains["first_platform"], trains["end_platform"] = firsts, [*firsts[1:], len(rows)]
    bits = np.uint64(1) << (platforms["node"] % 64).astype(np.uint64)
    trains["platform_filter"] = np.bitwise_or.reduceat(bits, firsts)
    return platforms
