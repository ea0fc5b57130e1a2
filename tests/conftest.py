import re
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline, because the first example of a property may compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and the solvers' tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

TESTS = Path(__file__).resolve().parent
SHARED = TESTS.parents[1] / "shared"
# Each group goes to one worker, the largest first. A test belongs to the first whose pattern its id matches.
_GROUPS = {
    "planning": r"tests/planning/|planning\.md",
    "compare": r"tests/compare/|compare\.md",
    "render": r"tests/render/|replay\.md",
    "learning": r"learning",
    "envs": r"tests/envs/|environments\.md|from-flatland",
    "unit_trains": r"unit.trains",
    "stops": r"solvers/stops/|stops\.md",
    "blocking": r"blocking",
    "core": "",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Send tests that share kernels or fixtures to one worker, so that two do not make the same ones."""
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        group = next(name for name, pattern in _GROUPS.items() if re.search(pattern, item.nodeid))
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def shared():
    """The folder of published data and outside checks, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the published data in ../shared is absent")
    return SHARED
