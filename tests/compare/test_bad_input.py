import os
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import railsim
import railsim.compare
from railsim import InputError
from railsim.compare import Comparison
from railsim.compare.entrants import entrants_of
from railsim.solvers.routing import Dispatcher

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            "ladder/00 --agent lns --agent lsn",
            "no agent 'lsn' for routing; the agents are idle, random, greedy, lns",
        ),
        ("ladder/00", "name at least one agent; those for routing are idle"),
        ("ladder/00 --agent lns --agent lns", "2 agents are called 'lns'"),
        ("ladder/00 ladder/00 --agent lns", "2 scenarios are called 'ladder/00'"),
        ("ladder/99 --agent lns", "the presets are ladder/00 to ladder/14"),
        ("absent.pkl --agent lns", "absent.pkl: cannot be read"),
        ("ladder/00 --agent absent.npz", "absent.npz: cannot be read"),
        ("ladder/00 --agent idle --agent absent:Agent --workers 1", "cannot import the agent 'absent:Agent'"),
        ("ladder/00 --agent lns --episodes 0", "episodes must be from 1"),
        ("ladder/00 --agent lns --seed -1", "the seed must be from 0"),
        (f"ladder/00 --agent lns --seed {2**64 - 2}", "the last episode's seed must be"),
        ("ladder/00 --agent lns --workers 0", "workers must be from 1"),
        ("ladder/00 --agent lns --time-limit 0", "the time limit must be above 0"),
        ("ladder/00 --agent lns --time-limit nan", "the time limit must be a number"),
        ("ladder/00 --agent lns --hindsight nan", "hindsight must be a number"),
    ],
)
def test_bad_input_is_named_before_any_work(command, line, cause):
    result = command(f"compare {line} --out out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("out", "cause"),
    [(".", "has a report.html that is no comparison's"), ("report.html/out", "is not a folder")],
)
def test_a_users_own_files_are_left_alone(command, out, cause):
    Path("report.html").write_text("mine")
    result = command(f"compare ladder/00 --agent idle --out {out}")
    assert (result.exit_code, Path("report.html").read_text()) == (2, "mine")
    assert cause in result.stderr


def test_a_missing_ray_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setattr("railsim.compare.cluster.find_spec", lambda name: None)
    assert 'pip install ".[ray]"' in command("compare ladder/00 --agent idle --ray").stderr


def test_a_ray_address_at_which_nothing_listens_is_named(command, monkeypatch):
    pytest.importorskip("ray")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{deaf.getsockname()[1]}")
        result = command("compare ladder/00 --agent idle --ray")
    assert result.exit_code == 2
    assert "where no Ray cluster answers" in result.stderr


@pytest.mark.parametrize(
    ("pattern", "old", "new", "cause"),
    [
        ("comparison.json", '"version": 1', '"version": 2', "comparison.json: .*upgrade railsim"),
        ("comparison.json", '"episodes": 1', '"episodes": 1000000000000', "comparison.json: .*episodes"),
        ("results/*idle.json", '"seed": 0', '"seed": 3', "idle.json: holds the result of another episode"),
        ("results/*idle.json", '"score"', '"scor"', "idle.json: .*unknown field `scor`.*delete it"),
    ],
)
def test_a_damaged_record_is_named(tmp_path, pattern, old, new, cause):
    shutil.copytree(ROOT / "tests" / "formats" / "version_1" / "comparison", tmp_path / "out")
    (path,) = (tmp_path / "out").glob(pattern)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        Comparison.load(tmp_path / "out")


def test_what_is_no_agent_or_cannot_travel_is_refused():
    lock = threading.Lock()
    for agents, cause in [([5], "an agent is a name"), (lambda view: lock, "cannot be sent to a worker")]:
        with pytest.raises(InputError, match=cause):
            railsim.compare("ladder/00", agents)


def test_an_objects_identity_follows_its_settings_weights_and_code():
    def identity(agent):
        return entrants_of([agent], "routing")[0].identity

    def with_weights(weights):
        return lambda view: weights

    agents = [Dispatcher(), Dispatcher(budget=2), lambda view: 1, lambda view: 2]
    agents += [with_weights(np.zeros(3)), with_weights(np.ones(3))]
    assert len(set(map(identity, agents))) == len(agents)
    assert identity(Dispatcher(budget=2)) == identity(agents[1])
    assert identity(with_weights(np.ones(3))) == identity(agents[-1])


def test_an_objects_identity_is_the_same_in_the_next_process():
    script = """
from railsim.compare.entrants import entrants_of
class Mine:
    def __init__(self): self.words = {"a", "b", "c", "d"}
    def reset(self, view, seed): super().__init__()
    def act(self, view): return "x" in {"y", "z", "w"}
print(entrants_of([Mine()], "routing")[0].identity)
"""
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1
