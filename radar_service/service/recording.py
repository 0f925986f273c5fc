"""The live service's recording: its name, its start once the radar has taken the cfg, and its counters."""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from radar_service.errors import InputError
from radar_service.profiles import Cfg
from radar_service.recording import Recorder, check_new
from radar_service.service.counters import RECORDING_COUNTERS
from radar_service.service.pipeline import Delivery
from radar_service.service.schema import BYTES_PER_MB, Settings

__all__ = ["Recording"]

log = logging.getLogger(__name__)


class Recording:
    """Refuses a name that is taken at once, but opens the file in `begin`: it holds the cfg as sent to the radar."""

    def __init__(self, name: str, settings: Settings) -> None:
        started = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self._path = Path(name.replace("{sensor}", settings.sensor).replace("{time}", started))
        check_new(self._path)
        self._settings = settings
        self._recorder: Recorder | None = None
        self._cfg: Cfg | None = None
        self._attempts = 0
        self._problem = ""
        self._totals = Counter(dict.fromkeys(RECORDING_COUNTERS, 0))

    def begin(self, cfg: Cfg) -> None:
        """Call at each start of the radar. A file holds one cfg, so other firmware on the board means another file."""
        if self._recorder and self._cfg and cfg.text == self._cfg.text:
            return
        self.close()
        self._attempts += 1
        path = self._path if self._attempts == 1 else self._path.with_stem(f"{self._path.stem}-{self._attempts}")
        limits = self._settings.recording
        try:
            self._recorder = Recorder(
                path,
                cfg_text=cfg.text,
                profile=cfg.profile,
                settings=self._settings.model_dump(mode="json", exclude={"curve"}),
                rotate_bytes=limits.rotate_mb and limits.rotate_mb * BYTES_PER_MB,
                rotate_s=limits.rotate_s,
                max_bytes=limits.max_mb and limits.max_mb * BYTES_PER_MB,
            )
        except InputError as error:
            if self._attempts == 1 and not isinstance(error.__cause__, OSError):
                raise
            self._problem = str(error)
            self._totals["recording_errors"] += 1
            log.warning("%s Detection goes on without a recording.", error)
        else:
            self._cfg, self._problem = cfg, ""
            log.info("recording to %s", path)

    def write(self, delivery: Delivery) -> None:
        recorder, cfg = self._recorder, self._cfg
        if recorder and cfg and delivery.run.profile == cfg.profile:
            recorder.write(delivery.frame, delivery.message, delivery.run.id)
        else:
            self._totals["recording_dropped"] += 1

    def write_status(self, message: Mapping[str, Any]) -> None:
        if recorder := self._recorder:
            recorder.write_status(message)

    def counters(self) -> dict[str, int]:
        totals = self._totals.copy()
        if recorder := self._recorder:
            totals.update(recorder.counters)
        return dict(totals)

    def problem(self) -> str:
        """Why frames are not reaching the disk; empty when they are."""
        recorder = self._recorder
        return recorder.problem if recorder else self._problem

    def close(self) -> None:
        if recorder := self._recorder:
            recorder.close()
            self._recorder = None
            self._totals.update(recorder.counters)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
