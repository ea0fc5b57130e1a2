"""From a preset, a file, a problem or a rail map to a problem with its track."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from railsim.envs.planning.freight_network import LATTICE_SHAPE, lattice_map, network_on
from railsim.envs.planning.operation import Instance
from railsim.envs.planning.shortest_routes import ShortestRoutes
from railsim.errors import InputError, located
from railsim.model.scenario import Scenario
from railsim.scenarios.maps.corridor import lay_corridor
from railsim.scenarios.maps.placing import on_lattice, spread_out
from railsim.scenarios.maps.rail_map import Ends, RailMap
from railsim.scenarios.maps.rings import check_size, lay_out
from railsim.scenarios.maps.survey import survey
from railsim.scenarios.presets import is_preset_name, preset
from railsim.scenarios.reading import PLANNING_KINDS, planning_kind, read_scenario
from railsim.solvers import blocking, stops, unit_trains

_SOLVERS: dict[str, Any] = {"freight": unit_trains, "corridor": stops, "yards": blocking}
_CORRIDOR_LOAD = 0.8
_YARDS_UNSERVED_COST = 4.0
_MOST_CORRIDOR_ENTRIES = 62  # stations and trains together: a replan adds a station for each train


class Instances:
    """The instance for each seed. Only a preset gives a new one every time."""

    def __init__(self, kind: str, source: Any, platforms: int) -> None:
        self._kind, self._platforms = kind, platforms
        self._fixed = None if isinstance(source, str) and source == kind else _given(kind, source, platforms)

    def of_seed(self, seed: int) -> Instance:
        return self._fixed or _preset(self._kind, seed, self._platforms)


def _preset(kind: str, seed: int, platforms: int) -> Instance:
    if kind == "freight":
        random = np.random.default_rng([seed, 0])
        rail_map = lattice_map(random, platforms)
        return Instance(kind, network_on(rail_map, random), rail_map, LATTICE_SHAPE)
    if kind == "corridor":
        return _laid_out(kind, stops.generate(10, 6, load_factor=_CORRIDOR_LOAD, seed=seed), platforms)
    problem = blocking.generate(15, 80, seed=seed % 2**63)
    return _laid_out(kind, dataclasses.replace(problem, unserved_cost=_YARDS_UNSERVED_COST), platforms)


def _given(kind: str, source: Any, platforms: int) -> Instance:
    solver = _SOLVERS[kind]
    if isinstance(source, solver.Problem):
        with located("the problem"):
            return _laid_out(kind, source, platforms)
    if isinstance(source, str | os.PathLike):
        found = planning_kind(source)
        if found == kind:
            problem = solver.load(source)
            with located(source):
                return _laid_out(Path(source).name.partition(".")[0], problem, platforms)
        if found or kind != "freight":
            what = f"for the {found} environment" if found else "a scenario"
            raise InputError(
                f"{source}: is {what}; the {kind} environment takes a {PLANNING_KINDS[kind]} problem"
            )
        source = (
            preset(source, 0) if isinstance(source, str) and is_preset_name(source) else read_scenario(source)
        )
    if isinstance(source, Scenario) and kind == "freight":
        with located(source.name or "the scenario"):
            rail_map = survey(source)
        return Instance(source.name, network_on(rail_map, np.random.default_rng(0)), rail_map)
    raise InputError(
        f"scenario must be {kind!r}, or a {PLANNING_KINDS[kind]} problem or its file; not {source!r:.60}"
    )


def _laid_out(name: str, problem: Any, platforms: int) -> Instance:
    if isinstance(problem, stops.Problem):
        if len(problem.stations) + len(problem.trains) > _MOST_CORRIDOR_ENTRIES:
            raise InputError(f"has more than {_MOST_CORRIDOR_ENTRIES} stations and trains together")
        return Instance(name, problem, lay_corridor(problem.stations, platforms))
    if isinstance(problem, unit_trains.Problem):
        lines = [(arc.tail, arc.head) for arc in problem.arcs]
        return Instance(name, problem, _rings(problem.nodes, lines, None, platforms))
    links = sorted(
        {
            ends
            for link in problem.links
            for ends in ((link.origin, link.destination), (link.destination, link.origin))
        }
    )
    if not links:
        raise InputError("has no links")
    points = [(yard.x, yard.y) for yard in problem.yards]
    known = None if any(None in point for point in points) else np.array(points, float)
    rail_map = _rings([yard.name for yard in problem.yards], links, known, platforms)
    return Instance(name, _in_whole_cars(problem), rail_map)


def _rings(names: Sequence[str], lines: list[Ends], points: np.ndarray | None, platforms: int) -> RailMap:
    check_size(len(names), len(lines))
    slots = on_lattice(spread_out(names, lines) if points is None else points).tolist()
    return lay_out(dict(zip(names, slots, strict=True)), lines, platforms)


def _in_whole_cars(problem: blocking.Problem) -> blocking.Problem:
    """Disruptions can leave cars behind, so that gets a cost: too high for any plan to do so by choice."""
    commodities = [msgspec.structs.replace(each, cars=round(each.cars)) for each in problem.commodities]
    unserved = problem.unserved_cost
    if unserved is None:
        shortest = min(filter(None, map(ShortestRoutes(problem).distance, commodities)), default=1.0)
        unserved = (
            4 * (problem.distance_cost + max(yard.handling_cost for yard in problem.yards) / shortest) or 1.0
        )
    return dataclasses.replace(problem, commodities=commodities, unserved_cost=unserved)
