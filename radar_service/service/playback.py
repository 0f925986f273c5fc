"""A file through the service's own pool and pipeline, so that offline results are the live ones."""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import count
from typing import Any, Self

from pydantic import ValidationError

from radar_service.detection.settings import DetectorSettings
from radar_service.errors import InputError
from radar_service.frames import RawFrame
from radar_service.messages import detections_message
from radar_service.profiles import Profile
from radar_service.recording import Entry, FrameSource, Selection
from radar_service.service.pipeline import Pipeline
from radar_service.service.pool import detect_frames
from radar_service.service.publisher import Publisher
from radar_service.service.schema import Settings
from radar_service.service.status import StatusReporter

__all__ = ["Replay", "detect_entries", "settings_for"]

log = logging.getLogger(__name__)

MAX_PAUSE_S = 5.0
"""A longer gap between frames, from an outage or a step of the clock, is replayed as this long."""
MAX_LAG_S = 0.25
"""A replay that falls further behind goes on from where it is, and does not catch up in a burst."""
RECONNECT_S = 0.3
"""A subscriber that was started first tries again this soon, and should not miss the first frame."""
POLL_S = 0.05


def settings_for(source: FrameSource, chosen: Settings, changes: Mapping[str, Any] | None = None) -> Settings:
    """The recording's sensor name and detector settings, under those that the user chose, under `changes`."""
    recorded, known = source.settings or {}, DetectorSettings.model_fields
    if unknown := [name for name in changes or {} if name not in known]:
        raise InputError(f"{unknown[0]!r} is not a detector setting. They are {', '.join(known)}.")
    before = {name: value for name, value in recorded.get("detector", {}).items() if name in known}
    if newer := recorded.get("detector", {}).keys() - known.keys():
        source.warn(f"{source.path}: this release ignores the recorded settings {', '.join(sorted(newer))}.")
    try:
        values = before | chosen.detector.model_dump(exclude_unset=True) | dict(changes or {})
        detector = DetectorSettings.model_validate(values)
        sensor = chosen.sensor if "sensor" in chosen.model_fields_set else recorded.get("sensor", chosen.sensor)
        Settings(sensor=sensor)
    except ValidationError as error:
        problem = error.errors()[0]
        subject = f"{problem['loc'][-1]} cannot be {problem['input']!r}: " if problem["loc"] else ""
        raise InputError(f"{subject}{problem['msg'].removeprefix('Value error, ')}.") from None
    for name, value in before.items():
        if getattr(detector, name) != value:
            log.info("%s is %s here, and was %s in the recording", name, getattr(detector, name), value)
    return chosen.model_copy(update={"detector": detector, "sensor": sensor})


def detect_entries(
    entries: Iterable[Entry], profile: Profile, settings: Settings
) -> Iterator[tuple[Entry, dict[str, Any] | None]]:
    """Each entry with the message that the service would publish for it, or None where it would drop the frame."""
    in_pool: deque[Entry] = deque()

    def frames() -> Iterator[RawFrame]:
        for entry in entries:
            in_pool.append(entry)
            yield entry.frame

    for frame, result in detect_frames(frames(), profile, settings.detector, settings.workers):
        entry = in_pool.popleft()
        if result is None:
            yield entry, None
            continue
        for warning in result.warnings:
            log.warning("%s", warning)
        message = detections_message(
            result.detections,
            sensor=settings.sensor,
            run_id=entry.run_id,
            frame=frame.index,
            time_ns=frame.time_ns,
            missing_fraction=frame.missing_fraction,
            truncated=result.truncated,
        )
        yield entry, message


class Replay:
    """Creating it binds the endpoint and compiles the detector; `play` publishes the file and drops no frame."""

    def __init__(
        self, source: FrameSource, settings: Settings, selection: Selection | None = None, speed: float = 1.0
    ) -> None:
        if not speed > 0:
            raise InputError(f"the speed is {speed}. Give a positive one, or inf for no pauses at all.")
        next(source.entries(selection))  # An empty range is refused now, not after the wait for a subscriber.
        self._source = source
        self._settings = settings
        self._selection = selection
        self._speed = speed
        self._stopping = threading.Event()
        with ExitStack() as stack:
            self._publisher = stack.enter_context(Publisher(settings.publish, settings.curve))
            self._status = stack.enter_context(StatusReporter(self._publisher, settings.sensor, source.profile))
            self._pipeline = stack.enter_context(Pipeline(source.profile, settings, self._publisher, lossless=True))
            self._status.pipeline = self._pipeline
            self._resources = stack.pop_all()

    @property
    def endpoint(self) -> str:
        return self._publisher.endpoint

    @property
    def counters(self) -> dict[str, int]:
        return self._pipeline.counters

    def play(self, *, loop: bool = False, wait_for_subscriber: bool = False) -> None:
        """Returns at the end of the file, after `settings.frames` messages, or on `stop`."""
        if wait_for_subscriber:
            self._status.set("starting", "waiting for a subscriber")
            while not self._publisher.wait_for_subscriber(POLL_S, self._settings.sensor):
                if self._stopping.is_set():
                    return
        else:
            self._publisher.wait_for_subscriber(RECONNECT_S, self._settings.sensor)
        for run_id, frame in self._paced(self._laps(loop)):
            if self._pipeline.run is None or run_id != self._pipeline.run.id:
                self._pipeline.begin_run(self._source.profile, run_id)
                self._status.set("running")
            self._pipeline.submit(frame)
        self._pipeline.drain()
        self._status.set("stopped")

    def stop(self) -> None:
        """Make `play` return. For any thread."""
        self._stopping.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _laps(self, loop: bool) -> Iterator[tuple[str, RawFrame]]:
        """A recording's first lap keeps its run ids. Frame numbers restart on any other, so the ids are new."""
        for lap in count() if loop else [0]:
            suffix = "" if lap == 0 and self._source.settings is not None else f"-{uuid.uuid4().hex[:8]}"
            for entry in self._source.entries(self._selection):
                yield entry.run_id + suffix, entry.frame

    def _paced(self, frames: Iterable[tuple[str, RawFrame]]) -> Iterator[tuple[str, RawFrame]]:
        due_s, before = time.monotonic(), None
        for run_id, frame in frames:
            if before:
                due_s += pause_s(before, frame, self._source.profile) / self._speed
            due_s, before = max(due_s, time.monotonic() - MAX_LAG_S), frame
            wait_s = min(due_s - time.monotonic(), threading.TIMEOUT_MAX)
            if self._stopping.wait(max(wait_s, 0.0)) or self._pipeline.finished.is_set():
                return
            yield run_id, frame


def pause_s(before: RawFrame, frame: RawFrame, profile: Profile) -> float:
    """The time from one frame to the next: as recorded, or else by the frame period."""
    if before.time_ns is not None and frame.time_ns is not None and frame.time_ns > before.time_ns:
        return min((frame.time_ns - before.time_ns) / 1e9, MAX_PAUSE_S)
    return min(max(frame.index - before.index, 1) * profile.frame_period_s, MAX_PAUSE_S)
