"""A pseudo-terminal behind a name that stays the same, as a USB serial port's name under /dev/serial/by-id does."""

import contextlib
import os
import select
import threading
import time
import tty
from pathlib import Path

from radar_service.errors import InputError


class Terminal:
    def __init__(self, link: Path) -> None:
        self.link = link
        self._lock = threading.Lock()
        self._ends: tuple[int, int] | None = None

    def plug(self) -> None:
        with self._lock:
            if self._ends is None:
                # Holding the host's end open too keeps ours readable while no driver has the port.
                ours, hosts = os.openpty()
                tty.setraw(hosts)
                os.set_blocking(ours, False)
                try:
                    self.link.symlink_to(os.ttyname(hosts))
                except OSError as error:
                    os.close(ours)
                    os.close(hosts)
                    raise InputError(
                        f"cannot make the serial port {self.link}: {error.strerror}. Choose another name."
                    ) from None
                self._ends = ours, hosts

    def unplug(self) -> None:
        with self._lock:
            if self._ends:
                self.link.unlink(missing_ok=True)
                for end in self._ends:
                    os.close(end)
                self._ends = None

    def read(self, timeout_s: float) -> bytes:
        if (ends := self._ends) is None:
            time.sleep(timeout_s)
            return b""
        with contextlib.suppress(OSError):  # unplugged meanwhile
            select.select([ends[0]], [], [], timeout_s)
        with self._lock, contextlib.suppress(OSError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""

    def write(self, data: bytes) -> None:
        """What nobody reads is lost, as on a UART."""
        with self._lock, contextlib.suppress(OSError):
            if self._ends:
                os.write(self._ends[0], data)
