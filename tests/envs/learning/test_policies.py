"""Saved and shipped policies, which need no torch."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import railsim
from railsim import InputError
from railsim.cli import main
from railsim.envs.learning import Demonstrations, Policy, PolicyDriver, hybrid, record
from railsim.envs.learning.agents import shipped
from railsim.envs.learning.arenas import Turn
from railsim.envs.learning.interface import HOLD, LANE, OTHER, TRAINS, Interface
from railsim.envs.learning.policy import draw
from railsim.envs.learning.rollouts import LAST, OPEN, Collector, estimate_advantages
from railsim.solvers.routing import Dispatcher
from tests.envs.small import EASTBOUND, MEETING, town

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT / "tests" / "formats" / "version_1"


def fixed_policy(logits, interface=TRAINS):
    weights = np.zeros((interface.features + interface.options, len(logits)), np.float32)
    return Policy(interface, ((weights, np.array(logits, np.float32)),), {"seed": 7})


def test_a_policy_comes_back_from_its_file_as_it_was(tmp_path):
    policy = shipped("routing")
    policy.save(tmp_path / "policy.npz")
    again, rows = Policy.load(tmp_path / "policy.npz"), np.random.default_rng(0).random((5, TRAINS.features))
    allowed = np.ones((5, 3), bool)
    np.testing.assert_array_equal(again.probabilities(rows, allowed), policy.probabilities(rows, allowed))
    assert again.origin == policy.origin
    assert "weights_0" in np.load(tmp_path / "policy.npz", allow_pickle=False)


def test_the_samples_of_version_1_open():
    assert railsim.run(MEETING, str(SAMPLES / "training" / "policy.npz")).steps > 0
    shown = Demonstrations.load(SAMPLES / "training" / "demonstrations.npz")
    assert (shown.agent, shown.interface) == ("lns", TRAINS)
    assert LANE in shown.options


def test_masked_options_are_never_drawn():
    allowed = np.tile([True, False, True], (4000, 1))
    probabilities = fixed_policy([0, 50, np.log(3)]).probabilities(np.zeros((4000, TRAINS.features)), allowed)
    counts = np.bincount(draw(probabilities, np.random.default_rng(0)))
    assert counts[1] == 0
    assert counts[2] / 4000 == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize(
    ("interface", "message"),
    [
        (Interface("routing", "tree", 253, 3), "was made for the observation 'tree'.*not for.*'traffic'"),
        (Interface("freight", "entries", 9, 3), "was made for the observation 'entries' of freight"),
    ],
)
def test_weights_for_another_observation_are_refused_by_name(tmp_path, interface, message):
    fixed_policy([0, 0, 0], interface).save(path := tmp_path / "other.npz")
    with pytest.raises(InputError, match=f"other.npz: {message}"):
        railsim.run(MEETING, str(path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights_0": np.array([print], object)}, "only numbers are read"),
        ({"weights_0": np.zeros((2, 3))}, "has the shape"),
        ({"biases_0": np.full(3, np.nan)}, "not finite"),
        ({"header": np.frombuffer(b'{"format": "railsim-policy", "version": 2}', np.uint8)}, "version 2"),
        ({"header": np.frombuffer(b'{"format": "railsim-checkpoint"}', np.uint8)}, "is a railsim-checkpoint"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, message):
    fixed_policy([0, 1, 0]).save(path := tmp_path / "bad.npz")
    np.savez(path, **dict(np.load(path)) | change)
    with pytest.raises(InputError, match=f"bad.npz: .*{message}"):
        Policy.load(path)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_a_damaged_file_is_refused_or_reads_the_same(tmp_path_factory, place, bits, cut):
    path, policy = tmp_path_factory.getbasetemp() / "damaged.npz", fixed_policy([0, 1, 2])
    policy.save(path)
    data = bytearray(path.read_bytes())
    data[place % len(data)] ^= bits
    path.write_bytes(data[: place % len(data)] if cut else data)
    try:
        loaded = Policy.load(path)
    except InputError:
        return
    assert loaded.layers[0][1].tolist() == [0, 1, 2]


@pytest.mark.parametrize("kind", ["routing", "freight", "corridor"])
def test_shipped_policies_are_small_and_tell_their_origin(kind):
    path = ROOT / "envs" / "learning" / "shipped" / f"{kind}.npz"
    assert path.stat().st_size < 2_000_000
    assert all(name.endswith(".npy") for name in zipfile.ZipFile(path).namelist())
    assert {"scenarios", "seed", "decisions"} <= set(shipped(kind).origin)


def test_ppo_beats_never_moving_and_greedy_actions_behind_its_shield():
    scores = {
        agent: np.mean([railsim.run("ladder/03", agent, seed, keep_plans=False).score for seed in range(3)])
        for agent in ("idle", "greedy-shielded", "ppo")
    }
    assert scores["ppo"] > max(scores["idle"], scores["greedy-shielded"]) + 0.02


def test_ppo_needs_neither_torch_nor_a_planner():
    code = (
        "import sys; sys.modules['torch'] = sys.modules['railsim.solvers.routing'] = None; import railsim;"
        "assert railsim.run('ladder/00', 'ppo').arrived > 0.5"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_the_learned_policy_plays_in_flatland_as_it_does_here():
    pytest.importorskip("flatland", reason="needs the flatland extra")
    from railsim.flatland import LearnedPolicy, to_rail_env

    scenario = railsim.load("ladder/01").replace(breakdowns=None)
    env, policy = to_rail_env(scenario), LearnedPolicy()
    while not env.dones["__all__"]:
        env.step(policy.act_many(env.get_agent_handles(), [env] * len(env.agents)))
    times = [-1 if train.arrival_time is None else train.arrival_time for train in env.agents]
    assert times == railsim.run(scenario, "ppo").end.arrival_times.tolist()


def test_without_the_extra_train_prints_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "torch", None)
    result = CliRunner().invoke(main, ["train", "--out", str(tmp_path / "run")])
    assert result.exit_code == 2
    assert 'pip install ".[train]"' in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_recording_holds_the_options_that_the_agent_took(tmp_path):
    alone = MEETING.replace(trains=[EASTBOUND])
    for logits, taken in (([0, 99, -99], {LANE}), ([0, 50, 99], {LANE, OTHER}), ([99, 0, 0], {HOLD})):
        shown = record(alone, PolicyDriver(fixed_policy(logits)), episodes=2)
        best = np.where(shown.allowed, logits, -np.inf).argmax(axis=1)
        assert shown.options.tolist() == best.tolist()
        assert set(best) == taken
    shown.save(tmp_path / "shown.npz")
    again = Demonstrations.load(tmp_path / "shown.npz")
    np.testing.assert_array_equal(again.rows, shown.rows)
    assert set(again.episodes) == {0, 1}


def test_advantages_follow_each_seats_own_decisions():
    rewards, values, advantages = np.array([1.0, 2, 3, 4, 0]), np.array([5.0, 6, 7, 8, 9]), np.empty(5)
    estimate_advantages(rewards, np.array([2, 3, LAST, 4, OPEN]), values, 1.0, advantages)
    assert (advantages + values).tolist() == [1 + 3, 2 + 4 + 9, 3, 4 + 9, 9]


class Countdown:
    """Seat 0 is asked in every turn and seat 1 in every third. Each turn pays 1, and an episode has six."""

    seats, rollout_steps = 2, 4

    def begin(self, seed):
        self.turns = -1
        return self.step(None)

    def step(self, options):
        self.turns = (self.turns + 1) % 7
        asked = np.flatnonzero([self.turns < 6, self.turns in (0, 3)])
        rows, allowed = np.zeros((len(asked), TRAINS.features), np.float32), np.ones((len(asked), 3), bool)
        rows[:, 0] = asked
        paid, ended = np.full(2, float(self.turns > 0)), np.full(2, self.turns == 6)
        return Turn(paid, ended, asked, rows, allowed, np.zeros(len(asked), np.float32), [])


def test_a_decision_earns_all_that_comes_before_its_seats_next_even_across_rollouts():
    collector, earned = Collector(np.random.default_rng(0)), {0: [], 1: []}
    collector.add(Countdown(), seed=0)
    for _ in range(7):
        rollout = collector.collect(fixed_policy([0, 0, 0]), least=1, most=99)
        for seat, rewards in earned.items():
            closed = (rollout.decisions.rows[:, 0] == seat) & (rollout.following != OPEN)
            rewards += rollout.rewards[closed].tolist()
    assert earned == {0: [1] * 24, 1: [3] * 8}


def test_priorities_set_the_order_of_the_first_plan():
    scenario = MEETING.replace(trains=[EASTBOUND, EASTBOUND])
    for keys in ([0, 1], [1, 0]):
        episode = railsim.run(scenario, Dispatcher(budget=0, priorities=lambda view, keys=keys: keys))
        assert np.argsort(episode.end.arrival_times).tolist() == keys
    with pytest.raises(InputError, match="a number for each of 2 trains"):
        railsim.run(scenario, Dispatcher(priorities=lambda view: [1]))


def test_the_hybrid_brings_trains_home():
    episode = railsim.run(town(1).replace(horizon=400), hybrid(budget=0, run_all=True))
    assert (episode.arrived, episode.deadlocked) == (1, 0)


@pytest.mark.parametrize("kind", ["freight", "corridor"])
def test_the_planning_policies_beat_random_plans(kind):
    totals = {
        agent: sum(railsim.run(kind, agent, seed, keep_plans=False).score for seed in range(3))
        for agent in ("random", "ppo")
    }
    assert totals["ppo"] > totals["random"]
