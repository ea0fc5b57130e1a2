import json

import pytest
from click.testing import CliRunner

from railsim import Episode
from railsim.cli import main
from tests.planning.small import EXAMPLES


def railsim(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("kind", "agent"), [("freight", "ddbd"), ("corridor", "branch-and-price"), ("yards", "blocking")]
)
def test_a_planning_file_runs_with_its_optimiser(tmp_path, kind, agent):
    EXAMPLES[kind].save(tmp_path / "plan.json")
    result = railsim(
        "run", tmp_path / "plan.json", "--json", "--save", tmp_path / "episode.json", "--seed", 3
    )
    printed, episode = json.loads(result.stdout), Episode.load(tmp_path / "episode.json")
    assert (printed["agent"], printed["scenario"], episode.planning.kind) == (agent, "plan", kind)
    assert (printed["score"], printed["breakdowns"]) == (episode.score, episode.planning.disruptions)
    assert sum(printed["rewards"].values()) == pytest.approx(printed["score"])


def test_presets_compare(tmp_path):
    arguments = [
        "--agent",
        "branch-and-price",
        "--agent",
        "random",
        "--episodes",
        2,
        "--out",
        tmp_path / "out",
    ]
    agents = json.loads(railsim("compare", "corridor", *arguments, "--json").stdout)["agents"]
    assert agents["branch-and-price"]["score"] > agents["random"]["score"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "freight", "--agent", "lns"], "the agents are random, rule, frozen, ddbd"),
        (["run", "ladder/00", "--agent", "ddbd"], "the agents are idle"),
        (["run", "yards", "--hindsight"], "do not apply to yards"),
        (["run", "corridor", "--agent", "rule", "--budget", 2], "applies only to optimisers"),
        (["render", "freight", "--out", "map.png"], "is a planning environment"),
    ],
)
def test_what_does_not_fit_is_refused(arguments, message):
    result = railsim(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
