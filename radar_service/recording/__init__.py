"""Recordings in MCAP, and the capture files that users already have, all opened as frames."""

from radar_service.recording.captures.options import CaptureOptions
from radar_service.recording.names import check_new
from radar_service.recording.opening import open_frames
from radar_service.recording.recorder import Recorder
from radar_service.recording.source import Entry, FrameSource, Selection

__all__ = ["CaptureOptions", "Entry", "FrameSource", "Recorder", "Selection", "check_new", "open_frames"]
