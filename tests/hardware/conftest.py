import pytest

from radar_service.emulator import Emulator, Quirks
from tests.hardware.bench import SCENE
from tests.hardware.scripted import loopback_pair


@pytest.fixture
def emulator():
    with Emulator(SCENE, quirks=Quirks(boot_s=0.05)) as devices:
        yield devices


@pytest.fixture
def addresses():
    """(card, host)."""
    return loopback_pair()
