"""The raw frame, its assembly from packets, and its samples as a cube."""

from radar_service.frames.raw import RawFrame

__all__ = ["RawFrame"]
