"""The stored form of a recording, version 1. Every later release must read it: add keys, and change none.

A recording is plain MCAP with checksummed chunks. All that is needed to read the frames is in the metadata of their
channel, which no tool that cuts or recompresses the file can separate from them.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import msgpack
import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from radar_service.errors import InputError
from radar_service.frames import RawFrame
from radar_service.messages import DEFAULT_SENSOR, TOPIC_PREFIX
from radar_service.profiles import Calibration, Profile, SampleLayout, cfg_text, parse_cfg

FORMAT_VERSION = 1
VERSION_KEY = "radar_service_format"
MAX_RUN_ID_LENGTH = 64
MAGIC = b"\x89MCAP0\r\n"

ChannelKind = Literal["cfg", "frames", "detections", "status", "points"]


@dataclass(frozen=True)
class Setup:
    """What holds for every frame of a recording. Each part repeats it, so that a part opens alone."""

    recording_id: str
    cfg_text: str
    profile: Profile
    settings: Mapping[str, Any]

    @property
    def sensor(self) -> str:
        return str(self.settings.get("sensor", DEFAULT_SENSOR))

    def topic(self, kind: ChannelKind) -> str:
        return f"{TOPIC_PREFIX}{self.sensor}/{kind}"


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _StoredProfile(_Stored):
    """Stored beside the cfg, so that no change in how cfgs are read can change what an old recording means."""

    start_frequency_hz: float
    slope_hz_per_s: float
    idle_s: float
    adc_start_s: float
    ramp_end_s: float
    samples: int
    sample_rate_hz: float
    loops: int
    frame_period_s: float
    rx_mask: int
    tx_masks: tuple[int, ...]
    bpm: bool
    image_band: bool
    q_first: bool
    chirps_per_block: int
    adc_bits: int
    range_bias_m: float
    channel_factors: tuple[tuple[float, float], ...]


class _StoredFrame(_Stored):
    run_id: str
    frame: NonNegativeInt
    time_ns: int | None = Field(ge=-(2**63), lt=2**63)
    missing: tuple[tuple[int, int], ...]
    data: bytes


def pack_setup(setup: Setup) -> dict[str, str]:
    profile = setup.profile
    values = vars(profile) | vars(profile.layout) | vars(profile.calibration)
    values["channel_factors"] = [(factor.real, factor.imag) for factor in profile.calibration.channel_factors]
    return {
        VERSION_KEY: str(FORMAT_VERSION),
        "recording_id": setup.recording_id,
        "cfg": setup.cfg_text,
        "profile": json.dumps(_StoredProfile.model_validate(values).model_dump()),
        "settings": json.dumps(dict(setup.settings)),
    }


def unpack_setup(metadata: Mapping[str, str], source: str) -> Setup:
    if metadata[VERSION_KEY] != str(FORMAT_VERSION):
        raise InputError(
            f"{source}: recording format {metadata[VERSION_KEY]!r:.20} is newer than this release, "
            f"which reads format {FORMAT_VERSION}. Upgrade radar-service."
        )
    try:
        profile = _profile(_StoredProfile.model_validate(json.loads(metadata["profile"])))
        settings = json.loads(metadata["settings"])
        # Anyone can write a file with good checksums, so the profile passes the same checks as a cfg.
        checked = parse_cfg(cfg_text(profile), "its profile").profile
        if checked.cube_shape != profile.cube_shape or not isinstance(settings.get("detector", {}), dict):
            raise ValueError("inconsistent")
        return Setup(metadata["recording_id"], metadata["cfg"], profile, settings)
    except (ValueError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        reason = error if isinstance(error, InputError) else "its stored settings are not valid. Use another copy."
        raise InputError(f"{source}: {reason}") from error


def _profile(stored: _StoredProfile) -> Profile:
    values = stored.model_dump()
    layout = SampleLayout(**{name: values.pop(name) for name in ("q_first", "chirps_per_block", "adc_bits")})
    factors = tuple(complex(*parts) for parts in values.pop("channel_factors"))
    calibration = Calibration(range_bias_m=values.pop("range_bias_m"), channel_factors=factors)
    return Profile(**values, layout=layout, calibration=calibration)


def pack_frame(frame: RawFrame, run_id: str) -> bytes:
    return msgpack.packb(
        {
            "run_id": run_id,
            "frame": int(frame.index),
            "time_ns": None if frame.time_ns is None else int(frame.time_ns),
            "missing": [(int(start), int(stop)) for start, stop in frame.missing],
            "data": frame.data.data,
        }
    )


def unpack_frame(payload: bytes, profile: Profile) -> tuple[RawFrame, str]:
    """The frame and its run's id. Raises `ValueError` for anything else."""
    stored = _StoredFrame.model_validate(msgpack.unpackb(payload))
    edges = [0, *(edge for gap in stored.missing for edge in gap), profile.frame_bytes]
    if len(stored.data) != profile.frame_bytes or edges != sorted(edges):
        raise ValueError("the frame does not fit the profile")
    frame = RawFrame(stored.frame, np.frombuffer(stored.data, np.uint8), stored.time_ns, stored.missing)
    return frame, safe_run_id(stored.run_id)


def safe_run_id(stored: str) -> str:
    """Run ids reach terminals and spreadsheets, and a recording can come from anyone. The service's own are kept."""
    return re.sub(r"^-|[^\w-]", "_", stored[:MAX_RUN_ID_LENGTH], flags=re.ASCII)
