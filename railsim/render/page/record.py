"""What the page knows of its episodes. It is no saved format, as its reader, record.js, travels with it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railsim.episode import Episode, Route
from railsim.graphs.distances import number_distinct
from railsim.model.track import Track
from railsim.model.train import Stop
from railsim.planning_log import Decision
from railsim.render import style
from railsim.render.calls import calls_of
from railsim.render.events import closure_text, decision_text, events_of
from railsim.render.journeys import Journey, Recording, record
from railsim.render.marks import shapes_of
from railsim.render.names import labels_of, score_text, train_name
from railsim.render.projection import busiest, packed
from railsim.render.sprites import joined_sides
from railsim.render.stations import Stations, find_stations

Json = dict[str, Any]

_TRAFFIC_SAMPLES = 1000


class _Series:
    """All routes and states, which are most of the page, as two long arrays: values, and their steps."""

    def __init__(self) -> None:
        self._values: list[NDArray] = []
        self._steps: list[NDArray] = []
        self._length = 0

    def add(self, values: NDArray, steps: NDArray) -> tuple[int, int]:
        """Returns where they begin and end."""
        self._values.append(values)
        self._steps.append(steps)
        self._length += len(steps)
        return self._length - len(steps), self._length

    def add_route(self, route: Route) -> tuple[int, int]:
        return self.add(packed(route.places), route.times)

    def as_bytes(self) -> bytes:
        """As differences, which repeat and so compress well."""
        numbers = np.concatenate([[0], *self._values, *self._steps], dtype="<i4", casting="unsafe")
        return np.diff(numbers).astype("<i4", copy=False).tobytes()


def page_record(episodes: Sequence[Episode]) -> tuple[Json, bytes]:
    tracks, track_numbers = number_distinct(episode.scenario.track for episode in episodes)
    _, fleets = number_distinct(map(fleet_of, episodes))
    series = _Series()
    entries = [
        {"label": label, "map": int(track), "fleet": int(fleet), **_episode(episode, series)}
        for episode, label, track, fleet in zip(
            episodes, labels_of(episodes), track_numbers, fleets, strict=True
        )
    ]
    return {"maps": [_map(track) for track in tracks], "episodes": entries}, series.as_bytes()


def fleet_of(episode: Episode) -> tuple:
    """Equal for episodes in which each number stands for the same train. A planner may change its stops."""
    trains = ((train.start, train.target, train.earliest_departure) for train in episode.scenario.trains)
    return episode.scenario.track, *trains


def _map(track: Track) -> Json:
    cells = np.argwhere(track.grid)
    (top, left), (bottom, right) = cells.min(axis=0).tolist(), (cells.max(axis=0) + 1).tolist()
    ways = {code: list(joined_sides(code)) for code in np.unique(track.grid).tolist()}
    return {
        "bounds": {"top": top, "left": left, "bottom": bottom, "right": right},
        "ways": [(*cell, *sides) for cell in cells.tolist() for sides in ways[track.grid.item(*cell)]],
        "bridges": sorted(track.level_free),
    }


def _episode(episode: Episode, series: _Series) -> Json:
    recording, planning = record(episode), episode.planning
    stations = find_stations(episode.end.scenario, planning.sites if planning else ())
    return {
        "subtitle": f"seed {episode.seed}, score {score_text(episode)}",
        "steps": episode.steps,
        "results": _results(episode),
        "hasPlans": bool(episode.plans),
        "stations": [
            station._asdict() | {"colour": style.as_hex(station.colour)} for station in stations.all
        ],
        "trains": _trains(episode, recording.journeys, stations, series),
        "busiest": busiest(recording.journeys),
        "traffic": _traffic(recording),
        "events": [event._asdict() for event in events_of(episode, recording.journeys)],
        "closures": [
            {
                "first": it.step - 1,
                "last": it.step + it.steps - 2,
                "cells": it.cells,
                "text": closure_text(it),
            }
            for it in episode.closures
        ],
        "decisions": [_decision(decision) for decision in (planning.decisions if planning else ())],
    }


def _results(episode: Episode) -> dict[str, str]:
    summary = episode.summary()
    if episode.planning:
        figures = {
            "Delivered": f"{episode.arrived:.1%}",
            "Disruptions": f"{episode.breakdowns:,}",
            "Decisions": f"{len(episode.planning.decisions):,}",
        }
    else:
        figures = {"Arrived": f"{episode.arrived:.0%}", "On time": f"{episode.on_time:.0%}"}
        counts = ("cancelled", "deadlocked", "breakdowns", "replans")
        figures |= {name.capitalize(): f"{summary[name]:,}" for name in counts}
    terms = {
        f"Reward: {_in_words(term)}": f"{total:,.0f}" for term, total in summary["rewards"].items() if total
    }
    return {"Score": score_text(episode), **figures, **terms}


def _trains(episode: Episode, journeys: Sequence[Journey], stations: Stations, series: _Series) -> list[Json]:
    rewards, horizon = episode.end.reward_terms, episode.scenario.horizon
    timetables: list[dict[int, Sequence[Stop]]] = [{0: train.stops} for train in episode.scenario.trains]
    for change in episode.stop_changes:
        timetables[change.train][change.step - 1] = change.stops
    colours = stations.colours_of(episode.scenario.trains)
    return [
        {
            "name": train_name(journey),
            "colour": style.as_hex(colours[journey.number]),
            "speed": str(journey.train.speed),
            "pace": journey.pace,
            "line": series.add_route(journey.line),
            "planned": series.add_route(journey.planned),
            "plans": [{"step": step, "route": series.add_route(route)} for step, route in journey.plans],
            "states": series.add(*journey.states),
            "breakdowns": [spell._asdict() for spell in journey.breakdowns],
            "arrival": journey.arrival,
            "deadlock": journey.deadlock,
            "timetables": [
                {
                    "step": step,
                    "calls": [call._asdict() for call in calls_of(journey, stops, stations, horizon)],
                }
                for step, stops in timetables[number].items()
            ],
            "penalties": {_in_words(term): -each[number] for term, each in rewards.items() if each[number]},
        }
        for number, journey in enumerate(journeys)
    ]


def _traffic(recording: Recording) -> Json:
    steps = np.unique(np.linspace(0, len(recording.on_map) - 1, _TRAFFIC_SAMPLES).round().astype(int))
    counts = {"steps": steps, "onMap": recording.on_map[steps], "standing": recording.standing[steps]}
    return {name: values.tolist() for name, values in counts.items()}


def _decision(decision: Decision) -> Json:
    marks = [
        {"points": shape.points.round(2).tolist(), "colour": style.as_hex(shape.colour), "label": shape.label}
        for shape in shapes_of(decision.marks)
    ]
    return {"step": decision.step - 1, "text": decision_text(decision), "marks": marks}


def _in_words(term: str) -> str:
    return term.replace("_", " ")
