import json

import pytest
from click.testing import CliRunner
from PIL import Image

from railsim.cli import main
from railsim.render.page import is_page
from tests.render.episodes import head_on, late_train


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    late_train().save("late.json.gz")
    head_on().save("stuck.json")
    (tmp_path / "stuck.html").write_text("my notes")
    return lambda line: CliRunner().invoke(main, f"render {line}", catch_exceptions=False)


def test_without_out_the_page_is_written_beside_the_episode(command):
    for _ in range(2):
        assert json.loads(command("late.json.gz --json").stdout) == {"file": "late.html"}
    assert command("late.json.gz stuck.json").stdout == "Wrote late-vs-stuck.html\n"
    assert is_page("late.html")
    assert is_page("late-vs-stuck.html")


def test_a_diagram_is_drawn(command):
    assert command("late.json.gz stuck.json --diagram --train 0 -o both.png").exit_code == 0
    assert Image.open("both.png").size == (1320, 1020)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("stuck.json", "stuck.html: exists and is not a replay page"),
        ("absent.json", "absent.json: cannot be read"),
        ("ladder/00", "ladder/00: is not an episode"),
        ("ladder/00 -o out.html", "needs an episode"),
        ("late.json.gz ladder/00 -o out.png", "ladder/00: is not an episode"),
        ("late.json.gz --step 18", "from 0 to 17"),
        ("late.json.gz --every 2", "a page holds all steps"),
        ("late.json.gz --diagram", "needs --out"),
        ("late.json.gz --diagram -o out.gif", ".png, .svg or .pdf"),
        ("late.json.gz --train 1 -o out.svg", "the train must be from 0 to 0"),
        ("late.json.gz " * 5, "from 1 to 4 episodes"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(command, tmp_path, line, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = command(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
