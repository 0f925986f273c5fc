"""Line spectrum estimation with a constant false alarm rate. Nothing here knows of radar."""

from radar_service.nomp.thresholds import cfar_multiplier, false_alarm_probability

__all__ = ["cfar_multiplier", "false_alarm_probability"]
