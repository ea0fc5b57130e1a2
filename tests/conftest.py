from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline, because the first example of a property may compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of published data and outside checks, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the published data in ../shared is absent")
    return SHARED
