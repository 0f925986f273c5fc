"""Synthetic cubes, written from the FMCW equations and sharing no code with the emulator."""

from typing import NamedTuple

import numpy as np

from radar_service.profiles import Profile

LIGHT_MPS = 299_792_458.0
NOISE_COUNTS = 20.0


class Point(NamedTuple):
    range_m: float
    velocity_mps: float
    azimuth_deg: float
    snr_db: float


def make_profile(loops=128, tx=1, samples=256, **changes):
    """The paper's bins: 0.195 m, and 0.094 m/s for 128 chirps."""
    values = {
        "start_frequency_hz": 77e9,
        "slope_hz_per_s": 18.73e12,
        "idle_s": 100e-6,
        "adc_start_s": 6e-6,
        "ramp_end_s": 60e-6,
        "samples": samples,
        "sample_rate_hz": 6.25e6,
        "loops": loops,
        "frame_period_s": 0.05,
        "tx_masks": (1, 2)[:tx],
    }
    return Profile(**values | changes)


def noise(profile, rng):
    parts = rng.standard_normal((*profile.cube_shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(NOISE_COUNTS / np.sqrt(2))


def echo(profile, point, rng, walk=True, noise_counts=NOISE_COUNTS):
    """The range is that at the middle of the frame. The SNR is integrated over one channel."""
    loops, tx, _, samples = profile.cube_shape
    chirp_s = (np.arange(loops * tx) - (loops * tx - 1) / 2).reshape(loops, tx, 1) * profile.chirp_period_s
    sample_s = (np.arange(samples) - samples / 2) / profile.sample_rate_hz
    beat_hz = 2 * profile.slope_hz_per_s * (point.range_m + walk * point.velocity_mps * chirp_s) / LIGHT_MPS
    cycles = beat_hz * sample_s + 2 * point.velocity_mps * (chirp_s + sample_s) / profile.wavelength_m + rng.random()
    receivers = np.flatnonzero([profile.rx_mask >> rx & 1 for rx in range(4)])
    step = np.pi * np.sin(np.radians(point.azimuth_deg))
    sent = [
        sum(
            (-1 if profile.bpm and chirp and each else 1) * np.exp(4j * each * step)
            for each in (0, 1)
            if mask >> each & 1
        )
        for chirp, mask in enumerate(profile.tx_masks)
    ]
    amplitude = noise_counts * 10 ** (point.snr_db / 20) / np.sqrt(loops * samples)
    array = amplitude * np.outer(sent, np.exp(1j * step * receivers))
    radians = (2 * np.pi * (cycles % 1)).astype(np.float32)
    return (np.cos(radians) + 1j * np.sin(radians))[:, :, None, :] * array[:, :, None].astype(np.complex64)


def channel_errors(profile, rng, gain_db=0.5, phase_deg=7.0):
    shape = (profile.tx, profile.rx, 1)
    return 10 ** (rng.normal(0, gain_db, shape) / 20) * np.exp(1j * np.radians(rng.normal(0, phase_deg, shape)))


def cube(profile, points, rng, errors=1.0, walk=True):
    return (noise(profile, rng) + errors * sum(echo(profile, point, rng, walk) for point in points)).astype(
        np.complex64
    )


def shaped_noise(profile, rng):
    """As in the captures: 3.5 dB down in the first bins, 6 dB down above 0.9 of the sample rate, one noisy channel."""
    level_db = np.interp(np.arange(profile.samples) / profile.samples, [0, 0.06, 0.89, 0.92], [-3.5, 0, 0, -6])
    shaped = np.fft.ifft(np.fft.fft(noise(profile, rng)) * (10 ** (level_db / 20)).astype(np.float32))
    shaped[:, :, 0] *= 1.4
    return shaped


def lose_packets(samples, rng, share, packet_samples=364):
    flat = samples.copy().ravel()
    for packet in np.flatnonzero(rng.random(flat.size // packet_samples) < share):
        flat[packet * packet_samples : (packet + 1) * packet_samples] = 0
    return flat.reshape(samples.shape)


def random_point(profile, rng, snr_db, doppler_bins=None):
    limit = profile.loops / 2 - 0.01
    bins = rng.uniform(-limit, limit) if doppler_bins is None else doppler_bins * rng.choice([-1, 1])
    range_m = rng.uniform(0.05, 0.95) * profile.max_range_m
    return Point(range_m, bins * profile.velocity_resolution_mps, rng.uniform(-45, 45), snr_db)


def near(detections, profile, point, bins=1.0, degrees=180.0):
    """Which detections lie within some bins and degrees of a point. Unknown values match."""
    far = np.abs(detections["range_m"] - point.range_m) > bins * profile.range_resolution_m
    far |= np.abs(detections["velocity_mps"] - point.velocity_mps) > bins * profile.velocity_resolution_mps
    return ~(far | (np.abs(detections["azimuth_deg"] - point.azimuth_deg) > degrees))
