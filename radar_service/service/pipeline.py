"""Frames in, messages out in frame order. Every frame ends in exactly one counter."""

import logging
import statistics
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from radar_service.frames import RawFrame
from radar_service.messages import detections_message
from radar_service.profiles import Profile
from radar_service.service.counters import PIPELINE_COUNTERS
from radar_service.service.pool import Outcome, Pool
from radar_service.service.publisher import Publisher
from radar_service.service.schema import Settings

__all__ = ["Delivery", "Pipeline", "Run"]

log = logging.getLogger(__name__)

MAX_HELD_FRAMES = 64
"""Frames that may be held behind an unfinished one, so that even a worker that hangs costs bounded memory."""
LATENCY_WINDOW_FRAMES = 21
"""The status gives the median over about a second of frames."""


@dataclass(frozen=True)
class Run:
    """An unbroken count of frames, from one start of the radar or one pass over a file."""

    id: str
    profile: Profile


class Delivery(NamedTuple):
    """A frame as it leaves the pipeline."""

    run: Run
    frame: RawFrame
    message: dict[str, Any] | None
    """None for a dropped frame."""
    detection_s: float
    latency_s: float
    """From `submit` to the socket."""


class _Job(NamedTuple):
    run: Run
    frame: RawFrame
    future: Future[Outcome]
    submitted_s: float


def _cancel_oldest(jobs: list[_Job]) -> None:
    for job in jobs:
        if job.future.cancel():
            return


class Pipeline:
    """The pool and the publisher, joined. One thread calls `begin_run`, then `submit` for each frame.

    Under overload the oldest waiting frame is dropped; with `lossless`, `submit` waits instead. The worker that
    finishes the oldest frame publishes it, so no thread switch lies between a result and the socket.
    """

    def __init__(self, profile: Profile, settings: Settings, publisher: Publisher, *, lossless: bool = False) -> None:
        self.run: Run | None = None
        self.observers: list[Callable[[Delivery], None]] = []
        """Called for each frame, in order. They must not block."""
        self.finished = threading.Event()
        """Set once `settings.frames` messages are out. Later frames are ignored."""
        self._settings = settings
        self._publisher = publisher
        self._lossless = lossless
        self._changed = threading.Condition()
        self._jobs: deque[_Job] = deque()
        self._counters = dict.fromkeys(PIPELINE_COUNTERS, 0)
        self._latencies_s: deque[float] = deque(maxlen=LATENCY_WINDOW_FRAMES)
        self._pool = Pool(profile, settings.detector, settings.workers)

    def begin_run(self, profile: Profile, run_id: str | None = None) -> Run:
        """Frame numbers start again. Frames of the run before still go out, under their own id."""
        self.run = Run(run_id or uuid.uuid4().hex[:12], profile)
        return self.run

    def submit(self, frame: RawFrame) -> None:
        if self.run is None:
            raise RuntimeError("begin_run comes before the first frame")
        submitted_s = time.monotonic()
        capacity = self._settings.workers + self._settings.queue_frames
        with self._changed:
            if self._lossless:
                self._changed.wait_for(lambda: len(self._jobs) < capacity)
            if self.finished.is_set():
                return
            if len(self._jobs) >= capacity + MAX_HELD_FRAMES:
                self._count_drop("overload")
                return
            unfinished = [job for job in self._jobs if not job.future.done()]
            if len(unfinished) >= capacity:
                _cancel_oldest(unfinished[self._settings.workers :])
            job = _Job(self.run, frame, self._pool.submit(frame, self.run.profile), submitted_s)
            self._jobs.append(job)
        job.future.add_done_callback(self._deliver_ready)

    def drain(self, timeout_s: float | None = None) -> bool:
        """Wait until every frame submitted has left. False if the time runs out."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._jobs, timeout_s)

    @property
    def counters(self) -> dict[str, int]:
        with self._changed:
            return dict(self._counters)

    @property
    def queue_depth(self) -> int:
        """Frames submitted that have not left yet."""
        return len(self._jobs)

    @property
    def latency_s(self) -> float | None:
        with self._changed:
            return statistics.median(self._latencies_s) if self._latencies_s else None

    def close(self) -> None:
        """Finish the frames in hand, then stop the workers."""
        try:
            self.drain()
        finally:
            self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _deliver_ready(self, _: Future[Outcome]) -> None:
        with self._changed:
            while self._jobs and self._jobs[0].future.done():
                job = self._jobs.popleft()
                self._changed.notify_all()
                if not self.finished.is_set():
                    self._deliver(job)

    def _deliver(self, job: _Job) -> None:
        outcome = None if job.future.cancelled() else job.future.result()
        try:
            message = self._publish(job, outcome)
        except Exception:
            log.exception("publishing failed on frame %d, which is left out", job.frame.index)
            self._count_drop("error")
            message = None
        latency_s = time.monotonic() - job.submitted_s
        if message:
            self._latencies_s.append(latency_s)
        delivery = Delivery(job.run, job.frame, message, outcome.detection_s if outcome else 0.0, latency_s)
        for observer in self.observers:
            try:
                observer(delivery)
            except Exception:
                log.exception("recording or measuring failed on frame %d", job.frame.index)
        if self._counters["frames_published"] == self._settings.frames:
            self.finished.set()

    def _publish(self, job: _Job, outcome: Outcome | None) -> dict[str, Any] | None:
        frame = job.frame
        if outcome is None or outcome.result is None:
            self._count_drop("overload" if outcome is None else "error" if outcome.failed else "incomplete")
            return None
        result = outcome.result
        message = detections_message(
            result.detections,
            sensor=self._settings.sensor,
            run_id=job.run.id,
            frame=frame.index,
            time_ns=frame.time_ns,
            missing_fraction=frame.missing_fraction,
            truncated=result.truncated,
        )
        self._publisher.publish(message)
        self._counters["frames_published"] += 1
        self._counters["frames_partial" if frame.missing else "frames_complete"] += 1
        self._counters["frames_truncated"] += bool(result.truncated)
        for warning in result.warnings:
            log.warning("%s", warning)
        return message

    def _count_drop(self, cause: str) -> None:
        self._counters["frames_dropped"] += 1
        self._counters[f"frames_dropped_{cause}"] += 1
        if cause == "overload":
            log.warning("dropped a frame: detection is slower than the radar; add workers or lengthen the frame period")
        elif cause == "incomplete":
            log.warning("dropped a frame with too many packets lost; 'radar-service doctor' checks the link")
