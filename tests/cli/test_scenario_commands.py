import json

import pytest
from click.testing import CliRunner
from PIL import Image

import railsim
from railsim.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False)


def test_generate_run_and_render_fit_together(command):
    rates = "--breakdown-rate 0.02 --closure-rate 0.05"
    assert command(f"generate ladder/01 --trains 4 {rates} --seed 3 -o map.json").exit_code == 0
    result = json.loads(command("run map.json --seed 1 --save run.json.gz --render run.gif --json").stdout)
    episode = railsim.Episode.load("run.json.gz")
    assert episode == railsim.run("map.json", "lns", seed=1)
    assert result == episode.summary()
    assert min(result["breakdowns"], result["closures"], result["replans"]) > 0
    assert json.loads(command("render run.json.gz -o step.png --step 20 --json").stdout) == {
        "file": "step.png"
    }
    assert command("render map.json -o map.png").exit_code == 0
    assert Image.open("step.png").size == Image.open("map.png").size == Image.open("run.gif").size


def test_the_report_shows_arrivals_beside_the_score(command):
    report = command("run ladder/00 --agent idle").stdout
    assert f"{railsim.run('ladder/00', 'idle').score:.4f}" in report
    assert "0 of 7" in report


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run absent.pkl", "absent.pkl: cannot be read"),
        ("run junk.pkl --json", "junk.pkl: is not a scenario"),
        ("run ladder/99", "ladder/00 to ladder/14"),
        ("run --agent best", "the agents are"),
        ("run --agent idle --budget 2", "only to optimisers"),
        ("run --budget nan", "budget"),
        ("run --seed -1", "seed"),
        ("run --render out.bmp", ".png or .gif"),
        ("run --save nowhere/out.json", "no folder nowhere"),
        ("run junk.pkl --save junk.pkl", "would overwrite"),
        ("generate --cities 50 -o out.json", "50 cities do not fit"),
        ("generate --speeds 1,fast -o out.json", "'fast'"),
        ("render ladder/00 -o out.gif", "needs an episode"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, line, cause):
    (tmp_path / "junk.pkl").write_text("junk")
    result = command(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("junk.pkl", "junk")]
