"""A publisher for testing subscribers. Its messages are written out here, not built by the package."""

import math
import time

import msgpack
import zmq

from tests.service.waiting import DEADLINE_S

PROFILE = {
    "range_resolution_m": 0.2,
    "max_range_m": 45.0,
    "velocity_resolution_mps": 0.1,
    "max_velocity_mps": 6.0,
    "frame_period_s": 0.05,
    "samples": 256,
    "loops": 128,
    "tx": 1,
    "rx": 4,
}


def target(range_m=5.0, velocity_mps=1.0, azimuth_deg=30.0, snr_db=40.0, **changes):
    located = azimuth_deg is not None
    return {
        "range_m": range_m,
        "velocity_mps": velocity_mps,
        "azimuth_deg": azimuth_deg,
        "x_m": range_m * math.sin(math.radians(azimuth_deg)) if located else None,
        "y_m": range_m * math.cos(math.radians(azimuth_deg)) if located else None,
        "snr_db": snr_db,
        "margin_db": snr_db - 12,
        "range_std_m": 0.002,
        "velocity_std_mps": None if velocity_mps is None else 0.001,
        "azimuth_std_deg": 0.4 if located else None,
    } | changes


def frame(number=0, detections=(), **changes):
    return {
        "schema": 1,
        "sensor": "front",
        "run_id": "first",
        "frame": number,
        "time_ns": 1_700_000_000_000_000_000,
        "missing_fraction": 0.0,
        "truncated": False,
        "detections": list(detections),
    } | changes


def status(state="running", detail="", **changes):
    return {
        "schema": 1,
        "sensor": "front",
        "run_id": "first",
        "time_ns": 1_700_000_000_000_000_000,
        "state": state,
        "detail": detail,
        "latency_s": 0.0125,
        "profile": PROFILE,
        "counters": {"packets_received": 990, "packets_lost": 10},
    } | changes


class FakeService:
    def __init__(self, endpoint="tcp://127.0.0.1:*"):
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = 0
        self._socket.xpub_verbose = True
        self._socket.bind(endpoint)
        self.endpoint = self._socket.last_endpoint.decode()

    def await_subscriber(self, topics=1):
        deadline_s = time.monotonic() + DEADLINE_S
        while topics:
            assert time.monotonic() < deadline_s, "no one subscribed"
            if self._socket.poll(100):
                topics -= self._socket.recv().startswith(b"\x01")

    def send(self, *messages):
        for message in messages:
            kind = "detections" if "detections" in message else "status"
            self.send_parts(f"radar/{message['sensor']}/{kind}".encode(), msgpack.packb(message))

    def send_parts(self, *parts):
        self._socket.send_multipart(parts)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=0)
