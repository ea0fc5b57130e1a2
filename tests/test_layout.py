"""Which folder may import which."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

import railsim

ROOT = Path(__file__).parents[1]
FRONT_DOORS = ("__init__.py", "__main__.py", "api.py", "agents.py", "cli", "flatland", "compare")
OUTER = ("railsim.scenarios", "railsim.solvers", "railsim.envs")


def imports_of(*paths):
    files = [
        file
        for path in paths
        for file in ([path] if path.is_file() else path.rglob("*.py"))
        if file.suffix == ".py"
    ]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return plain | {
        f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


def test_the_core_imports_neither_the_outer_folders_nor_a_front_door():
    imported = imports_of(*(path for path in (ROOT / "railsim").iterdir() if path.name not in FRONT_DOORS))
    assert "numpy" in imported
    assert not [
        name for name in imported if name.startswith((*OUTER, "railsim.api", "railsim.cli", "flatland"))
    ]


@pytest.mark.parametrize("folder", ["solvers", "scenarios"])
def test_solvers_and_scenarios_know_no_environment(folder):
    forbidden = ("gymnasium", "pettingzoo", "flatland", "railsim.envs", "railsim.api", "railsim.cli")
    assert not [name for name in imports_of(ROOT / folder) if name.startswith(forbidden)]


def test_every_public_name_exists():
    assert all(getattr(railsim, name).__name__ == name for name in railsim.__all__)


def test_environments_use_only_the_public_names_of_solvers():
    used = [name.split(".")[2:] for name in imports_of(ROOT / "envs") if name.startswith("railsim.solvers.")]
    assert used
    for package, *name in used:
        assert ".".join(name) in ("", *import_module(f"railsim.solvers.{package}").__all__), (package, name)
