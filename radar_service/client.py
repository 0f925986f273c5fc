"""Subscribe to a running service.

    for message in subscribe("tcp://127.0.0.1:5556"):
        print(message.frame, message.to_numpy()["range_m"])

This module needs only pyzmq, msgpack and NumPy.
"""

import logging
import math
import os
import threading
import time
import uuid
import weakref
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Generic, Literal, Self, TypeVar, cast, overload

import zmq

from radar_service import messages
from radar_service.errors import InputError
from radar_service.messages import DEFAULT_ENDPOINT, Detection, DetectionsMessage, Message, StatusMessage

__all__ = ["Detection", "DetectionsMessage", "StatusMessage", "Subscription", "subscribe"]

log = logging.getLogger(__name__)

# A subscriber never sends, so only probes reveal that the service's machine lost power: these do within 10 s.
KEEPALIVE = {zmq.TCP_KEEPALIVE: 1, zmq.TCP_KEEPALIVE_IDLE: 5, zmq.TCP_KEEPALIVE_INTVL: 1, zmq.TCP_KEEPALIVE_CNT: 5}
# Runs whose last frame number is kept: more than any site has radars, and no growth over weeks of restarts.
REMEMBERED_RUNS = 256

KeyFile = str | os.PathLike[str]
_Yielded = TypeVar("_Yielded", bound=Message, covariant=True)


@overload
def subscribe(
    endpoints: str | Iterable[str] = ...,
    *,
    timeout_s: float | None = ...,
    sensor: str | None = ...,
    latest: bool = ...,
    status: Literal[False] = ...,
    server_key: KeyFile | None = ...,
    client_key: KeyFile | None = ...,
) -> "Subscription[DetectionsMessage]": ...
@overload
def subscribe(
    endpoints: str | Iterable[str] = ...,
    *,
    timeout_s: float | None = ...,
    sensor: str | None = ...,
    latest: bool = ...,
    status: bool,
    server_key: KeyFile | None = ...,
    client_key: KeyFile | None = ...,
) -> "Subscription[Message]": ...
def subscribe(
    endpoints: str | Iterable[str] = DEFAULT_ENDPOINT,
    *,
    timeout_s: float | None = None,
    sensor: str | None = None,
    latest: bool = False,
    status: bool = False,
    server_key: KeyFile | None = None,
    client_key: KeyFile | None = None,
) -> "Subscription[Message]":
    """Connect now, and return the messages for use with `for` or `async for`.

    The service may start later, stop and restart: the subscription reconnects by itself.

    Args:
        endpoints: One ZeroMQ endpoint, or one for each service.
        timeout_s: Raise `TimeoutError` when no message comes for this long. By default, wait for ever.
        sensor: Only this sensor's messages.
        latest: Skip to each sensor's newest frame, for a reader that is slower than the radar.
        status: Also yield each `StatusMessage`.
        server_key: The file with the service's public CURVE key, where the service asks for keys.
        client_key: The file with this subscriber's secret CURVE key.
    """
    addresses = (endpoints,) if isinstance(endpoints, str) else tuple(dict.fromkeys(endpoints))
    if not addresses:
        raise InputError(f"there is no endpoint to subscribe to; give one such as {DEFAULT_ENDPOINT}")
    if timeout_s is not None and not timeout_s >= 0:
        raise InputError(f"the time-out is {timeout_s} s; give zero or more")
    socket = _connect(addresses, sensor, KEEPALIVE | _curve_options(server_key, client_key))
    origin = " or ".join(addresses) if sensor is None else f"the sensor {sensor!r} at {' or '.join(addresses)}"
    return Subscription(_Newest(socket) if latest else _InOrder(socket), origin, timeout_s, status)


