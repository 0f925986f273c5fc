"""Worker threads that turn raw frames into detections. The kernels release the interpreter lock."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Self

import numpy as np
from threadpoolctl import threadpool_limits

from radar_service.detection import Detector, Result
from radar_service.detection.settings import DetectorSettings
from radar_service.frames import RawFrame
from radar_service.frames.cube import decode
from radar_service.profiles import Profile

__all__ = ["Outcome", "Pool", "detect_frames"]

log = logging.getLogger(__name__)

COMPILE_NOTICE_S = (3.0, 10.0)
"""When to say that the compiler is at work (a load from the cache is over by then), and how often after that."""
FRAMES_AHEAD_PER_WORKER = 2
"""Offline, one frame in work and one waiting keep a worker busy while results leave in order."""


class Outcome(NamedTuple):
    """What became of one frame."""

    result: Result | None
    """None if too much of the frame is missing, or if its detection failed."""
    failed: bool = False
    detection_s: float = 0.0


class Pool:
    """Compiles the detector, then works on frames in parallel. A result depends on its frame and the settings alone."""

    def __init__(self, profile: Profile, settings: DetectorSettings, workers: int) -> None:
        self._settings = settings
        self._local = threading.local()
        _compile(profile, settings)
        self._blas_limit = threadpool_limits(limits=1, user_api="blas")
        self._executor = ThreadPoolExecutor(workers, thread_name_prefix="worker")

    def submit(self, frame: RawFrame, profile: Profile) -> Future[Outcome]:
        """The caller bounds the number of frames in the pool, and may cancel one that has not started."""
        return self._executor.submit(self._process, frame, profile)

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
        self._blas_limit.restore_original_limits()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _process(self, frame: RawFrame, profile: Profile) -> Outcome:
        if frame.missing_fraction > self._settings.max_missing_fraction:
            return Outcome(None)
        started_s = time.perf_counter()
        own = self._local
        try:
            if getattr(own, "profile", None) != profile:
                own.detector = Detector(profile, self._settings)
                own.cube = np.empty(profile.cube_shape, np.complex64)
                own.profile = profile
            result = own.detector.detect(decode(frame.data, profile, out=own.cube))
        except Exception:
            log.exception("detection failed on frame %d, which is left out", frame.index)
            own.profile = None  # The detector may have stopped half way, so the next frame gets a new one.
            return Outcome(None, failed=True)
        return Outcome(result, detection_s=time.perf_counter() - started_s)


def detect_frames(
    frames: Iterable[RawFrame], profile: Profile, settings: DetectorSettings, workers: int
) -> Iterator[tuple[RawFrame, Result | None]]:
    """Every frame with its result, in order and in bounded memory. See `Outcome.result` for None."""
    pending: deque[tuple[RawFrame, Future[Outcome]]] = deque()

    def finish(keep: int) -> Iterator[tuple[RawFrame, Result | None]]:
        while len(pending) > keep:
            frame, future = pending.popleft()
            yield frame, future.result().result

    with Pool(profile, settings, workers) as pool:
        try:
            for frame in frames:
                pending.append((frame, pool.submit(frame, profile)))
                yield from finish(keep=FRAMES_AHEAD_PER_WORKER * workers)
        except Exception:
            yield from finish(keep=0)  # A file that turns bad still gives the frames before the damage.
            raise
        yield from finish(keep=0)


def _compile(profile: Profile, settings: DetectorSettings) -> None:
    done = threading.Event()
    started_s = time.monotonic()

    def say_so() -> None:
        wait_s, interval_s = COMPILE_NOTICE_S
        while not done.wait(wait_s):
            spent_s = time.monotonic() - started_s
            log.info(
                "compiling the detector, %.0f s so far; later starts use the cache", spent_s, extra={"paced": True}
            )
            wait_s = interval_s

    threading.Thread(target=say_so, name="compile-notice", daemon=True).start()
    try:
        Detector(profile, settings).warm_up()
        decode(np.zeros(profile.frame_bytes, np.uint8), profile)
    finally:
        done.set()
