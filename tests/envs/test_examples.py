import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def scores_of(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return [float(score) for score in re.findall(r"score (\S+?),?\s", capsys.readouterr().out)]


def test_the_features_are_enough_for_a_simple_policy_to_do_well(capsys):
    assert scores_of("gymnasium_loop.py", capsys)[0] > 0.8


def test_pettingzoo_loop(capsys):
    random, planned = scores_of("pettingzoo_loop.py", capsys)
    assert random < planned


def test_maskable_ppo(capsys, monkeypatch):
    pytest.importorskip("sb3_contrib", reason="needs the train extra")
    monkeypatch.setattr("sys.argv", ["maskable_ppo.py", "20000"])
    assert len(scores_of("maskable_ppo.py", capsys)) == 2
