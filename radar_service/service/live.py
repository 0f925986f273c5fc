"""The live service: its parts, put together in the order that they start and taken apart in reverse."""

import gc
import logging
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from typing import Self

from radar_service.hardware import RadarSession
from radar_service.profiles import Cfg, rules
from radar_service.service.health import HealthFile, Notifier
from radar_service.service.pipeline import Pipeline
from radar_service.service.publisher import Publisher
from radar_service.service.schema import Settings
from radar_service.service.status import StatusReporter
from radar_service.service.supervisor import Supervisor

__all__ = ["Service"]

log = logging.getLogger(__name__)


class Service:
    """Creating it binds the endpoint and compiles the detector, `start` starts the radar, and `close` stops it all.

    Whatever can be wrong with the cfg or the settings is found before the compiler's minute, not after it.
    """

    def __init__(self, cfg: Cfg, settings: Settings) -> None:
        rules.enforce(cfg)
        self._settings = settings
        self._notifier = Notifier()
        self._supervising: Future[None] | None = None
        with ExitStack() as stack:
            self.publisher = stack.enter_context(Publisher(settings.publish, settings.curve))
            self.status = stack.enter_context(StatusReporter(self.publisher, settings.sensor, cfg.profile))
            self.status.observers.append(self._notifier.show)
            if settings.health_file:
                self.status.observers.append(HealthFile(settings.health_file).update)
            recording = None
            if settings.record:
                from radar_service.service.recording import Recording

                recording = stack.enter_context(Recording(settings.record, settings))
            metrics = None
            if settings.metrics.port:
                from radar_service.service.metrics import Metrics

                metrics = Metrics(settings.sensor, self.status)
                stack.enter_context(metrics.serve(settings.metrics))

            log.info("preparing the detector; the first start compiles it, which can take a minute")
            self.status.set("starting", "compiling the detector")
            self.pipeline = stack.enter_context(Pipeline(cfg.profile, settings, self.publisher))
            # The compiler leaves a great many objects, and each full collection over them would delay a frame.
            gc.freeze()
            stack.callback(gc.unfreeze)

            new_session = partial(RadarSession, cfg, **settings.session_options)
            self._supervisor = Supervisor(new_session, self.pipeline, self.status)
            self._supervisor.on_retry = self._feed_watchdog_if_idle
            self.pipeline.observers.append(lambda _: self._notifier.feed_watchdog())
            self.status.pipeline = self.pipeline
            self.status.counter_sources.append(self._supervisor.counters)
            if metrics:
                self.pipeline.observers.append(metrics.observe)
            if recording:
                self._supervisor.on_start = lambda session: recording.begin(session.cfg)
                self.pipeline.observers.append(recording.write)
                self.status.observers.append(recording.write_status)
                self.status.counter_sources.append(recording.counters)
                self.status.trouble = recording.problem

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
        self._supervising = self._thread.submit(self._supervisor.run)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the service has published its last frame. Raises InputError if the radar refuses the cfg."""
        if self._supervising is None:
            raise RuntimeError("start comes before wait")
        finished = bool(wait([self._supervising], timeout_s).done)
        if finished:
            self._supervising.result()
        return finished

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

    def _feed_watchdog_if_idle(self) -> None:
        """Waiting for absent devices is healthy. A frame stuck in the pipeline is not."""
        if self.pipeline.queue_depth == 0:
            self._notifier.feed_watchdog()
