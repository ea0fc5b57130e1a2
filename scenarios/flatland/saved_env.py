"""Flatland's .pkl and .mpk files, from every version."""

from typing import Any

from railsim.errors import InputError, located
from railsim.model.rules import Breakdowns
from railsim.model.scenario import Scenario, check_train_count
from railsim.scenarios.flatland.plain import is_msgpack_map, is_pickle, read_entries
from railsim.scenarios.flatland.translate import FlatlandTrain, breakdowns_of, build_scenario, fault_settings

_KEYS = (
    "grid",
    "agents",
    "agents_static",
    "level_free_positions",
    "max_episode_steps",
    "malfunction",
    "effects_generator",
)
_NO_TIMES = (None, None)


def is_saved_env(data: bytes) -> bool:
    return bool(data) and (is_pickle(data) or is_msgpack_map(data))


def read_saved_env(data: bytes) -> Scenario:
    """An environment that was saved in mid-episode starts again from its beginning."""
    entries = read_entries(data, _KEYS)
    static = "agents_static" in entries
    agents = entries.get("agents_static" if static else "agents")
    if "grid" not in entries or not isinstance(agents, list):
        raise InputError("holds no Flatland environment: it lacks the grid or the trains")
    check_train_count(len(agents))
    trains = []
    for number, fields in enumerate(agents):
        with located(f"train {number}"):
            trains.append(_static_train(fields) if static else _train(fields))
    try:
        return build_scenario(
            entries["grid"],
            entries.get("level_free_positions"),
            trains,
            horizon=entries.get("max_episode_steps") or None,
            **_faults(entries),
        )
    except (TypeError, LookupError, AttributeError) as error:
        raise InputError(f"is not laid out as Flatland saves environments: {error}") from None


def _faults(entries: dict[str, Any]) -> dict[str, Breakdowns | None]:
    if entries.get("effects_generator") is not None:
        return fault_settings(entries["effects_generator"])
    match entries.get("malfunction"):
        case [float(rate), int(shortest), int(longest)]:  # Flatland also takes anything else for none.
            return {
                "breakdowns": breakdowns_of(
                    {"malfunction_rate": rate, "min_duration": shortest, "max_duration": longest}
                )
            }
    return {}


def _static_train(fields: Any) -> FlatlandTrain:
    """Flatland 1 and early 2."""
    match fields:
        case [position, direction, target, *rest]:
            return FlatlandTrain(
                (position, direction), (), _targets(target), _NO_TIMES, _NO_TIMES, *_speeds(rest)
            )
    raise InputError("is not a position, a direction and a target")


def _train(fields: Any) -> FlatlandTrain:
    """Later versions agree on the first five fields, and differ in how many follow."""
    match fields:
        case [position, direction, _, target, _, *rest]:
            start, speeds = (position, direction), _speeds(rest)
        case _:
            raise InputError("has too few fields")
    match rest:
        case [int(earliest), latest, *_]:
            departures, arrivals = [earliest, None], [None, latest]
        case _:  # Flatland 2 has no timetable.
            departures, arrivals = list(_NO_TIMES), list(_NO_TIMES)
    match _after_last_object(rest):
        case [[_, *stops, target_group], list(stop_departures), list(stop_arrivals), *_]:
            departures[1:-1], arrivals[1:-1] = stop_departures[1:-1], stop_arrivals[1:-1]
            calls = [_alternatives(stop) for stop in stops]
            return FlatlandTrain(start, calls, _alternatives(target_group), departures, arrivals, *speeds)
    return FlatlandTrain(start, (), _targets(target), departures, arrivals, *speeds)


def _after_last_object(fields: list[Any]) -> list[Any]:
    """The waypoints and their times follow the speed counter, state machine and breakdown handler."""
    objects = [index for index, field in enumerate(fields) if isinstance(field, dict)]
    return fields[objects[-1] + 1 :] if objects else []


def _speeds(fields: list[Any]) -> tuple[Any, Any]:
    """The top speed and the entry speed."""
    for field in fields:
        match field:
            case {"speed": speed} | {"_speed": speed}:
                return field.get("max_speed", speed), speed
    return 1, None


def _targets(target: Any) -> Any:
    match target:
        case [int(), int()]:
            return [(target, None)]
    return target


def _alternatives(group: Any) -> Any:
    """Older files hold one waypoint where newer ones hold a list."""
    match group:
        case dict() | [[int(), int()], _]:
            return [group]
    return group
