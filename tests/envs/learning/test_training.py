"""`railsim train`, which needs the train extra."""

import csv
import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import railsim
from railsim import InputError, Scenario, Train
from railsim.cli import main
from railsim.envs.learning import Demonstrations, Policy, PolicyDriver, train
from tests.envs.small import LOOP, MEETING

pytest.importorskip("torch", reason="needs the train extra")

SAMPLE = Path(__file__).parents[2] / "formats" / "version_1" / "training"
QUICK = {"width": 32, "episodes": 1}

# Nothing is lost only if the slow train, which is ready first and has time to spare, lets the express go.
EXPRESS = Scenario(
    LOOP,
    [
        Train((1, 1, "E"), (1, 11), speed="1/4", latest_arrival=70),
        *[Train((1, 1, "E"), (1, 11), earliest_departure=5, latest_arrival=18)] * 2,
    ],
    horizon=70,
)


def invoke(*arguments):
    return CliRunner().invoke(main, ["train", *map(str, arguments)], catch_exceptions=False)


def test_a_short_run_ends_clearly_above_its_untrained_self_and_the_fixed_rules():
    training = train(EXPRESS, decisions=30_000, seed=0, **QUICK)
    untrained, trained = training.curve[0].test_score, training.curve[-1].test_score
    rules = [railsim.run(EXPRESS, agent).score for agent in ("idle", "lanes-shielded")]
    assert trained > max(untrained, *rules) + 0.05
    assert railsim.run(EXPRESS, PolicyDriver(training.policy)).score == trained


def test_a_seed_gives_one_policy():
    first, same, other = (train(MEETING, decisions=1500, seed=seed, **QUICK).policy for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.layers[0][0], same.layers[0][0])
    assert (first.layers[0][0] != other.layers[0][0]).any()


def test_the_command_opens_stages_in_turn_and_writes_its_folder(tmp_path):
    (tmp_path / "maps").mkdir()
    EXPRESS.save(tmp_path / "maps" / "express.json")
    out = tmp_path / "run"
    options = ["--decisions=4000", "--maps=2", "--width=8", "--episodes=2", "--json"]
    result = json.loads(invoke(tmp_path / "maps", "ladder/00", "--out", out, *options).stdout)
    assert result["decisions"] >= 4000
    assert 0 < result["environment_share"] < 1
    rows = list(csv.DictReader((out / "curve.csv").read_text().splitlines()))
    assert [rows[1]["stages"], rows[-1]["stages"]] == ["1", "2"]
    assert float(rows[-1]["test_score"]) == result["score"]
    assert (out / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert Policy.load(result["policy"]).origin["scenarios"][1] == "ladder/00"


def test_ctrl_c_leaves_a_checkpoint_that_resumes(tmp_path):
    def press(phase, done, total):
        signal.raise_signal(signal.SIGINT)

    stopped = train(MEETING, out=tmp_path, decisions=4000, progress=press, **QUICK)
    assert stopped.interrupted
    assert 0 < stopped.curve[-1].decisions < 4000
    unchanged = train(MEETING, out=tmp_path, decisions=0, resume=True, **QUICK)
    np.testing.assert_array_equal(unchanged.policy.layers[0][0], stopped.policy.layers[0][0])
    resumed = train(MEETING, out=tmp_path, decisions=4000, resume=True, **QUICK)
    assert resumed.curve[: len(stopped.curve)] == stopped.curve
    assert resumed.curve[-1].decisions >= 4000


def test_the_sample_of_version_1_resumes(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "run")
    options = {"maps": 1, "width": 4, "episodes": 1, "imitate": "lns"}
    training = train("ladder/00", out=tmp_path / "run", decisions=2500, resume=True, **options)
    assert training.curve[-1].decisions >= 2500


def test_a_folder_is_neither_overwritten_nor_resumed_with_other_settings(tmp_path):
    train(MEETING, out=tmp_path, decisions=0, **QUICK)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    with pytest.raises(InputError, match="--resume"):
        train(MEETING, out=tmp_path, **QUICK)
    with pytest.raises(InputError, match="was made with seed 0, not 5"):
        train(MEETING, out=tmp_path, resume=True, seed=5, **QUICK)
    assert (tmp_path / "checkpoint.npz").read_bytes() == before


def test_imitating_the_optimiser_is_a_warm_start(tmp_path):
    cold = train(EXPRESS, decisions=0, **QUICK).curve[0].test_score
    warm = train(EXPRESS, out=tmp_path, decisions=0, imitate="lns", width=32, episodes=3)
    assert warm.curve[0].test_score > cold + 0.05
    assert set(Demonstrations.load(tmp_path / "demonstrations.npz").episodes) == {0, 1, 2}
    again = train(EXPRESS, decisions=0, imitate=tmp_path / "demonstrations.npz", **QUICK)
    np.testing.assert_array_equal(again.policy.layers[0][0], warm.policy.layers[0][0])


@pytest.mark.parametrize("kind", ["freight", "corridor"])
def test_a_planning_policy_is_trained_saved_and_played(tmp_path, kind):
    start = train(kind, decisions=0, **QUICK).policy
    trained = train(kind, out=tmp_path, decisions=1, **QUICK).policy
    assert (trained.layers[0][0] != start.layers[0][0]).any()
    assert railsim.run(kind, str(tmp_path / "policy.npz")).arrived > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.json"], "missing.json"),
        (["ladder/00", "freight"], "one policy learns one kind"),
        (["ladder/00", "--resume"], "has no checkpoint.npz"),
        (["ladder/00", "--decisions=-1"], "decisions"),
        (["ladder/00", "--imitate=nobody"], "there is no agent 'nobody'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    result = invoke(*arguments, "--maps=1", "--out", tmp_path / "run")
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not (tmp_path / "run").exists()


def test_a_folder_with_a_presets_name_does_not_hide_the_preset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("corridor").mkdir()
    MEETING.save("corridor/map.json")
    assert train("corridor", decisions=0, **QUICK).policy.interface.kind == "corridor"
    assert train("./corridor", decisions=0, **QUICK).policy.interface.kind == "routing"
