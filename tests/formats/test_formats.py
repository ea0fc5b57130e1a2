import gzip
import json
from pathlib import Path

import pytest
from hypothesis import given, settings

import railsim
from railsim import Episode, InputError, InputWarning, Scenario, Simulator
from tests.layouts import FORWARD, crossing, finish, scenarios, steps

SAMPLES = Path(__file__).parent / "version_1"
LOADERS = {
    "scenario": railsim.load,
    "episode": Episode.load,
    "planning-episode": Episode.load,
    "simulator": Simulator.load,
    "simulator-with-closures": Simulator.load,
}


@settings(max_examples=15)
@given(scenario=scenarios(gradual=True))
def test_scenarios_come_back_whole(tmp_path_factory, scenario):
    path = tmp_path_factory.mktemp("scenario") / "saved.json"
    scenario.save(path)
    assert railsim.load(path) == scenario


@pytest.mark.parametrize("name", ["episode.json", "episode.json.gz"])
def test_episodes_come_back_whole_with_their_plans(tmp_path, name):
    episode = railsim.run(railsim.load(SAMPLES / "scenario.json"), "lns", seed=1)
    episode.save(tmp_path / name)
    loaded = Episode.load(tmp_path / name)
    assert (loaded, loaded.summary()) == (episode, episode.summary())
    assert loaded.plans
    assert loaded.events


def test_level_free_crossings_of_a_loaded_file_remain_after_a_reset(tmp_path):
    trains = [railsim.Train((2, 1, "E"), (2, 4)), railsim.Train((1, 2, "S"), (4, 2))]
    Scenario(crossing(True), trains).save(tmp_path / "bridge.json")
    simulator = Simulator(railsim.load(tmp_path / "bridge.json"))
    simulator.reset(1)
    steps(simulator, FORWARD, 3)
    assert simulator.positions[:, :2].tolist() == [[2, 2], [2, 2]]


@pytest.mark.parametrize("kind", LOADERS)
def test_files_of_version_1_open_and_lose_nothing(tmp_path, kind):
    LOADERS[kind](SAMPLES / f"{kind}.json").save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(
        (SAMPLES / f"{kind}.json").read_text()
    )


def test_a_simulator_of_version_1_runs_on():
    simulator = Simulator.load(SAMPLES / "simulator.json")
    assert simulator.broken_for.any()
    assert finish(simulator, FORWARD).shape == (3,)


def changed(kind, folder, keys, value):
    inner = document = json.loads((SAMPLES / f"{kind}.json").read_text())
    for key in keys[:-1]:
        inner = inner[key]
    inner[keys[-1]] = value
    (folder / "bad.json").write_text(json.dumps(document))
    return folder / "bad.json"


@pytest.mark.parametrize(
    ("kind", "keys", "value", "cause"),
    [
        ("scenario", ["version"], 2, "version 2.*upgrade railsim"),
        ("scenario", ["format"], "railsim-episode", "is a railsim-episode file"),
        ("scenario", ["horizn"], 5, "unknown field `horizn`"),
        ("scenario", ["horizon"], 10**15, "horizon must be from"),
        ("scenario", ["rewards", "late"], 1, "no weight 'late'"),
        ("scenario", ["trains", 1, "speed"], "fast", "train 1: the speed"),
        ("scenario", ["trains", 1, "start"], [0, 0, "E"], "train 1: starts off the track"),
        ("scenario", ["trains", 2, "latest_arrival"], "soon", r"trains\[2\].latest_arrival"),
        ("scenario", ["track", "grid", 0, 0], 1025, r"\(0, 0\) leads off the map"),
        ("episode", ["actions", 3], "227", "actions of step 4"),
        ("episode", ["actions", 3], "272", "actions of step 4"),
        ("episode", ["events", 0, "train"], 9, "event 0: train"),
        ("episode", ["events", 0, "type"], "flood", r"events\[0\].type"),
        ("episode", ["plans", 0, "routes", 0, "steps"], [1], "plan 0"),
        ("planning-episode", ["closures", 0, "cells"], [[0, 0]], r"closure 0: .*\(0, 0\)"),
        ("planning-episode", ["stop_changes", 0, "train"], 9, "stop change 0: train"),
        ("planning-episode", ["planning", "decisions", 0, "reward"], "x", r"decisions\[0\].reward"),
        ("planning-episode", ["planning", "decisions", 0, "step"], 10**6, "decision 0: step"),
        ("planning-episode", ["planning", "sites", 0, "row"], -5, "site 0: .*off the map"),
        ("planning-episode", ["planning", "decisions", 0, "marks", 0, "cells"], [], "decision 0: .*no cell"),
        ("planning-episode", ["planning", "servd"], 1, "unknown field `servd`"),
        ("simulator-with-closures", ["next_closure"], 0, "next_closure must be"),
        ("simulator", ["trains", 0, "place"], [0, 0, "E"], "train 0: is off the track"),
        ("simulator", ["trains", 0, "state"], 0, "train 0: cannot be WAITING on the map"),
        ("simulator", ["trains", 0, "progress"], "7/2", "train 0: cannot have a progress"),
        ("simulator", ["trains"], [], "0 trains for 3"),
        ("simulator", ["time"], 10**6, "the time must be"),
    ],
)
def test_a_wrong_entry_is_named_with_its_file(tmp_path, kind, keys, value, cause):
    with pytest.raises(InputError, match=f"bad.json: .*{cause}"):
        LOADERS[kind](changed(kind, tmp_path, keys, value))


def test_an_episode_that_stops_short_is_refused(tmp_path):
    path = changed("episode", tmp_path, ["actions"], ["222"] * 2)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"events": []}))
    with pytest.raises(InputError, match="actions end at step 2"):
        Episode.load(path)


def test_an_episode_that_replays_to_another_score_warns(tmp_path):
    with pytest.warns(InputWarning, match="records a score of 0.1"):
        Episode.load(changed("episode", tmp_path, ["score"], 0.1))


@pytest.mark.parametrize("kind", LOADERS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_file_is_refused(tmp_path, kind, pack):
    data = pack((SAMPLES / f"{kind}.json").read_bytes())
    (tmp_path / "cut").write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=r"cut: .*truncated"):
        LOADERS[kind](tmp_path / "cut")


def test_a_compressed_file_is_not_unpacked_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("railsim.files.MAX_FILE_BYTES", 2**20)
    (tmp_path / "bomb.json.gz").write_bytes(gzip.compress(b" " * 2**22))
    with pytest.raises(InputError, match="unpacks to more than"):
        railsim.load(tmp_path / "bomb.json.gz")
