import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import odd_agents
import pytest

import railsim
import railsim.compare.running
from railsim.baselines import GreedyAgent
from railsim.compare import Comparison

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "formats" / "version_1" / "comparison"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and the C library")


class OutOfReach(GreedyAgent):
    """No worker could import this module."""


def csv_rows(folder):
    with open(Path(folder, "episodes.csv"), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


def test_the_rows_are_the_episodes_that_run_plays(played):
    rows = csv_rows(played.out)
    assert len({(row["scenario"], row["agent"], row["seed"]) for row in rows}) == len(rows) == 18
    for row in (row for row in rows if row["agent"] in ("greedy", "lns")):
        episode = railsim.run(row["scenario"], row["agent"], int(row["seed"]))
        saved = railsim.Episode.load(played.out / row["episode"])
        assert (saved, saved.agent) == (episode, row["agent"])
        for name in ("score", "arrived", "on_time", "cancelled", "deadlocked", "breakdowns", "replans"):
            assert float(row[name]) == pytest.approx(getattr(episode, name))
        assert episode.score - 1e-9 <= float(row["hindsight_bound"]) <= 1


def test_the_json_holds_the_means_of_the_rows_and_what_repeats_them(played):
    summary = played.summary
    for agent in played.agents:
        scores = [float(row["score"]) for row in csv_rows(played.out) if row["agent"] == agent]
        assert summary["agents"][agent]["score"] == pytest.approx(np.mean(scores))
    assert summary["differences"][0]["agent"] == "lns"
    assert (summary["settings"]["seed"], summary["versions"]["railsim"]) == (7, [railsim.__version__])
    assert summary == json.loads(json.dumps(Comparison.load(played.out).summary()))


def test_objects_play_as_they_do_by_name_whatever_their_worker_did_before(played):
    scenarios = {played.scenarios[1]: railsim.load(played.scenarios[1])}
    agents = {played.agents[2]: odd_agents.gambler, "greedy": OutOfReach()}
    comparison = railsim.compare(scenarios, agents, episodes=1, seed=9, workers=2)
    before = {(row.scenario, row.agent, row.seed): row for row in Comparison.load(played.out).rows}
    assert len(comparison.rows) == 2
    for row in comparison.rows:
        earlier = before[row.scenario, row.agent, row.seed]
        assert (row.score, row.steps, row.rewards) == (earlier.score, earlier.steps, earlier.rewards)


def test_ray_gives_the_same_rows(played, monkeypatch):
    pytest.importorskip("ray")
    monkeypatch.delenv("RAY_ADDRESS", raising=False)  # The comparison starts its own, on loopback.
    on_ray = railsim.compare(
        played.scenarios, played.agents, episodes=3, seed=7, hindsight=0.02, workers=1, ray=True
    )
    assert on_ray.rows == Comparison.load(played.out).rows
    assert not sys.modules["ray"].is_initialized()


@posix
def test_an_agent_that_misbehaves_loses_only_that_episode(command, monkeypatch, capfd):
    monkeypatch.setenv("COMPILING_SECONDS", "2.5")
    monkeypatch.setattr("railsim.compare.supervisor._SECONDS_OF_GRACE", 1.0)
    monkeypatch.setattr("railsim.compare.report.plots.pictures", lambda comparison: [])
    agents = "--agent greedy --agent odd_agents:Troublemaker"
    result = command(
        f"compare ladder/00 {agents} --episodes 7 --time-limit 2 --workers 1 --replays 0 --out out --json"
    )
    assert result.exit_code == 0
    assert [agent["failed"] for agent in json.loads(result.stdout)["agents"].values()] == [0, 6]
    printed = capfd.readouterr()
    assert (printed.out, printed.err.count("chatter")) == ("", 2)
    rows = Comparison.load("out").rows
    assert [row.score for row in rows[::2]] == [
        railsim.run("ladder/00", "greedy", seed).score for seed in range(7)
    ]
    causes = ["ZeroDivisionError", "SystemExit", "action", "died (exit code 7)", "time limit", "time limit"]
    for row, cause in zip(rows[1::2], causes, strict=False):
        assert cause in row.failure
        assert row.score == 0
    assert rows[-1].seconds < 2  # It compiled for longer than the limit.
    assert [row["status"] for row in csv_rows("out")[1::2]] == ["failed"] * 6 + ["ok"]
    assert "time.sleep(3600)" in Path("out/report.html").read_text(encoding="utf-8")


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(process_id):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True, text=True
    ).stdout
    return state.strip()[:1] not in ("", "Z")


