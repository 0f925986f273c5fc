"""What browsers are sent: each sensor's newest frame and status, at the pace that each browser asks for."""

import asyncio
import contextlib
import json
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from radar_service.messages import DETECTION_FIELDS, DetectionsMessage, Message, StatusMessage

__all__ = ["Feed", "Reader"]

# The frame rate is the mean over this many of the last frames: steady at 20 a second, and still quick to follow.
RATE_FRAMES = 40
# More than anyone watches at once, and a bound on memory whatever names arrive.
MOST_SENSORS = 32
# A tenth of a millimetre is below any standard deviation, and the updates shrink to a third.
DECIMALS = 4


@dataclass(frozen=True)
class _Update:
    body: str
    """JSON, encoded once for all browsers."""
    received_s: float

    def text(self) -> str:
        """The age lets a browser that has just connected tell a stale frame from a live one."""
        return f'{{"age_s":{time.monotonic() - self.received_s:.3f},"message":{self.body}}}'


@dataclass
class _Sensor:
    newest: dict[str, _Update] = field(default_factory=dict)
    arrivals_s: deque[float] = field(default_factory=lambda: deque(maxlen=RATE_FRAMES))
    run_id: str | None = None
    missed: int = 0


class Reader:
    """One browser's mailbox. It holds one update for each sensor and kind, so a slow browser skips frames."""

    def __init__(self) -> None:
        self._waiting: dict[tuple[str, str], _Update] = {}
        self._filled = asyncio.Event()

    def put(self, sensor: str, kind: str, update: _Update) -> None:
        self._waiting[sensor, kind] = update
        if len(self._waiting) > 2 * MOST_SENSORS:
            del self._waiting[next(iter(self._waiting))]
        self._filled.set()

    async def take(self) -> str:
        """Wait for news, and return all of it as a JSON list."""
        await self._filled.wait()
        self._filled.clear()
        updates, self._waiting = self._waiting.values(), {}
        return f"[{','.join(update.text() for update in updates)}]"


class Feed:
    """Takes the service's messages, and never waits for a browser."""

    def __init__(self) -> None:
        self._sensors: dict[str, _Sensor] = {}
        self._readers: set[Reader] = set()

    def put(self, message: Message) -> None:
        now_s = time.monotonic()
        sensor = self._sensors.pop(message.sensor, _Sensor())
        self._sensors[message.sensor] = sensor  # Last in the order, so that the longest silent goes first.
        if len(self._sensors) > MOST_SENSORS:
            del self._sensors[next(iter(self._sensors))]
        body = _frame(message, sensor, now_s) if isinstance(message, DetectionsMessage) else _status(message)
        update = _Update(json.dumps(body | {"sensor": message.sensor}, separators=(",", ":")), now_s)
        sensor.newest[body["kind"]] = update
        for reader in self._readers:
            reader.put(message.sensor, body["kind"], update)

    @contextlib.contextmanager
    def reader(self) -> Iterator[Reader]:
        """A mailbox that starts with what is known so far."""
        reader = Reader()
        for name, sensor in self._sensors.items():
            for kind, update in sensor.newest.items():
                reader.put(name, kind, update)
        self._readers.add(reader)
        try:
            yield reader
        finally:
            self._readers.remove(reader)


def _frame(message: DetectionsMessage, sensor: _Sensor, now_s: float) -> dict[str, Any]:
    if message.run_id != sensor.run_id:
        sensor.run_id = message.run_id
        sensor.arrivals_s.clear()
    sensor.arrivals_s.append(now_s)
    sensor.missed += message.missed
    span_s = now_s - sensor.arrivals_s[0]
    return {
        "kind": "frame",
        "run_id": message.run_id,
        "frame": message.frame,
        "missing_fraction": message.missing_fraction,
        "truncated": message.truncated,
        "rate_hz": (len(sensor.arrivals_s) - 1) / span_s if span_s else None,
        "missed": sensor.missed,
        "detections": [
            {name: _rounded(getattr(target, name)) for name in DETECTION_FIELDS} for target in message.detections
        ],
    }


def _status(message: StatusMessage) -> dict[str, Any]:
    return {
        "kind": "status",
        "state": message.state,
        "detail": message.detail,
        "latency_s": message.latency_s,
        "profile": asdict(message.profile) if message.profile else None,
        "counters": message.counters,
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, DECIMALS)
