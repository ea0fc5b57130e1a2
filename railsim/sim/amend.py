"""Changes the trains of a running episode, by splicing their arrays into its state."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from railsim.model.scenario import Scenario, speed_denominator
from railsim.model.train import Stop
from railsim.sim.breakdowns import draw_first_breakdowns
from railsim.sim.impose import note_standing_trains
from railsim.sim.setup import first_state, in_parts
from railsim.sim.state import State, as_bytes

_IN_PARTS_OF_A_CELL = ("speed", "next_speed", "top_speed", "distance")
_VISIT = ("steps_late", "steps_early", "visited", "stood")


def with_new_trains(state: State, scenario: Scenario, kept: int) -> State:
    """The first `kept` trains go on, and the rest of the scenario's are new.

    The array of episodes stays the same object, which tells an agent that this is still its episode.
    """
    episodes, new = state.episodes, first_state(scenario.replace(trains=scenario.trains[kept:]))
    old_trains, cell_length = state.trains[0, :kept], speed_denominator(scenario)
    kept_platforms = int(old_trains["end_platform"].max(initial=0))
    trains = _joined(old_trains, new.trains[0])
    for part, source in ((trains[:kept], state), (trains[kept:], new)):
        for name in _IN_PARTS_OF_A_CELL:
            part[name] *= cell_length // source.episodes["cell_length"].item()
    trains["first_platform"][kept:] += kept_platforms
    trains["end_platform"][kept:] += kept_platforms
    trains["target_group"][kept:] += kept

    episodes["unfinished"] += len(trains) - episodes["train_count"]
    episodes["train_count"], episodes["cell_length"], episodes["done"] = len(trains), cell_length, False
    episodes["acceleration"] = in_parts(scenario.acceleration, cell_length)
    episodes["braking"] = in_parts(scenario.braking, cell_length)
    grown = state._replace(
        trains=trains[None],
        ledgers=_joined(state.ledgers[0, :kept], new.ledgers[0])[None],
        platforms=_joined(state.platforms[0, :kept_platforms], new.platforms[0])[None],
    )
    draw_first_breakdowns(grown, 0, kept)
    return grown


def with_new_stops(state: State, before: Scenario, after: Scenario, number: int) -> State:
    """The two scenarios differ in the stops of one train."""
    new, trains = first_state(after.replace(trains=[after.trains[number]])), _joined(state.trains[0])
    first, end = trains[["first_platform", "end_platform"]][number].tolist()
    old, platforms = state.platforms[0, first:end], new.platforms[0]
    for stop, same in stop_numbers(before.trains[number].stops, after.trains[number].stops).items():
        for name in _VISIT:
            platforms[name][platforms["stop"] == same] = old[name][old["stop"] == stop]
    trains["platform_filter"][number] = new.trains["platform_filter"].item()
    trains["first_platform"][number + 1 :] += len(platforms) - len(old)
    trains["end_platform"][number:] += len(platforms) - len(old)
    spliced = _joined(state.platforms[0, :first], platforms, state.platforms[0, end:])
    changed = state._replace(trains=trains[None], platforms=spliced[None])
    note_standing_trains(changed)
    return changed


def stop_numbers(old: Sequence[Stop], new: Sequence[Stop]) -> dict[int, int]:
    """Where each old stop that is kept stands among the new ones. A stop is known by its platforms."""
    numbers: dict[int, int] = {}
    unmatched = list(range(len(new)))
    for number, stop in enumerate(old):
        match = next((other for other in unmatched if new[other].platforms == stop.platforms), None)
        if match is not None:
            numbers[number] = match
            unmatched.remove(match)
    return numbers


def _joined(*parts: NDArray) -> NDArray:
    return np.concatenate([as_bytes(part) for part in parts]).view(parts[0].dtype)
