"""An IWR1642 and a DCA1000 in software, and the scenes that they look at."""

from radar_service.emulator.devices import Emulator
from radar_service.emulator.faults import Fault, FaultEvent, random_faults
from radar_service.emulator.link import Link
from radar_service.emulator.quirks import Quirks
from radar_service.emulator.scene import Scene, demo_scene
from radar_service.emulator.scene_file import load_scene
from radar_service.emulator.sources import Capture
from radar_service.emulator.targets import Orbit, Target

__all__ = [
    "Capture",
    "Emulator",
    "Fault",
    "FaultEvent",
    "Link",
    "Orbit",
    "Quirks",
    "Scene",
    "Target",
    "demo_scene",
    "load_scene",
    "random_faults",
]
