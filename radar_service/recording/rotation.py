"""A recording on disk: parts that rotate, a cap on their size, and a new start after the disk fails."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from radar_service.errors import InputError
from radar_service.recording.format import Setup
from radar_service.recording.names import part_path
from radar_service.recording.part import Part
from radar_service.recording.source import Entry

log = logging.getLogger(__name__)

CHUNK_BYTES = 2 << 20
"""Damage costs a whole chunk, and a reader holds one in memory; each costs the writer an index entry to keep."""
RETRY_S = 5.0
"""How soon a disk that failed is tried again."""
PARTS_UNDER_CAP = 8
"""With a cap and no part size, removing the oldest part loses an eighth of what is kept."""
MIN_FRAMES_UNDER_CAP = 4
STATUS_BYTES = 2048
"""More than a status message takes."""


class Rotation:
    """For one thread. A disk that fails raises nothing: frames are counted as dropped, and `problem` says why."""

    def __init__(
        self, path: Path, setup: Setup, rotate_bytes: float | None, rotate_s: float | None, max_bytes: float | None
    ) -> None:
        self.problem = ""
        self.frames = 0
        """On disk."""
        self.written_bytes = 0
        self.frames_dropped = 0
        self.errors = 0
        self.parts_removed = 0
        self._path = path
        self._setup = setup
        self._max_bytes = max_bytes or math.inf
        if self._max_bytes < MIN_FRAMES_UNDER_CAP * setup.profile.frame_bytes:
            raise InputError(
                f"a cap of {self._max_bytes / 1e6:g} MB on the recording holds fewer than {MIN_FRAMES_UNDER_CAP} "
                f"frames of {setup.profile.frame_bytes / 1e6:.3g} MB. Raise it."
            )
        self._rotate_bytes = min(rotate_bytes or self._max_bytes / PARTS_UNDER_CAP, self._max_bytes / 2)
        self._rotate_s = rotate_s or math.inf
        self._closed: deque[Part] = deque()
        """The parts that the cap may remove, oldest first."""
        self._closed_bytes = 0
        self._earlier_frames = self._earlier_bytes = 0
        self._next_number = 1
        self._retry_at_s = 0.0
        self._condition: tuple[object, object] | None = None
        rotates = rotate_bytes or rotate_s or max_bytes
        self._part: Part | None = Part(part_path(path, 0) if rotates else path, setup)

    def add_frame(self, entry: Entry) -> None:
        if not self._add(lambda part: part.add_frame(entry), len(entry.frame.data)):
            self.frames_dropped += 1
        elif self._part and self._part.pending_bytes >= CHUNK_BYTES:
            self.flush()

    def add_status(self, message: Mapping[str, Any]) -> None:
        """While the radar is down only changes are kept, so that a long wait does not push frames out under the cap."""
        condition = message["state"], message.get("detail")
        if message["state"] == "running" or condition != self._condition:
            self._add(lambda part: part.add_status(message), STATUS_BYTES)
        self._condition = condition

    def flush(self) -> None:
        if self._part:
            self._attempt(self._flush)

    def close(self) -> None:
        if self._part:
            self._attempt(self._finish)

    def _add(self, step: Callable[[Part], None], size_bytes: int) -> bool:
        return self._attempt(lambda part: self._make_room(part, size_bytes)) and self._attempt(step)

    def _attempt(self, step: Callable[[Part], None]) -> bool:
        try:
            if self._part is None:
                if time.monotonic() < self._retry_at_s:
                    return False
                self._part = self._open_next()
            step(self._part)
        except OSError as error:
            self._give_up_part(error)
            return False
        return True

    def _open_next(self) -> Part:
        while True:
            try:
                return Part(part_path(self._path, self._next_number), self._setup)
            except FileExistsError:
                self._next_number += 1

    def _make_room(self, part: Part, size_bytes: int) -> None:
        due = part.size_bytes + size_bytes > self._rotate_bytes or time.monotonic() - part.opened_s >= self._rotate_s
        has_frames = part.frames + part.pending_frames > 0
        if (due and has_frames) or part.size_bytes > self._max_bytes / 2:
            self._finish(part)
            self._part = self._open_next()

    def _flush(self, part: Part) -> None:
        self._obey_cap(part)
        had_frames = part.pending_frames > 0
        part.flush()
        self.frames, self.written_bytes = self._earlier_frames + part.frames, self._earlier_bytes + part.written_bytes
        if self.problem and had_frames:
            log.info("recording again, to %s", part.path)
            self.problem = ""

    def _finish(self, part: Part) -> None:
        self._flush(part)
        part.finish()
        self._retire(part)

    def _obey_cap(self, part: Part) -> None:
        while self._closed and self._closed_bytes + part.size_bytes > self._max_bytes:
            oldest = self._closed.popleft()
            self._closed_bytes -= oldest.written_bytes
            oldest.remove()
            self.parts_removed += 1

    def _retire(self, part: Part) -> None:
        self._part = None
        self.frames = self._earlier_frames = self._earlier_frames + part.frames
        self.written_bytes = self._earlier_bytes = self._earlier_bytes + part.written_bytes
        if self._max_bytes < math.inf:
            self._closed.append(part)
            self._closed_bytes += part.written_bytes

    def _give_up_part(self, error: OSError) -> None:
        self.errors += 1
        self._retry_at_s = time.monotonic() + RETRY_S
        problem = f"cannot write the recording {self._path}: {error.strerror or error}"
        if problem != self.problem:
            log.warning("%s; detection goes on, and so will the recording once the disk takes data", problem)
        self.problem = problem
        if part := self._part:
            self.frames_dropped += part.pending_frames
            part.abandon()
            if part.frames:
                self._retire(part)
            else:
                self._part = None
                with suppress(OSError):
                    part.remove()  # A disk that stays full would otherwise collect an empty part at each try.
