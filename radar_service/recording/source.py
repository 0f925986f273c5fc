"""What every kind of file looks like once it is open."""

import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from radar_service.errors import InputError
from radar_service.frames import RawFrame
from radar_service.frames.cube import decode
from radar_service.profiles import Profile

log = logging.getLogger(__name__)

CAPTURE_RUN_ID = "capture"
"""TI's files name no run. A fixed name keeps the output of `detect` the same from one time to the next."""
MAX_WARNINGS = 100
"""A file that is damaged throughout must not fill memory with complaints."""


class Entry(NamedTuple):
    """A frame, with what its file knows about it."""

    frame: RawFrame
    run_id: str = CAPTURE_RUN_ID
    message: dict[str, Any] | None = None
    """The detections message that was published live. None in a capture, and for a frame that was dropped."""


class Selection(NamedTuple):
    """A stretch of frames by number, both ends included: the first such stretch in the file, or that of one run."""

    first: int = 0
    last: int | None = None
    run_id: str | None = None


class FrameSource(ABC):
    """A file as `RawFrame`s, read one at a time. Each iteration starts from the beginning."""

    kind: str
    """The file's layout, in words."""
    if_empty: str
    """The likely cause, or the way out, when the file has no frames."""
    profile: Profile
    cfg_text: str
    settings: Mapping[str, Any] | None = None
    """The service's settings, in a recording."""

    def __init__(self, path: Path, parts: list[Path]) -> None:
        self.path = path
        self.parts = parts
        self.size_bytes = sum(map(os.path.getsize, parts))
        self.position_bytes = 0
        """How far the latest iteration has read."""
        self.warnings: list[str] = []
        """What is wrong with the file, as far as it has been read. Each is logged once, too."""
        self.damaged = False
        """Whether bytes inside the file were unreadable. A file that merely ends early is not damaged."""
        self._readings: WeakSet[Generator[Entry, None, None]] = WeakSet()

    def __iter__(self) -> Iterator[RawFrame]:
        return (entry.frame for entry in self.entries())

    def cubes(self) -> Iterator[NDArray[np.complex64]]:
        """Each frame's samples, as (loops, tx, rx, samples)."""
        return (decode(frame.data, self.profile) for frame in self)

    def entries(self, selection: Selection | None = None) -> Iterator[Entry]:
        """The frames with their runs and stored messages. To find none is an `InputError`."""
        reading = self._select(selection or Selection())
        self._readings.add(reading)
        return reading

    def warn(self, text: str) -> None:
        if text not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)
            log.warning("%s", text)

    def close(self) -> None:
        for reading in list(self._readings):
            reading.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _read(self) -> Iterator[Entry]:
        """Every frame from the start, keeping `position_bytes` up to date."""

    def _select(self, selection: Selection) -> Generator[Entry, None, None]:
        first, last, run_id = selection
        bounded = last is not None or run_id is not None
        empty, started_in = True, None
        for entry in self._read():
            empty = False
            index = entry.frame.index
            inside = first <= index and (last is None or index <= last) and run_id in (None, entry.run_id)
            if started_in is None and inside:
                started_in = entry.run_id
            if started_in is None:
                continue
            if bounded and not (inside and entry.run_id == started_in):
                return
            yield entry
        if empty:
            raise InputError(f"{self.path} holds no whole frame of {self.profile.frame_bytes} bytes. {self.if_empty}")
        if started_in is None:
            raise InputError(f"{self.path} has no frame in that range. 'radar-service info' lists its runs and frames.")
