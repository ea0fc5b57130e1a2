"""What column generation knows of a scenario.

Every run that the simulator allows is a path of this model, at no higher cost. So a bound on the model
bounds the simulator, while a plan of the model has to be carried out before its cost is believed.
"""

import math
from collections.abc import Iterable
from dataclasses import astuple
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.episode import Breakdown
from railsim.errors import InputError
from railsim.graphs.distances import UNREACHABLE, shared_tables
from railsim.graphs.network import NO_NODE, network_of
from railsim.graphs.transitions import opposite_nodes
from railsim.model.codes import STOP
from railsim.model.scenario import Scenario, speed_denominator
from railsim.model.train import Train
from railsim.model.values import or_default
from railsim.sim.state import NEVER, NO_TRAIN, WEIGHTS, Record
from railsim.solvers.routing.setup import ways_of

Objective = Literal["penalty", "travel-time"]
OBJECTIVES = ("penalty", "travel-time")

MOST_STOPS = 8  # of one train; any further ones count as served for nothing
_MOST_ENTRIES = 2**27  # of a table over places and steps
_FINEST_GRAIN = 10_000

TERMS = np.dtype(
    [
        ("now", np.int64),
        ("horizon", np.int64),
        ("headway", np.int64),
        ("may_end_on_map", np.bool_),
        ("grain", np.float64),  # every plan costs a multiple of this; 0 if nothing is known
        ("weights", WEIGHTS),
    ],
    align=True,
)

JOURNEY = np.dtype(
    [
        ("start", np.int32),  # for a train on the map, where it is
        ("table", np.int32),  # of distances to its target
        ("first_stop", np.int32),
        ("stop_count", np.int32),
        ("on_map", np.bool_),
        ("loose", np.bool_),  # it can lose time without standing: by a breakdown, or by running slowly
        ("can_get_lost", np.bool_),  # some track leads away from its target for good
        ("departure", np.int64),  # its earliest; on the map, when it entered its cell
        ("ready", np.int64),  # the last step before it can enter the map, or leave its cell
        ("due", np.int64),
        ("cell_length", np.int64),
        ("speed", np.int64),
        ("carried", np.int64),  # into the next cell, for a train on the map
        ("calls", np.int64),  # what it has done at its stops so far
        ("stay", np.int64),  # the fewest steps that it spends in any cell
        ("pace", np.float64),  # steps for each cell at its true top speed
        ("cancel_cost", np.float64),
        ("halt_cost", np.float64),  # of standing where a stop action is a forced stop
    ],
    align=True,
)

STOP_TIMES = np.dtype(
    [
        ("table", np.int32),  # of distances to its platforms
        ("onward", np.int32),  # the fewest cells from there to the target
        ("latest_arrival", np.int64),
        ("earliest_departure", np.int64),
    ],
    align=True,
)


class Model(NamedTuple):
    terms: NDArray  # (1,) of TERMS
    journeys: NDArray  # (trains,) of JOURNEY
    stops: NDArray
    arrival_costs: NDArray[np.float64]  # (trains, steps), never falling
    broken: NDArray[np.bool_]  # (trains, steps)
    ways: NDArray  # (nodes,) of WAY
    opposite: NDArray[np.int32]  # (nodes,): the node entered by crossing the same border the other way
    forces_stop: NDArray[np.bool_]  # (nodes,)
    predecessors: NDArray[np.int32]
    distances: NDArray[np.int32]  # (tables, nodes)
    holders: NDArray[np.int32]  # (resources, steps): the train whose path is fixed there, or NO_TRAIN


def has_exact_motion(scenario: Scenario, train: Train) -> bool:
    """Whether it only ever stands or runs at top speed."""
    return train.entry_speed is None and min(scenario.acceleration, scenario.braking) >= train.speed


def fits(scenario: Scenario, horizon: int) -> bool:
    return _entries(scenario, horizon) <= _MOST_ENTRIES


def _entries(scenario: Scenario, horizon: int) -> int:
    return max(len(network_of(scenario.track).nodes), len(scenario.trains)) * (horizon + 1)