@posix
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_killed_comparison_resumes_with_no_episode_lost_or_doubled(command, monkeypatch, stop):
    monkeypatch.setattr("railsim.compare.report.plots.pictures", lambda comparison: [])
    agent = "odd_agents:Diarist"
    line = f"compare ladder/00 --agent {agent} --episodes 5 --workers 1 --replays 0 --out out"
    Path("gate").touch()
    Path("trap").touch()
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(Path(odd_agents.__file__).parent)])
    }
    with subprocess.Popen(
        [sys.executable, "-m", "railsim", *line.split()], env=environment, stderr=subprocess.PIPE
    ) as first:
        try:
            wait_until(lambda: len(list(Path("out/results").glob("*.json"))) == 2 or first.poll() is not None)
            wait_until(lambda: len(Path("diary").read_text().splitlines()) == 3)
        finally:
            first.send_signal(getattr(signal, stop))
        said = first.communicate()[1].decode()
    assert "Traceback" not in said
    assert stop == "SIGKILL" or (first.returncode == 130 and "resumes" in said)
    wait_until(lambda: not is_running(Path("diary").read_text().split()[-1]))
    Path("gate").unlink()
    Path("trap").unlink()
    retry = stop == "SIGINT"
    assert command(line + " --retry-failed" * retry).exit_code == 0
    begun = [int(entry.split()[0]) for entry in Path("diary").read_text().splitlines()]
    assert begun == [0, 1, 2, *[0] * retry, 2, 3, 4]
    rows = csv_rows("out")
    assert [(row["seed"], row["status"] == "ok") for row in rows] == [
        (str(seed), retry or seed > 0) for seed in range(5)
    ]
    for seed in range(1, 5):
        assert railsim.Episode.load(Path("out", rows[seed]["episode"])) == railsim.run(
            "ladder/00", "idle", seed
        )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("--seed=8", "it has seed 7, not 8"),
        ("--episodes=4", "it has episodes 3, not 4"),
        ("--agent=idle", "its agents are 'greedy', 'lns'"),
        ("ladder/01", "its scenarios are 'ladder/00'"),
        ("--rewards=ecml2026", "it has rewards None"),
        ("--time-limit=5", "it has time limit 600"),
    ],
)
def test_a_different_comparison_is_not_overwritten(played, command, change, cause):
    before, result = stamps(played.out), command([*played.line, change])
    assert result.exit_code == 2
    assert f"holds a different comparison: {cause}" in result.stderr
    assert stamps(played.out) == before


def test_a_folder_of_version_1_opens_and_resumes(command, monkeypatch):
    monkeypatch.setattr("railsim.compare.report.plots.pictures", lambda comparison: [])
    shutil.copytree(SAMPLE, "out")
    shutil.copy(SAMPLE.parent / "scenario.json", ".")
    comparison = Comparison.load("out")
    finished, failed = comparison.rows
    assert finished.score == railsim.Episode.load(next(Path("out/episodes").iterdir())).score
    assert (failed.failure, failed.score) == ("raised ZeroDivisionError: division by zero", 0)
    assert finished.hindsight_gap >= 0
    Path("faulty.py").write_text("def act(view):\n    return 1 / 0\n")
    line = "compare scenario.json --agent idle --agent faulty:act --episodes 1 --replays 0 --out out"
    assert command(line).stdout == f"{comparison}\n"
    Path("faulty.py").write_text("def act(view):\n    return 0\n")
    assert "the agent 'faulty:act' has changed" in command(line).stderr
    railsim.load("ladder/00").save("scenario.json")
    assert "the scenario 'scenario.json' has changed" in command(line).stderr
