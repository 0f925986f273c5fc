import pytest

from radar_service.emulator import Emulator
from tests.service.harness import SCENE


@pytest.fixture
def emulator():
    with Emulator(SCENE) as emulator:
        yield emulator
