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
_OWN_KERNELS = ("unit_trains", "stops", "blocking", "envs")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Send tests that share kernels to one worker, so that two do not compile the same ones at once."""
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        place = (
            item.nodeid.replace("-", "_").replace("environments.md", "envs").replace("from_flatland", "envs")
        )
        item.add_marker(
            pytest.mark.xdist_group(next((name for name in _OWN_KERNELS if name in place), "core"))
        )


@pytest.fixture(scope="session")
def shared():
    """The folder of published data and outside checks, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the published data in ../shared is absent")
    return SHARED
