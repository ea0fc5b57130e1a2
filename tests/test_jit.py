"""The kernel cache, tried on a copy of the package with one tiny kernel added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import railsim

KERNEL = """
from railsim.jit import kernel
from railsim.callee import answer
@kernel
def ask(): return answer()
"""
PROGRAM = """
from railsim.cli.output import announce_compilation
from railsim.caller import ask
with announce_compilation(): print(ask())
"""


@pytest.fixture
def ask(tmp_path):
    package = shutil.copytree(
        Path(railsim.__file__).parent, tmp_path / "railsim", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "caller.py").write_text(KERNEL)

    def run(answer, cache):
        (package / "callee.py").write_text(
            f"from railsim.jit import helper\n@helper\ndef answer(): return {answer}\n"
        )
        environment = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROGRAM],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        return done.stdout, done.stderr.count("Compiling")

    return run


def test_a_change_to_a_callee_in_another_file_compiles_again_with_one_notice(ask, tmp_path):
    assert [ask(answer, tmp_path / "cache") for answer in (1, 1, 2)] == [("1\n", 1), ("1\n", 0), ("2\n", 1)]


def test_kernels_run_where_no_cache_can_be_written(ask, tmp_path):
    (tmp_path / "railsim/__pycache__").write_text("a file, where a folder is needed")
    assert ask(3, tmp_path / "railsim/__pycache__/below") == ("3\n", 1)
