"""The wire format: two ZeroMQ frames, a topic and a msgpack map. JSON output is the same map.

The service builds maps with `detections_message` and `status_message`; subscribers read them with `parse`.
"""

import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar, get_args, get_type_hints

import msgpack
import numpy as np
from numpy.typing import NDArray

__all__ = ["DEFAULT_ENDPOINT", "SCHEMA", "Detection", "DetectionsMessage", "Message", "ProfileFigures", "StatusMessage"]

SCHEMA = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
DEFAULT_SENSOR = "front"
TOPIC_PREFIX = "radar/"

Kind = Literal["detections", "status"]
State = Literal["starting", "running", "recovering", "stopped"]


@dataclass(frozen=True, slots=True)
class Detection:
    """One target. Velocity is positive away; azimuth and x are positive to the right, looking out."""

    range_m: float
    velocity_mps: float | None
    azimuth_deg: float | None
    x_m: float | None
    y_m: float | None
    snr_db: float | None
    margin_db: float | None
    range_std_m: float | None
    velocity_std_mps: float | None
    azimuth_std_deg: float | None


DETECTION_FIELDS = tuple(item.name for item in fields(Detection))
DETECTION_DTYPE = np.dtype([(name, np.float64) for name in DETECTION_FIELDS])


@dataclass(frozen=True, slots=True)
class DetectionsMessage:
    """One frame's detections, strongest first."""

    schema: int
    sensor: str
    run_id: str
    frame: int
    time_ns: int | None
    missing_fraction: float
    truncated: bool
    detections: tuple[Detection, ...]
    missed: int = 0
    """Frames of this run that the subscriber did not get just before this one. Counted on receipt, not sent."""
    raw: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The map as it was sent, with any keys that this version does not know."""

    def to_numpy(self) -> NDArray[np.void]:
        """The detections as a structured array of float64 fields, with NaN for unknown values."""
        rows = [tuple(getattr(target, name) for name in DETECTION_FIELDS) for target in self.detections]
        return np.array(rows, dtype=DETECTION_DTYPE)


@dataclass(frozen=True, slots=True)
class ProfileFigures:
    """The resolutions, limits and sizes of the waveform in use."""

    range_resolution_m: float
    max_range_m: float
    velocity_resolution_mps: float
    max_velocity_mps: float
    frame_period_s: float
    samples: int
    loops: int
    tx: int
    rx: int


@dataclass(frozen=True, slots=True)
class StatusMessage:
    """How the service is, sent once a second even while the radar is down."""

    schema: int
    sensor: str
    run_id: str | None
    time_ns: int
    state: str
    detail: str
    latency_s: float | None
    profile: ProfileFigures | None
    counters: Mapping[str, int] = field(hash=False)
    raw: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The map as it was sent, with any keys that this version does not know."""


Message = DetectionsMessage | StatusMessage


class MessageError(ValueError):
    """Bytes or a map that are not a message of this schema."""


def topic(sensor: str, kind: Kind) -> str:
    return f"{TOPIC_PREFIX}{sensor}/{kind}"


def detections_message(
    detections: NDArray[np.void],
    *,
    sensor: str,
    run_id: str,
    frame: int,
    time_ns: int | None,
    missing_fraction: float,
    truncated: bool,
) -> dict[str, Any]:
    """The map for one frame, from the detector's structured array. Values that are not finite become nil."""
    rows = detections[list(DETECTION_FIELDS)].tolist()
    return {
        "schema": SCHEMA,
        "sensor": sensor,
        "run_id": run_id,
        "frame": int(frame),
        "time_ns": None if time_ns is None else int(time_ns),
        "missing_fraction": float(missing_fraction),
        "truncated": bool(truncated),
        "detections": [
            {name: value if math.isfinite(value) else None for name, value in zip(DETECTION_FIELDS, row, strict=True)}
            for row in rows
        ],
    }


def status_message(
    *,
    sensor: str,
    run_id: str | None,
    state: State,
    detail: str = "",
    profile: object = None,
    counters: Mapping[str, int] | None = None,
    latency_s: float | None = None,
) -> dict[str, Any]:
    """The status map, stamped with the present time. `profile` has the attributes of `ProfileFigures`."""
    names = [item.name for item in fields(ProfileFigures)]
    return {
        "schema": SCHEMA,
        "sensor": sensor,
        "run_id": run_id,
        "time_ns": time.time_ns(),
        "state": state,
        "detail": detail,
        "latency_s": latency_s,
        "profile": None if profile is None else {name: getattr(profile, name) for name in names},
        "counters": dict(counters or {}),
    }


def pack(message: Mapping[str, Any]) -> bytes:
    return msgpack.packb(message)


def unpack(payload: bytes) -> dict[str, Any]:
    try:
        message = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise MessageError("the payload is not msgpack") from error
    if not isinstance(message, dict):
        raise MessageError("the payload is not a map")
    return message


def to_json(message: Mapping[str, Any]) -> str:
    """One line of JSON, without its newline."""
    return json.dumps(message, separators=(",", ":"), allow_nan=False)


def parse(message: Mapping[str, Any]) -> Message:
    """The typed form of either map. Unknown keys are ignored; a missing or mistyped one is a `MessageError`."""
    if message.get("schema") != SCHEMA:
        raise MessageError(f"the schema is {message.get('schema')!r}, and this version reads {SCHEMA}")
    if "detections" in message:
        targets = tuple(_typed(Detection, target) for target in _entry(message, "detections", list))
        return _typed(DetectionsMessage, message, detections=targets, missed=0, raw=message)
    figures = message.get("profile")
    profile = None if figures is None else _typed(ProfileFigures, figures)
    sent = _entry(message, "counters", dict)
    counters = {name: _entry(sent, name, (int, float)) for name in sent if isinstance(name, str)}
    return _typed(StatusMessage, message, profile=profile, counters=counters, raw=message)


def _wire_types(annotation: Any) -> tuple[type, ...]:
    """Other msgpack writers send a whole float as an integer."""
    types = get_args(annotation) or (annotation,)
    return (*types, int) if float in types else types


_Typed = TypeVar("_Typed")
_WIRE_TYPES: dict[type, dict[str, tuple[type, ...]]] = {
    kind: {name: _wire_types(annotation) for name, annotation in get_type_hints(kind).items()}
    for kind in (Detection, DetectionsMessage, ProfileFigures, StatusMessage)
}


def _typed(kind: type[_Typed], source: Any, **given: Any) -> _Typed:
    if not isinstance(source, dict):
        raise MessageError(f"a {kind.__name__} is a map, not {type(source).__name__}")
    read = {name: _entry(source, name, types) for name, types in _WIRE_TYPES[kind].items() if name not in given}
    return kind(**read, **given)


def _entry(source: Mapping[str, Any], name: str, types: type | tuple[type, ...]) -> Any:
    value = source.get(name)
    if not isinstance(value, types):
        raise MessageError(f"the key {name!r} is missing or has the wrong type")
    if isinstance(value, float) and not math.isfinite(value):
        raise MessageError(f"the key {name!r} is {value}, where an unknown value is nil")
    return value
