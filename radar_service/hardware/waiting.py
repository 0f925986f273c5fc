"""Deadlines that another thread can cut short."""

import threading
import time
from collections.abc import Iterator

from radar_service.errors import DeviceError

POLL_S = 0.05
"""No single wait on a device is longer, so an interrupt or a fault is noticed within this time."""


class Interrupted(DeviceError):
    """The wait was called off."""


class Waiter:
    def __init__(self) -> None:
        self._interrupted = threading.Event()

    @property
    def interrupted(self) -> bool:
        return self._interrupted.is_set()

    def interrupt(self) -> None:
        self._interrupted.set()

    def slices(self, timeout_s: float) -> Iterator[float]:
        """Lengths of short waits, at least one, until the time is up."""
        deadline = time.monotonic() + timeout_s
        while True:
            if self.interrupted:
                raise Interrupted("interrupted while waiting for the devices")
            left_s = deadline - time.monotonic()
            yield min(max(left_s, 0.0), POLL_S)
            if left_s <= 0:
                return

    def sleep(self, duration_s: float) -> None:
        for slice_s in self.slices(duration_s):
            time.sleep(slice_s)
