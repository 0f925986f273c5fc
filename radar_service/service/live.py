"""The live service: its parts, put together in the order that they start and taken apart in reverse."""

import gc
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Self

from radar_service.hardware import RadarSession
from radar_service.profiles import Cfg, Profile, rules
from radar_service.service.health import HealthFile, Notifier
from radar_service.service.pipeline import Delivery, Pipeline
from radar_service.service.publisher import Publisher
from radar_service.service.schema import Settings
from radar_service.service.status import StatusReporter
from radar_service.service.supervisor import Supervisor

__all__ = ["Service"]

log = logging.getLogger(__name__)

WAIT_POLL_S = 0.1


class Service:
    """Creating it binds the endpoint and compiles the detector, `start` starts the radar, and `close` stops it all.

    The cfg, the endpoint and the recording's name are checked before the compiler's minute, not after it.
    """

    def __init__(self, cfg: Cfg, settings: Settings) -> None:
        rules.enforce(cfg)
        self._settings = settings
        self._notifier = Notifier()
        self._frame_observers: list[Callable[[Delivery], None]] = [lambda _: self._notifier.feed_watchdog()]
        self._on_start: Callable[[RadarSession], None] = lambda session: None
        self._ended: list[Future[None]] = []
        with ExitStack() as stack:
            self.publisher = stack.enter_context(Publisher(settings.publish, settings.curve))
            self.status = stack.enter_context(StatusReporter(self.publisher, settings.sensor, cfg.profile))
            self.status.observers.append(self._notifier.show)
            if settings.health_file:
                self.status.observers.append(HealthFile(settings.health_file).update)
            if settings.record:
                self._add_recording(stack, settings.record)
            if settings.metrics.port:
                self._add_metrics(stack)
            self.pipeline = self._make_pipeline(stack, cfg.profile)

            new_session = partial(RadarSession, cfg, **settings.session_options)
            self._supervisor = Supervisor(new_session, self.pipeline, self.status)
            self._supervisor.on_start = self._on_start
            self._supervisor.on_retry = self._feed_watchdog_if_idle
            self.status.counter_sources.append(self._supervisor.counters)
            # The radar has its own thread, so that no signal can interrupt the stopping of the devices.
            self._thread = stack.enter_context(ThreadPoolExecutor(1, thread_name_prefix="supervisor"))
            stack.callback(self._notifier.stopping)
            stack.callback(self._supervisor.stop)
            self._resources = stack.pop_all()

    def start(self) -> None:
        """Returns at once. The service counts as ready even if the devices are absent: it waits for them."""
        log.info("publishing '%s' on %s", self._settings.sensor, self.publisher.endpoint)
        self.status.set("starting", "starting the radar")
        self._notifier.ready()
        self._thread.submit(self._supervisor.run).add_done_callback(self._ended.append)

    def wait(self, timeout_s: float = math.inf) -> bool:
        """Whether the service has published its last frame. Raises InputError if the radar refuses the cfg."""
        # Polling holds no lock, which a KeyboardInterrupt could leave locked against the other threads.
        deadline_s = time.monotonic() + timeout_s
        while not self._ended:
            if time.monotonic() >= deadline_s:
                return False
            time.sleep(WAIT_POLL_S)
        self._ended[0].result()
        return True

    def close(self) -> None:
        self._resources.close()
        counters = self.status.counters()
        log.info(
            "stopped: %d frames published, %d dropped, %d lost",
            *(counters[f"frames_{fate}"] for fate in ("published", "dropped", "lost")),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type and issubclass(error_type, Exception):
            self._resources.close()  # The error is the last word, not a summary.
        else:
            self.close()

    def _add_recording(self, stack: ExitStack, name: str) -> None:
        from radar_service.service.recording import Recording  # Like the metrics, it loads only when wanted.

        recording = stack.enter_context(Recording(name, self._settings))
        self._on_start = lambda session: recording.begin(session.cfg)
        self._frame_observers.append(recording.write)
        self.status.observers.append(recording.write_status)
        self.status.counter_sources.append(recording.counters)
        self.status.trouble = recording.problem

    def _add_metrics(self, stack: ExitStack) -> None:
        from radar_service.service.metrics import Metrics

        metrics = Metrics(self._settings.sensor, self.status)
        stack.enter_context(metrics.serve(self._settings.metrics))
        self._frame_observers.append(metrics.observe)

    def _make_pipeline(self, stack: ExitStack, profile: Profile) -> Pipeline:
        log.info("preparing the detector; the first start compiles it, which can take a minute")
        self.status.set("starting", "compiling the detector")
        pipeline = self.status.pipeline = stack.enter_context(Pipeline(profile, self._settings, self.publisher))
        pipeline.observers.extend(self._frame_observers)
        # The compiler leaves a great many objects, and each full collection over them would delay a frame.
        gc.freeze()
        stack.callback(gc.unfreeze)
        return pipeline

    def _feed_watchdog_if_idle(self) -> None:
        """Waiting for absent devices is healthy. A frame stuck in the pipeline is not."""
        if self.pipeline.queue_depth == 0:
            self._notifier.feed_watchdog()
