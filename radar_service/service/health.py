"""Signs of life for whatever supervises the process: systemd's notify socket, and a file for Docker."""

import logging
import os
import socket
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

__all__ = ["HealthFile", "Notifier"]

log = logging.getLogger(__name__)

FEEDS_PER_TIMEOUT = 4
"""systemd asks for two; four leave room for a late one."""


class Notifier:
    """The sd_notify protocol. Does nothing unless systemd has set NOTIFY_SOCKET, and never blocks."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        watched = timeout_us.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_interval_s = int(timeout_us) / 1e6 / FEEDS_PER_TIMEOUT if watched else None
        self._next_feed_s = 0.0
        self._summary = ""

    def ready(self) -> None:
        self._send("READY=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def feed_watchdog(self) -> None:
        if self._feed_interval_s is not None and time.monotonic() >= self._next_feed_s:
            self._next_feed_s = time.monotonic() + self._feed_interval_s
            self._send("WATCHDOG=1")

    def show(self, status: Mapping[str, Any]) -> None:
        """Put a status message's state on the line that `systemctl status` shows."""
        summary = " ".join(": ".join(filter(None, (status["state"], status["detail"]))).split())
        if summary != self._summary:
            self._summary = summary
            self._send(f"STATUS={summary}")

    def _send(self, line: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(line.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            log.warning("cannot notify systemd: %s", error.strerror or error)


class HealthFile:
    """Touches a file for each status message that shows new frames, so its age is the time since the last one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._published = 0

    def update(self, status: Mapping[str, Any]) -> None:
        published = status["counters"].get("frames_published", 0)
        if published > self._published:
            self._published = published
            try:
                self._path.touch()
            except OSError as error:
                log.warning("cannot touch the health file %s: %s", self._path, error.strerror)