def build_model(scenario: Scenario, objective: Objective, horizon: int | None = None) -> Model:
    """From the first step, with no breakdowns."""
    horizon, network = or_default(horizon, scenario.horizon), network_of(scenario.track)
    if not fits(scenario, horizon):
        raise InputError(
            f"the time-expanded network has {_entries(scenario, horizon):,} vertices, and column generation "
            f"takes {_MOST_ENTRIES:,}; shorten the horizon, or use the method lns"
        )
    trains, by_reward = scenario.trains, objective == "penalty"
    stops_of = [train.stops[: MOST_STOPS * by_reward] for train in trains]
    all_stops = [stop for stops in stops_of for stop in stops]
    goals = [train.target for train in trains] + [stop.platforms for stop in all_stops]
    distances, tables = shared_tables(network, goals)

    journeys: NDArray = np.zeros(len(trains), JOURNEY)
    journeys["start"] = network.find(np.array([train.start for train in trains]))
    journeys["table"], journeys["stop_count"] = tables[: len(trains)], [len(stops) for stops in stops_of]
    journeys["first_stop"] = np.cumsum(journeys["stop_count"]) - journeys["stop_count"]
    journeys["can_get_lost"] = (distances == UNREACHABLE).any(axis=1)[journeys["table"]]
    for journey, train in zip(journeys, trains, strict=True):
        _set_motion(journey, scenario, train)
        if by_reward:
            _set_penalties(journey, scenario, train, int(distances[journey["table"], journey["start"]]))
        else:
            journey["due"], journey["cancel_cost"] = train.earliest_departure, 2 * scenario.horizon

    stops = np.zeros(len(all_stops), STOP_TIMES)
    targets = np.repeat(journeys["table"], journeys["stop_count"])
    for row, stop, table, target in zip(stops, all_stops, tables[len(trains) :], targets, strict=True):
        row["table"], row["onward"] = table, distances[target, distances[table] == 0].min(initial=UNREACHABLE)
        row["latest_arrival"] = or_default(stop.latest_arrival, NEVER)
        row["earliest_departure"] = or_default(stop.earliest_departure, 0)

    terms = np.zeros(1, TERMS)
    terms["horizon"], terms["may_end_on_map"], terms["weights"] = (
        horizon,
        by_reward,
        astuple(scenario.rewards),
    )
    terms["grain"] = _penalty_grain(scenario) if by_reward else 1
    return Model(
        terms=terms,
        journeys=journeys,
        stops=stops,
        arrival_costs=np.maximum(np.arange(horizon + 1.0) - journeys["due"][:, None], 0),
        broken=np.zeros((len(trains), horizon + 1), np.bool_),
        ways=ways_of(network),
        opposite=opposite_nodes(network),
        forces_stop=network.nodes["moves"][:, STOP] == NO_NODE,
        predecessors=network.predecessors,
        distances=distances,
        holders=np.full((network.resource_count, horizon + 1), NO_TRAIN, np.int32),
    )


def add_breakdowns(model: Model, events: Iterable[Breakdown]) -> None:
    """A departure delay strikes only a train that stands, so another agent might have escaped it."""
    for event in events:
        journey = model.journeys[event.train]
        journey["loose"], journey["halt_cost"] = True, 0
        if not event.departure_delay:
            model.broken[event.train, event.step : event.step + event.steps] = True


def round_up(model: Model, bound: float) -> float:
    """To the next cost that a plan can have."""
    grain = float(model.terms["grain"][0])
    return round(math.ceil(bound / grain - 1e-4) * grain, 9) if grain and math.isfinite(bound) else bound


def _set_motion(journey: Record, scenario: Scenario, train: Train) -> None:
    """Below top speed a train may carry any distance into a cell, so it gets the shortest stay in each."""
    exact = has_exact_motion(scenario, train)
    journey["pace"], journey["stay"], journey["loose"] = 1 / train.speed, int(1 / train.speed), not exact
    speed = train.speed if exact else Fraction(1, int(journey["stay"]))
    journey["speed"], journey["cell_length"] = speed.numerator, speed.denominator
    journey["departure"], journey["ready"] = train.earliest_departure, max(train.earliest_departure - 1, 1)


def _set_penalties(journey: Record, scenario: Scenario, train: Train, cells: int) -> None:
    rewards = scenario.rewards
    running_time = 0 if cells == UNREACHABLE else math.ceil((cells + 1) / train.speed)
    penalty = rewards.cancellation_factor * (running_time + rewards.cancellation_buffer)
    # This also covers the clipping of rewards: no path that costs more than the horizon beats cancelling.
    journey["cancel_cost"] = min(penalty + rewards.stop_not_served * len(train.stops), scenario.horizon)
    journey["due"] = or_default(train.latest_arrival, scenario.horizon)
    journey["halt_cost"] = 0 if journey["loose"] else rewards.forced_stop * train.speed


def _penalty_grain(scenario: Scenario) -> float:
    rewards = scenario.rewards
    factor = rewards.cancellation_factor
    amounts = [factor, factor * rewards.cancellation_buffer, rewards.not_reached_minimum]
    amounts.append(rewards.forced_stop / speed_denominator(scenario))
    if any(train.stops for train in scenario.trains):
        amounts += [rewards.stop_not_served, rewards.stop_late, rewards.stop_early]
    fractions = [Fraction(amount).limit_denominator(_FINEST_GRAIN) for amount in amounts]
    parts = math.lcm(*(fraction.denominator for fraction in fractions))
    exact = all(float(fraction) == amount for fraction, amount in zip(fractions, amounts, strict=True))
    return 1 / parts if exact and parts <= _FINEST_GRAIN else 0.0
