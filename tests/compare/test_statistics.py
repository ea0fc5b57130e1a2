import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from railsim import InputError
from railsim.compare.intervals import estimate
from railsim.compare.losses import largest_losses
from tests.compare.made_up import comparison_of


@settings(max_examples=25)
@given(seeds=st.integers(2, 12), seed=st.integers(0, 10**6))
def test_intervals_are_those_of_scipys_t_tests(seeds, seed):
    first, second = np.random.default_rng(seed).random((2, seeds)).tolist()
    comparison = comparison_of({"map": {"a": first, "b": second}})
    assert comparison.mean("a").interval == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval())
    paired, difference = stats.ttest_rel(first, second), comparison.difference("a", "b")
    assert difference.interval == pytest.approx(paired.confidence_interval())
    assert difference.excludes_zero == (paired.pvalue < 0.05)
    assert (difference.above, difference.below) == (
        sum(np.greater(first, second)),
        sum(np.less(first, second)),
    )


@pytest.mark.parametrize("shared_luck", [0, 3])
def test_intervals_cover_the_truth_19_times_in_20_across_unlike_scenarios(shared_luck):
    random, levels = np.random.default_rng(0), np.array([[0.0], [50.0], [100.0]])
    draws = levels + random.normal(size=(1500, 3, 5)) + shared_luck * random.normal(size=(1500, 1, 5))
    covered = [abs(found.mean - 50) <= found.margin for found in map(estimate, draws)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_one_seed_gives_no_interval():
    comparison = comparison_of({"map": {"a": [0.5], "b": [0.25]}, "other": {"a": [1.0], "b": [0.25]}})
    assert (comparison.mean("a").mean, comparison.mean("a").interval) == (0.75, None)
    assert not comparison.difference("a", "b").excludes_zero
    assert "±" not in str(comparison)


def test_giving_up_on_a_hard_episode_does_not_pay():
    comparison = comparison_of({"map": {"quitter": [1.0, "crashed"], "steady": [0.9, 0.3]}})
    assert comparison.ranking == ["steady", "quitter"]
    assert [comparison.mean("quitter", name).mean for name in ("score", "arrived", "seconds")] == [
        0.5,
        0.25,
        2,
    ]
    assert comparison.summary()["agents"]["quitter"]["failed"] == 1
    assert "1 of 2" in str(comparison)


def test_a_failure_among_total_rewards_counts_as_the_worst_of_its_scenario():
    scores = {"costs": {"a": [-10, "x"], "b": [-900, -20]}, "gains": {"a": ["x", 70], "b": [50, 60]}}
    rows = comparison_of(scores, "yards").rows
    assert [row.score for row in rows if row.failure] == [-900, 0]


@pytest.mark.parametrize("kind", ["routing", "freight"])
def test_a_comparison_in_which_everything_failed_still_reports(kind):
    comparison = comparison_of({"map": {"a": ["x", "x"], "b": ["y", "y"]}}, kind)
    summary = json.loads(json.dumps(comparison.summary(), allow_nan=False))
    assert summary["agents"]["a"]["score"] == (0 if kind == "routing" else None)
    assert "2 of 2" in comparison.markdown()


def test_no_agent_is_above_the_bound():
    comparison = comparison_of(
        {"map": {"a": [0.5, 0.9], "b": [0.25, 0.5]}}, bounds={("map", 0): 0.75, ("map", 1): 0.8}
    )
    assert [row.hindsight_gap for row in comparison.rows] == pytest.approx([0.25, 0.5, 0, 0.4])


def test_the_largest_losses_are_to_each_episodes_winner():
    comparison = comparison_of({"map": {"a": [0.9, 0.9, 0.5], "b": [0.8, 0.1, 0.6], "c": ["x", 0.7, 0.6]}})
    losses = [(loss.row.agent, loss.row.seed, loss.winner.agent) for loss in largest_losses(comparison, 2)]
    assert losses == [("a", 2, "b"), ("b", 1, "a"), ("b", 0, "a"), ("c", 1, "a")]
    (alone,) = largest_losses(comparison_of({"map": {"a": [0.9, 0.2, 0.5]}}), 1)
    assert (alone.row.seed, alone.winner) == (1, None)


def test_a_wrong_name_lists_the_right_ones():
    comparison = comparison_of({"map": {"a": [0.5], "b": [0.5]}})
    for arguments, known in [
        (["c"], "a, b"),
        (["a", "speed"], "score, arrived"),
        (["a", "score", "x"], "map"),
    ]:
        with pytest.raises(InputError, match=f"only {known}"):
            comparison.mean(*arguments)
