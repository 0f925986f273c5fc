"""The raw frame, its assembly from packets, and its samples as a cube."""

from radar_service.frames.assembly import FrameAssembler
from radar_service.frames.raw import RawFrame

__all__ = ["FrameAssembler", "RawFrame"]
