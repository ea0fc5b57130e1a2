"""Who is in each cell, and who will be if every train takes its shortest route at top speed from now."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railsim.envs.calling import own_zeros
from railsim.envs.world import Scene, World, has_bit, is_target_cell, next_on_route, standpoint, target_table
from railsim.graphs.distances import UNREACHABLE
from railsim.graphs.network import NO_NODE
from railsim.jit import inline
from railsim.model.codes import DONE
from railsim.model.places import HEADINGS
from railsim.sim.state import NO_TRAIN, Record

MAX_PREDICTION = 63  # Each step from 0 to this one is a bit of one word.

_HEADING_COUNT = len(HEADINGS)
_ALL_STEPS = np.uint64(2**64 - 1)
_PRESENCE = np.dtype([("occupant", np.int32), ("waiting", np.int32)])


class Forecast(NamedTuple):
    """A lane is a cell and the heading with which a train has entered it."""

    cells: NDArray[np.void]  # (cells,): the train in it, and how many wait to enter the map there
    once: NDArray[np.uint64]  # (lanes,): the steps in which a train is expected
    twice: NDArray[np.uint64]  # (lanes,): those in which several are
    routes: NDArray[np.int32]  # (trains, steps + 1): the lanes that each passes
    last: NDArray[np.int32]  # (trains,): the place in its route at which each stays, or -1
    steps: int


def forecast_for(world: World, steps: int) -> Forecast:
    cells, trains = world.live.resources.shape[1], world.live.trains.shape[1]
    return Forecast(
        own_zeros(cells, _PRESENCE),
        own_zeros(cells * _HEADING_COUNT, np.uint64),
        own_zeros(cells * _HEADING_COUNT, np.uint64),
        own_zeros((trains, steps + 1), np.int32),
        own_zeros(trains, np.int32),
        steps,
    )


@inline
def _span(first: int, last: int) -> np.uint64:
    return (_ALL_STEPS << np.uint64(first)) & (_ALL_STEPS >> np.uint64(MAX_PREDICTION - last))


@inline
def _whole_steps_per_cell(episode: Record, train: Record) -> int:
    return episode.cell_length // train.top_speed


@inline
def _predict(scene: Scene, forecast: Forecast, number: int) -> None:
    """As in Flatland, a route has at most `steps` cells, and the train stays in the last."""
    train, steps = scene.slot.trains[number], forecast.steps
    node, table = standpoint(train), target_table(scene, train)
    pace = _whole_steps_per_cell(scene.slot.episode, train)
    length = 1 if scene.distances[table, node] == UNREACHABLE else steps
    for place in range(length):
        site, arrives = scene.sites[node], place * pace
        stays = place == length - 1 or arrives + pace > steps or is_target_cell(scene, train, site)
        span = _span(arrives, steps if stays else arrives + pace - 1)
        lane = np.uint32(site.cell * _HEADING_COUNT + site.heading)
        forecast.twice[lane] |= forecast.once[lane] & span
        forecast.once[lane] |= span
        forecast.routes[number, place] = lane
        if stays:
            forecast.last[number] = place
            break
        node = next_on_route(scene, table, node)


@inline
def write_forecast(scene: Scene, forecast: Forecast) -> None:
    cells = scene.sites[scene.slot.episode.node_count - 1].cell + 1
    for cell in range(cells):
        forecast.cells[cell].occupant, forecast.cells[cell].waiting = NO_TRAIN, 0
    for lane in range(cells * _HEADING_COUNT):
        forecast.once[lane] = forecast.twice[lane] = 0
    for number in range(scene.slot.episode.train_count):
        train = scene.slot.trains[number]
        forecast.last[number] = -1
        if train.state == DONE:
            continue
        if train.node == NO_NODE:
            forecast.cells[scene.sites[train.start].cell].waiting += 1
        else:
            forecast.cells[scene.sites[train.node].cell].occupant = number
        if forecast.steps:
            _predict(scene, forecast, number)


@inline
def _is_another(scene: Scene, forecast: Forecast, number: int, lane: int, step: int) -> bool:
    """Whether a train other than this one is expected in a lane at a step."""
    if not has_bit(forecast.once[lane], step):
        return False
    if has_bit(forecast.twice[lane], step) or forecast.last[number] < 0:
        return True
    pace = _whole_steps_per_cell(scene.slot.episode, scene.slot.trains[number])
    return forecast.routes[number, min(step // pace, forecast.last[number])] != lane


@inline
def meets_oncoming(scene: Scene, forecast: Forecast, number: int, site: Record, step: int) -> bool:
    """Whether another train is expected to come in by an exit of `site`, within one step of `step`."""
    first, last = max(step - 1, 0), min(step + 1, forecast.steps)
    lanes, expected = np.uint32(site.cell * _HEADING_COUNT), np.uint64(0)
    for heading in range(_HEADING_COUNT):  # Without a branch, because most cells have nobody.
        expected |= forecast.once[lanes + np.uint32(heading)] * np.uint64(has_bit(site.against, heading))
    if expected & _span(first, last):
        for heading in range(_HEADING_COUNT):
            for each in range(first, last + 1):
                if has_bit(site.against, heading) and _is_another(
                    scene, forecast, number, lanes + heading, each
                ):
                    return True
    return False