class Subscription(Generic[_Yielded]):
    """What `subscribe` returns: an iterator, an asynchronous iterator and a context manager, for one thread."""

    def __init__(self, inbox: "_InOrder | _Newest", origin: str, timeout_s: float | None, status: bool) -> None:
        self.status: StatusMessage | None = None
        """The last status read, whether or not status messages are yielded."""
        self.unreadable = 0
        """Messages skipped because they are not of this schema."""
        self._inbox = inbox
        self._origin = origin
        self._timeout_s = timeout_s
        self._yields_status = status
        self._last_frames: dict[tuple[str, str], int] = {}
        self._close = weakref.finalize(self, inbox.close)

    def receive(self, timeout_s: float | None = None) -> _Yielded | None:
        """The next message, or None if none comes in time. With 0 this does not wait; with None it waits for ever."""
        deadline = _Deadline(timeout_s)
        while self._inbox.socket.poll(deadline.remaining_ms):
            if (message := self._take()) is not None:
                return message
            if deadline.overdue:
                break
        return None

    def describe_silence(self, duration_s: float) -> str:
        """One line that says that no frame came, and what the service last gave as the reason."""
        if self.status is None:
            hint = "check that the service runs and publishes there"
        else:
            hint = f"its last status was {self.status.state!r}" + (self.status.detail and f": {self.status.detail!r}")
        return f"no frame came from {self._origin} in {duration_s:g} s; {hint}"

    def close(self) -> None:
        self._close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> _Yielded:
        if not self._close.alive:
            raise StopIteration
        if (message := self.receive(self._timeout_s)) is None:
            raise TimeoutError(self.describe_silence(self._timeout_s or 0))
        return message

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> _Yielded:
        import asyncio  # Slow to load, and most subscribers do without it.

        from zmq.asyncio import Poller

        if not self._close.alive:
            raise StopAsyncIteration
        poller = Poller()
        poller.register(self._inbox.socket, zmq.POLLIN)
        deadline = _Deadline(self._timeout_s)
        await asyncio.sleep(0)  # A backlog must not starve the loop's other tasks.
        while await poller.poll(deadline.remaining_ms):
            if (message := self._take()) is not None:
                return message
            if deadline.overdue:
                break
        raise TimeoutError(self.describe_silence(self._timeout_s or 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _take(self) -> _Yielded | None:
        """Read one waiting message, and return it if it is one to yield."""
        try:
            message = messages.parse(messages.unpack(self._inbox.take()[-1]))
        except messages.MessageError as error:
            self.unreadable += 1
            if self.unreadable == 1:
                log.warning("skipping unreadable messages from %s: %s", self._origin, error)
            return None
        if isinstance(message, DetectionsMessage):
            return cast(_Yielded, replace(message, missed=self._count_missed(message)))
        self.status = message
        return cast(_Yielded, message) if self._yields_status else None

    def _count_missed(self, message: DetectionsMessage) -> int:
        run = message.sensor, message.run_id
        last = self._last_frames.pop(run, message.frame)
        self._last_frames[run] = message.frame
        if len(self._last_frames) > REMEMBERED_RUNS:
            del self._last_frames[next(iter(self._last_frames))]
        return max(0, message.frame - last - 1)


class _Deadline:
    # Time allowed past the deadline for reading unwanted messages that wait in front of a wanted one.
    GRACE_S = 0.05
    LONGEST_POLL_MS = 2**31 - 1

    def __init__(self, timeout_s: float | None) -> None:
        self._at_s = math.inf if timeout_s is None else time.monotonic() + timeout_s

    @property
    def remaining_ms(self) -> int | None:
        remaining_ms = 1000 * (self._at_s - time.monotonic())
        return None if remaining_ms > self.LONGEST_POLL_MS else max(0, math.ceil(remaining_ms))

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self._at_s + self.GRACE_S


class _InOrder:
    """Every message. `socket` is readable while one waits."""

    def __init__(self, subscriber: zmq.Socket) -> None:
        self.socket = subscriber

    def take(self) -> list[bytes]:
        return self.socket.recv_multipart()

    def close(self) -> None:
        self.socket.close()


class _Newest:
    """The newest message of each topic. `socket` is readable while one waits.

    A thread keeps the queue empty, because a full ZeroMQ queue drops the newest messages, and ZeroMQ's own CONFLATE
    cannot carry messages of two parts.
    """

    def __init__(self, subscriber: zmq.Socket) -> None:
        self._waiting: dict[bytes, list[bytes]] = {}
        self._lock = threading.Lock()
        address = f"inproc://newest-{uuid.uuid4()}"
        self.socket, bell = _socket(zmq.PAIR), _socket(zmq.PAIR)
        self.socket.bind(address)
        bell.connect(address)
        self._thread = threading.Thread(target=self._drain, args=(subscriber, bell), name="subscriber", daemon=True)
        self._thread.start()

    def take(self) -> list[bytes]:
        topic = self.socket.recv()
        with self._lock:
            return self._waiting.pop(topic)

    def close(self) -> None:
        self.socket.send(b"stop")
        if threading.current_thread() is not self._thread:  # The garbage collector may call from any thread.
            self._thread.join()
        self.socket.close()

    def _drain(self, subscriber: zmq.Socket, bell: zmq.Socket) -> None:
        with subscriber, bell:
            while bell not in zmq.select([subscriber, bell], [], [])[0]:
                parts = subscriber.recv_multipart()
                with self._lock:
                    announced = parts[0] in self._waiting
                    self._waiting[parts[0]] = parts
                if not announced:
                    bell.send(parts[0])


def _socket(kind: int) -> zmq.Socket:
    socket: zmq.Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    if kind == zmq.PAIR:
        socket.hwm = 0  # One entry for each topic at most, and the thread must never block on it.
    return socket


def _connect(endpoints: tuple[str, ...], sensor: str | None, options: dict[Any, Any]) -> zmq.Socket:
    socket = _socket(zmq.SUB)
    for option, value in options.items():
        socket.set(option, value)
    if sensor is None:
        socket.subscribe(messages.TOPIC_PREFIX)
    else:
        socket.subscribe(messages.topic(sensor, "detections"))
        socket.subscribe(messages.topic(sensor, "status"))
    for endpoint in endpoints:
        try:
            socket.ipv6 = "[" in endpoint  # Left on, "localhost" resolves to ::1, where the service does not listen.
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(
                f"{endpoint!r} is not an endpoint to connect to; write it as {DEFAULT_ENDPOINT}"
            ) from error
    return socket


def _curve_options(server_key: KeyFile | None, client_key: KeyFile | None) -> dict[Any, bytes]:
    if server_key is None and client_key is None:
        return {}
    if server_key is None or client_key is None:
        raise InputError("CURVE needs two keys: give the service's public key and this subscriber's secret key")
    public, secret = _read_keys(client_key)
    if secret is None:
        raise InputError(f"{client_key} holds no secret key; give the file that ends in .key_secret")
    return {zmq.CURVE_SERVERKEY: _read_keys(server_key)[0], zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret}


def _read_keys(path: KeyFile) -> tuple[bytes, bytes | None]:
    from zmq.auth import load_certificate

    try:
        keys = load_certificate(path)
        for key in filter(None, keys):
            zmq.curve_public(key)  # Refuses anything but 32 bytes in Z85.
    except (OSError, ValueError, IndexError, zmq.ZMQError) as error:
        raise InputError(f"{path} is not a readable key file; make one with `radar-service keys`") from error
    return keys
