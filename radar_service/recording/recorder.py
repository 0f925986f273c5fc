"""Recording from the live path. A thread of its own does the writing, so the disk never holds up detection."""

import logging
import queue
import threading
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from radar_service.errors import InputError
from radar_service.frames import RawFrame
from radar_service.profiles import Profile
from radar_service.recording.format import Setup
from radar_service.recording.names import check_new
from radar_service.recording.source import Entry

log = logging.getLogger(__name__)

FLUSH_S = 0.25
"""The longest that a message waits in memory, which is what a killed process loses."""
QUEUE_BYTES = 48 << 20
"""Frames that may wait for the disk: over 4 s of the default profile."""
QUEUE_ITEMS = (4, 2048)
"""The fewest and the most items that may wait, whatever the frame's size."""
CLOSE_S = 10.0
"""How long closing waits for a disk that has stopped taking data."""
BEHIND_NOTICE_S = 3.0
"""How long after a drop the status says that the disk is too slow: long enough for a status message to go out."""

_Item = Entry | Mapping[str, Any]


class Recorder:
    """Writes one profile's frames, over any number of runs, to a new MCAP file or to numbered parts.

    A part ends at `rotate_bytes` or after `rotate_s`. With `max_bytes`, this recorder's own oldest parts are removed.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        cfg_text: str,
        profile: Profile,
        settings: Mapping[str, Any],
        rotate_bytes: float | None = None,
        rotate_s: float | None = None,
        max_bytes: float | None = None,
    ) -> None:
        from radar_service.recording.rotation import Rotation  # Loads Protobuf, which no reader needs.

        self.path = Path(path)
        check_new(self.path)
        setup = Setup(uuid.uuid4().hex, cfg_text, profile, settings)
        try:
            self._disk = Rotation(self.path, setup, rotate_bytes, rotate_s, max_bytes)
        except OSError as error:
            raise InputError(f"cannot record to {path}: {error.strerror}. Choose another place.") from error
        fewest, most = QUEUE_ITEMS
        self._capacity = min(max(QUEUE_BYTES // profile.frame_bytes, fewest), most)
        self._queue: queue.SimpleQueue[_Item | None] = queue.SimpleQueue()
        self._run_id = ""
        self._refused = self._failed = 0
        self._behind_until_s = 0.0
        self._closed = False
        self._thread = threading.Thread(target=self._write_all, name="recorder", daemon=True)
        self._thread.start()

    def write(self, frame: RawFrame, message: dict[str, Any] | None, run_id: str | None = None) -> None:
        """Queue a frame and what was published for it, or count it as dropped. Never blocks.

        The run is `run_id`, or else the message's, or else that of the frame before.
        """
        self._run_id = run_id or (message["run_id"] if message else self._run_id)
        if not self._offer(Entry(frame, self._run_id, message)):
            self._refused += 1
            self._behind_until_s = time.monotonic() + BEHIND_NOTICE_S
            log.warning("left a frame out of the recording: the disk is too slow; record to a faster one")

    def write_status(self, message: Mapping[str, Any]) -> None:
        self._offer(message)

    @property
    def counters(self) -> dict[str, int]:
        """Once closed, each frame given to `write` is in `recording_frames` or in `recording_dropped`."""
        return {
            "recording_frames": self._disk.frames,
            "recording_dropped": self._refused + self._failed + self._disk.frames_dropped,
            "recording_errors": self._disk.errors,
            "recording_bytes": self._disk.written_bytes,
            "recording_parts_removed": self._disk.parts_removed,
        }

    @property
    def problem(self) -> str:
        """Why frames are not reaching the disk at present; empty when they are."""
        behind = time.monotonic() < self._behind_until_s
        return self._disk.problem or ("the disk is too slow for the recording" if behind else "")

    def close(self) -> None:
        """Write what is queued, and finish the file."""
        if self._closed:
            return
        self._closed = True
        self._queue.put(None)
        waiting = None
        while self._thread.is_alive() and waiting != self._queue.qsize():
            waiting = self._queue.qsize()
            self._thread.join(CLOSE_S)
        if self._thread.is_alive():
            log.warning("the disk does not answer, so %s is left unfinished; what it holds will open", self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _offer(self, item: _Item) -> bool:
        if self._closed or self._queue.qsize() >= self._capacity:
            return False
        self._queue.put(item)
        return True

    def _write_all(self) -> None:
        flush_at_s = time.monotonic() + FLUSH_S
        while True:
            try:
                item = self._queue.get(timeout=max(0.0, flush_at_s - time.monotonic()))
            except queue.Empty:
                pass
            else:
                if item is None:
                    return self._disk.close()
                self._write(item)
            if time.monotonic() >= flush_at_s:
                self._disk.flush()
                flush_at_s = time.monotonic() + FLUSH_S

    def _write(self, item: _Item) -> None:
        try:
            if isinstance(item, Entry):
                self._disk.add_frame(item)
            else:
                self._disk.add_status(item)
        except Exception:
            log.exception("a message could not be recorded, and is left out")
            self._failed += isinstance(item, Entry)
