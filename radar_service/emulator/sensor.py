"""The emulated front end: a thread that puts a source's frames on the LVDS lanes, at the pace of the chirps."""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from radar_service.emulator.sources import Frames, Source
from radar_service.frames.packets import PAYLOAD_BYTES
from radar_service.profiles import Profile

BURST_BYTES = 43 * PAYLOAD_BYTES
"""Sent at a time: about what one system call carries, and well inside a default receive buffer."""


class EmulatedSensor:
    def __init__(self, source: Source, lvds: Callable[[NDArray[np.uint8]], float]) -> None:
        """`lvds` takes bytes, and returns the time that they need on the network."""
        self.profile: Profile | None = None
        """The waveform last started."""
        self.frames_sent = 0
        """Since the last start."""
        self._source, self._lvds = source, lvds
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def start(self, profile: Profile, frames: int, streams: bool) -> None:
        data = self._source.frames(profile)
        self.profile, self.frames_sent = profile, 0
        if streams:
            self._stopping.clear()
            self._thread = threading.Thread(target=self._run, args=(profile, data, frames), name="sensor", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def _run(self, profile: Profile, data: Frames, frames: int) -> None:
        start_s = 0.0
        with contextlib.closing(data):
            for frame in itertools.islice(data, frames or None):
                # A slow machine lowers the frame rate. Catching up would send bursts that no real radar does.
                start_s = max(start_s + profile.frame_period_s, time.monotonic() - profile.frame_period_s / 2)
                if not self.frames_sent:
                    start_s = time.monotonic()
                if not self._send(profile, frame, start_s):
                    return
                self.frames_sent += 1

    def _send(self, profile: Profile, frame: NDArray[np.uint8], start_s: float) -> bool:
        link_free_s = start_s
        for offset in range(0, len(frame), BURST_BYTES):
            due_s = max(link_free_s, start_s + profile.chirp_period_s + profile.chirping_time_s * offset / len(frame))
            if self._stopping.wait(max(due_s - time.monotonic(), 0.0)):
                return False
            link_free_s = due_s + self._lvds(frame[offset : offset + BURST_BYTES])
        return True
