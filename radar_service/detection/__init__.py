"""From a cube of samples to detections in physical units."""

from radar_service.detection.detector import Detector, Result
from radar_service.detection.settings import DetectorSettings

__all__ = ["Detector", "DetectorSettings", "Result"]
