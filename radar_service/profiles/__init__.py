"""Configuration files to a `Profile`, and the chip's limits as named rules."""

from radar_service.profiles.profile import Calibration, Profile, SampleLayout

__all__ = ["Calibration", "Profile", "SampleLayout"]
