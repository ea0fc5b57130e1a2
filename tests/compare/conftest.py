import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import railsim
from railsim.cli import main
from tests.browser import chromium, open_page  # noqa: F401

# Workers cannot import `tests.compare`, since flatland-rl installs a `tests` package of its own.
sys.path.append(str(Path(__file__).parent / "importable"))


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False)


@pytest.fixture(scope="session")
def played(tmp_path_factory):
    """One real comparison, of a preset and a file, for several tests to read."""
    home = tmp_path_factory.mktemp("played")
    storm = railsim.load("ladder/00", seed=5).replace(breakdowns=railsim.Breakdowns(0.01))
    storm.save(home / "storm.json")
    scenarios, agents = (
        ["ladder/00", str(home / "storm.json")],
        ["greedy", "lns", "odd_agents:gambler"],
    )
    options = ["--episodes=3", "--seed=7", "--workers=1", "--hindsight=0.02", "--replays=1", "--json"]
    line = ["compare", *scenarios, *(f"--agent={name}" for name in agents), *options, f"--out={home / 'out'}"]
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return SimpleNamespace(
        scenarios=scenarios, agents=agents, line=line, out=home / "out", summary=json.loads(result.stdout)
    )
