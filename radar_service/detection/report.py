"""From bins to the detections that users get: physical units, standard deviations and gates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.detection.array import VirtualArray
from radar_service.detection.azimuth import find_waves
from radar_service.detection.returns import Returns
from radar_service.detection.settings import DetectorSettings
from radar_service.nomp.engine.cfar import sidelobe
from radar_service.nomp.engine.jit import entry, kernel
from radar_service.nomp.engine.spectrum import dot
from radar_service.profiles import Profile

# Leakage from transmitter to receiver lies nearer than both of these.
_LEAKAGE_M = 0.3
_LEAKAGE_BINS = 2.5
# The receiver's image of a target is at minus its beat and Doppler frequencies, and at least this much weaker.
_IMAGE_SHARE = 0.01
_IMAGE_BINS = 0.3
# A fit leaves out the cells far from its atom and stops just short of the optimum, which costs this much variance.
_FIT_LOSS = 1.15


class Scales(NamedTuple):
    loops: int
    samples: int
    range_bin_m: float
    range_bias_m: float
    velocity_bin_mps: float
    """NaN with one loop."""
    doppler_in_beat: float
    """The beat frequency includes the Doppler shift: so many range bins for each Doppler bin."""
    joint: bool


class Gates(NamedTuple):
    """Each pair is the least and the most that is reported."""

    range_m: tuple[float, float]
    speed_mps: tuple[float, float]
    azimuth_deg: tuple[float, float]
    static: bool


def scales(profile: Profile, joint: bool) -> Scales:
    return Scales(
        loops=int(profile.loops),
        samples=int(profile.samples),
        range_bin_m=float(profile.range_resolution_m),
        range_bias_m=float(profile.calibration.range_bias_m),
        velocity_bin_mps=float(profile.velocity_resolution_mps) if profile.loops > 1 else math.nan,
        doppler_in_beat=float(profile.samples / (profile.sample_rate_hz * profile.chirping_time_s)),
        joint=joint,
    )


def gates(profile: Profile, settings: DetectorSettings) -> Gates:
    bias_m = profile.calibration.range_bias_m
    past_leakage_m = max(max(_LEAKAGE_M, _LEAKAGE_BINS * profile.range_resolution_m) - bias_m, 0.0)
    nearest_m = past_leakage_m if settings.min_range_m is None else settings.min_range_m
    return Gates(
        range_m=(float(nearest_m), float(settings.max_range_m or profile.max_range_m - bias_m)),
        speed_mps=(float(settings.min_speed_mps), float(settings.max_speed_mps or math.inf)),
        azimuth_deg=(float(settings.min_azimuth_deg), float(settings.max_azimuth_deg)),
        static=settings.report_static,
    )


@kernel
def _outside(value: float, gate: tuple[float, float]) -> bool:
    """An unknown value passes."""
    return value < gate[0] or value > gate[1]


@kernel
def _is_ghost(returns: Returns, index: int, scale: Scales) -> bool:
    """Whether a return is a copy of a stronger one."""
    ghost = returns.record[index]
    for target in returns.record[: returns.count[0]]:
        share = ghost["energy"] / target["energy"]
        if share < _IMAGE_SHARE:
            apart = max(abs(ghost["beat"] + target["beat"] - scale.samples), abs(ghost["doppler"] + target["doppler"]))
            if apart < _IMAGE_BINS:
                return True
        # The joint model gives the sidelobes that pass the velocity limit the other transmitter phase.
        dopplers = abs(ghost["doppler"] - target["doppler"])
        if scale.joint and dopplers > scale.loops / 2:
            spread = sidelobe(scale.loops - dopplers) * sidelobe(ghost["beat"] - target["beat"])
            if share < spread:
                return True
    return False


@entry
def tabulate(
    returns: Returns, noise_floor: float, array: VirtualArray, scale: Scales, gate: Gates, table: NDArray[np.void]
) -> int:
    """Writes a row for each wave of each return inside the gates, and returns how many there are."""
    rows = 0
    for index in range(returns.count[0]):
        record = returns.record[index]
        range_m = (record["beat"] - scale.doppler_in_beat * record["doppler"]) * scale.range_bin_m - scale.range_bias_m
        velocity_mps = record["doppler"] * scale.velocity_bin_mps
        if _outside(range_m, gate.range_m) or _outside(abs(velocity_mps), gate.speed_mps):
            continue
        if (record["static"] and not gate.static) or _is_ghost(returns, index, scale):
            continue
        gain = returns.gain[index]
        snr = dot(gain, 0, gain, 0, len(gain)) / noise_floor  # The record's energy is that of the whitened channels.
        for sine, sine_variance, share in find_waves(array, returns, index, scale.joint):
            azimuth_deg = math.degrees(math.asin(sine))
            if share == 0.0 or _outside(azimuth_deg, gate.azimuth_deg):
                continue
            row, cosine, sine_std = table[rows], math.sqrt(1 - sine * sine), math.sqrt(sine_variance)
            row["range_m"], row["velocity_mps"], row["azimuth_deg"] = range_m, velocity_mps, azimuth_deg
            row["x_m"], row["y_m"] = range_m * sine, range_m * cosine
            row["snr_db"] = 10 * math.log10(share * snr)
            row["margin_db"] = 10 * math.log10(record["margin"])
            row["range_std_m"] = math.sqrt(_FIT_LOSS * record["variance"]) * scale.range_bin_m
            row["velocity_std_mps"] = math.sqrt(_FIT_LOSS * record["doppler_variance"]) * scale.velocity_bin_mps
            # At 90 degrees the arcsine's slope is infinite, and the error goes with the square root instead.
            row["azimuth_std_deg"] = math.degrees(sine_std / max(cosine, math.sqrt(sine_std / 2)))
            rows += 1
    return rows
