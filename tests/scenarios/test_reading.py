import contextlib
import dataclasses
import math
import os
import pickle
import subprocess
import sys
import warnings
from fractions import Fraction

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import InputError, InputWarning, Scenario, Stop, Track, Train
from tests.layouts import LINE

PUBLISHED = {
    "dense_50_trains.pkl": 50,
    "ecml2026_25_trains.pkl": 25,
    "flatland3_test9_level1.pkl": 100,
    "legacy_2_trains.mpk": 2,
    "legacy_msgpack_8_trains.pkl": 8,
    "olten.pkl": 52,
    "olten_disrupted.pkl": 52,
    "regional_120_trains.json": 120,
    "regional_120_trains.pkl": 120,
    "regional_266_trains.pkl": 266,
}
FLATLAND_2_AGENT = [(0, 1), 1, 1, (0, 9), False, {"speed": 0.33}, {"malfunction": 0}, 0, 0, None, None, None]
FLATLAND_2 = {"grid": LINE.grid.tolist(), "agents": [FLATLAND_2_AGENT], "malfunction": (0.01, 3, 7)}


def load_bytes(folder, data):
    (folder / "given.pkl").write_bytes(data)
    return railsim.load(folder / "given.pkl")


def test_published_files_load_without_flatland(shared):
    code = """
import sys; sys.modules["flatland"] = sys.modules["msgpack"] = None
import railsim; print([len(railsim.load(path).trains) for path in sys.argv[1:]])
"""
    paths = [shared / "data/flatland" / name for name in PUBLISHED]
    done = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True, check=True)
    assert done.stdout == f"{list(PUBLISHED.values())}\n"


def test_a_drawing_equals_the_pickle_made_from_it(shared):
    drawn, pickled = (
        railsim.load(shared / f"data/flatland/regional_120_trains.{end}") for end in ("json", "pkl")
    )
    assert drawn.trains[0].name == "IC 1.1"
    assert drawn.replace(trains=[dataclasses.replace(train, name="") for train in drawn.trains]) == pickled


def test_text_for_breakdown_parameters_means_none_and_departure_delays_are_read(shared):
    assert railsim.load(shared / "data/flatland/dense_50_trains.pkl").breakdowns is None
    assert railsim.load(
        shared / "data/flatland/ecml2026_25_trains.pkl"
    ).departure_delays == railsim.Breakdowns(0.1, 2, 5)


@pytest.mark.parametrize("protocol", [0, 2, 3, 4, 5])
def test_a_flatland_2_pickle_with_numpy_values_is_read(tmp_path, protocol):
    agent = [(np.int64(0), np.int32(1)), *FLATLAND_2_AGENT[1:]]
    scenario = load_bytes(
        tmp_path, pickle.dumps(FLATLAND_2 | {"grid": LINE.grid.copy(), "agents": [agent]}, protocol)
    )
    assert (scenario.track, scenario.trains) == (LINE, (Train((0, 1, "E"), (0, 9), speed=Fraction(1, 3)),))
    assert scenario.breakdowns == railsim.Breakdowns(0.01, 3, 7)


def test_the_oldest_msgpack_has_bytes_for_keys_and_starts_facing_out_of_a_dead_end(tmp_path):
    data = msgspec.msgpack.encode(
        {b"grid": LINE.grid.tolist(), b"agents_static": [[[0, 0], 1, [0, 9]]], b"agents": []}
    )
    assert railsim.run(load_bytes(tmp_path, data), "greedy").arrived == 1


class Payload:
    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_pickle_that_names_anything_unknown_runs_nothing(tmp_path, protocol):
    payload = Payload(os.mkdir, (str(tmp_path / "ran"),))
    for content in (payload, FLATLAND_2 | {"unused": payload}):
        with pytest.raises(InputError, match=r"given.pkl: the pickle names \w+.mkdir"):
            load_bytes(tmp_path, pickle.dumps(content, protocol))
    assert not (tmp_path / "ran").exists()


def test_a_small_pickle_cannot_unfold_into_a_vast_one(tmp_path):
    nested = [0]
    for _ in range(12):
        nested = [nested] * 12
    with pytest.raises(InputError, match="repeats itself"):
        load_bytes(tmp_path, pickle.dumps(FLATLAND_2 | {"grid": nested}))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(40), "msgpack|not a scenario"),
        (b"from,to\n1,2\n", "not a scenario"),
        (b'{"hello": 1}', 'no "format" key'),
        (b'{"problem": "stops"}', "railsim solve"),
        (pickle.dumps([1, 2]), "no Flatland environment"),
        (pickle.dumps({"weights": 1}), "lacks the grid"),
        (pickle.dumps(FLATLAND_2)[:-20], "truncated"),
        (msgspec.msgpack.encode(FLATLAND_2)[:-20], "truncated"),
        (pickle.dumps(FLATLAND_2 | {"grid": [[*LINE.grid[0, :-1].tolist(), 1025]]}), r"\(0, 11\) leads off"),
        (pickle.dumps(FLATLAND_2 | {"agents": [[(3, 3), *FLATLAND_2_AGENT[1:]]]}), "train 0: starts off"),
    ],
    ids=range(11),
)
def test_foreign_and_broken_files_are_refused(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"given.pkl: .*({cause})"):
        load_bytes(tmp_path, data)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"absent.pkl: cannot be read"):
        railsim.load(tmp_path / "absent.pkl")
    with pytest.raises(InputError, match="is a folder"):
        railsim.load(tmp_path)


@settings(max_examples=300)
@given(
    st.sampled_from([pickle.dumps, msgspec.msgpack.encode]),
    st.integers(0, 10**6),
    st.binary(min_size=1, max_size=2),
)
def test_damage_anywhere_gives_a_scenario_or_a_clear_error(tmp_path_factory, encode, place, damage):
    data = bytearray(encode(FLATLAND_2))
    data[place % len(data) : place % len(data) + len(damage)] = damage
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert isinstance(load_bytes(tmp_path_factory.getbasetemp(), bytes(data)), Scenario)


@pytest.mark.parametrize("agent", ["greedy", "lns"])
def test_unreachable_goals_are_warned_of_and_the_others_run(tmp_path, agent):
    track = Track.from_lines([(0, 0), (0, 9)], [(2, 0), (2, 9)])
    trains = [
        Train((0, 1, "E"), (0, 8)),
        Train((0, 5, "W"), (2, 5)),
        Train((2, 1, "E"), (2, 8), stops=[Stop((0, 4))]),
    ]
    Scenario(track, trains).save(tmp_path / "split.json")
    with pytest.warns(InputWarning) as caught:
        scenario = railsim.load(tmp_path / "split.json")
    assert [str(warning.message).partition("leads to ")[2] for warning in caught] == [
        "the target of train 1",
        "a stop of train 2",
    ]
    episode = railsim.run(scenario, agent)
    assert (episode.end.arrival_times >= 0).tolist() == [True, False, True]
    assert math.isfinite(episode.score)
