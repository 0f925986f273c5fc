"""Recordings in MCAP, and the capture files that users already have, all opened as frames."""

from radar_service.recording.captures.options import CaptureOptions, IqOrder, WordOrder
from radar_service.recording.names import check_new
from radar_service.recording.opening import open_frames
from radar_service.recording.recorder import Recorder
from radar_service.recording.source import Entry, FrameSource, Selection

__all__ = [
    "CaptureOptions",
    "Entry",
    "FrameSource",
    "IqOrder",
    "Recorder",
    "Selection",
    "WordOrder",
    "check_new",
    "open_frames",
]
