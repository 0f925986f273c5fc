"""An IWR1642 and a DCA1000 in software, and the scenes that they look at."""

from radar_service.emulator.scene import Scene, demo_scene
from radar_service.emulator.targets import Orbit, Target

__all__ = ["Orbit", "Scene", "Target", "demo_scene"]
