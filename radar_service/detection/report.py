"""From bins to the detections that users get: physical units, standard deviations and gates."""

import numpy as np
from numpy.typing import NDArray

from radar_service.detection.array import Directions
from radar_service.detection.search import Found, Returns
from radar_service.detection.settings import DetectorSettings
from radar_service.messages import DETECTION_DTYPE
from radar_service.nomp.engine.state import Doubles
from radar_service.profiles import Profile

# Leakage from transmitter to receiver lies nearer than both of these.
_LEAKAGE_M = 0.3
_LEAKAGE_BINS = 2.5
# The receiver's image of a target is at minus its beat and Doppler frequencies, and at least this much weaker.
_IMAGE_SHARE = 0.01
_IMAGE_BINS = 0.3
# A fit leaves out the cells far from its atom, which costs this much variance.
_PATCH_LOSS = 1.05


def range_m(profile: Profile, bins: Doubles) -> Doubles:
    """Before calibration. The beat frequency includes the Doppler shift, which this removes."""
    doppler_in_beat_bins = profile.samples / (profile.sample_rate_hz * profile.chirping_time_s)
    return (bins[:, 2] - doppler_in_beat_bins * bins[:, 0]) * profile.range_resolution_m


def nearest_range_m(profile: Profile) -> float:
    return max(_LEAKAGE_M, _LEAKAGE_BINS * profile.range_resolution_m)


def report(profile: Profile, settings: DetectorSettings, found: Found, directions: Directions) -> NDArray[np.void]:
    """The detections inside the gates, strongest first."""
    returns, source = found.returns, directions.source
    bins = returns.bins[source]
    deviation = np.sqrt(_PATCH_LOSS * returns.variance[source])
    metres_per_second = profile.velocity_resolution_mps if profile.loops > 1 else np.nan
    cosine = np.sqrt(1 - directions.sine**2)
    sine_deviation = np.sqrt(directions.variance)
    measured_m = range_m(profile, bins)

    table = np.empty(len(source), DETECTION_DTYPE)
    table["range_m"] = ranges = measured_m - profile.calibration.range_bias_m
    table["velocity_mps"] = bins[:, 0] * metres_per_second
    table["azimuth_deg"] = np.degrees(np.arcsin(directions.sine))
    table["x_m"] = ranges * directions.sine
    table["y_m"] = ranges * cosine
    table["snr_db"] = 10 * np.log10(returns.energy[source] * directions.share / found.noise_floor)
    table["margin_db"] = 10 * np.log10(returns.margin[source])
    table["range_std_m"] = deviation[:, 2] * profile.range_resolution_m
    table["velocity_std_mps"] = deviation[:, 0] * metres_per_second
    # At 90 degrees the slope of the arcsine is infinite, and the error is its square root instead.
    table["azimuth_std_deg"] = np.degrees(sine_deviation / np.maximum(cosine, np.sqrt(sine_deviation / 2)))

    # Written so that an unknown velocity or azimuth passes its gate.
    speed, azimuth = np.abs(table["velocity_mps"]), table["azimuth_deg"]
    hidden = _images(profile, returns)[source] | (ranges < 0)
    hidden |= measured_m < nearest_range_m(profile) if settings.min_range_m is None else ranges < settings.min_range_m
    hidden |= measured_m > profile.max_range_m if settings.max_range_m is None else ranges > settings.max_range_m
    hidden |= (speed < settings.min_speed_mps) | (speed > (settings.max_speed_mps or np.inf))
    hidden |= (azimuth < settings.min_azimuth_deg) | (azimuth > settings.max_azimuth_deg)
    if not settings.report_static:
        hidden |= returns.static[source]
    shown = np.flatnonzero(~hidden)
    return table[shown[np.argsort(-table["snr_db"][shown], kind="stable")]]


def _images(profile: Profile, returns: Returns) -> NDArray[np.bool_]:
    """Which returns are the image of a stronger one, made by the imbalance of I and Q."""
    doppler, beat = returns.bins[:, 0], returns.bins[:, 2]
    image, target = np.nonzero(np.abs(beat[:, None] + (beat - profile.samples)) < _IMAGE_BINS)
    matches = np.abs(doppler[image] + doppler[target]) < _IMAGE_BINS
    matches &= returns.energy[image] < _IMAGE_SHARE * returns.energy[target]
    found = np.zeros(len(beat), bool)
    found[image[matches]] = True
    return found
