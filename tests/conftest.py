import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def test_data():
    """The folder of real captures and cfgs, which are other people's work and not in this repository."""
    folder = os.environ.get("RADAR_SERVICE_TEST_DATA")
    if not folder:
        pytest.skip("RADAR_SERVICE_TEST_DATA does not name the folder of real captures")
    return Path(folder).resolve()
