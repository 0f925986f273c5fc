"""A scene's ADC samples, and the truth about it.

A target at range r(t) and azimuth theta adds, to sample n of the chirp at time t on virtual element m,

    A exp(j [2 pi (2 S r(t) / c + 2 v / lambda) (n - N/2) / fs + 4 pi r(t) / lambda + pi m sin(theta)])
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from radar_service.emulator.limits import MAX_DB, MAX_DISTANCE_M, require_within
from radar_service.emulator.sources import Frames
from radar_service.emulator.targets import NEAREST_M, Orbit, Target
from radar_service.frames.cube import encode
from radar_service.profiles.profile import RX_PER_TX, SPEED_OF_LIGHT_MPS, Profile

Cube = NDArray[np.complex64]

LEAKAGE_RANGE_M = 0.05
"""TX couples into RX across the board; real captures show it about this far out."""
MAX_CLUTTER = 1000
CLUTTER_SPREAD_DB = 20.0
CLUTTER_AZIMUTH_DEG = 60.0
# Each use of random numbers has its own stream, so that switching one on does not change another.
_NOISE, _CLUTTER, _CHANNELS = range(3)


@dataclass(frozen=True)
class Scene:
    """What the radar sees. A frame depends only on the scene, the profile and the frame's number."""

    targets: Sequence[Target | Orbit] = ()
    """As they are at the middle of frame 0."""
    noise_rms: float = 20.0
    """Of a complex sample, in ADC counts. Every SNR refers to it."""
    noise: bool = True
    """False leaves the noise out, and the targets as strong as they were."""
    leakage_snr_db: float | None = None
    clutter: int = 0
    """Static reflectors at random places."""
    clutter_snr_db: float = 50.0
    """The strongest that one of them may be."""
    channel_gain_rms_db: float = 0.0
    channel_phase_rms_deg: float = 0.0
    range_bias_m: float = 0.0
    """Added to each range, as the board's own delay does."""
    range_walk: bool = True
    """Whether the beat frequency follows the range within a frame."""
    doppler_in_beat: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "targets", tuple(self.targets))
        require_within(self, 0, 2**15, "noise_rms")
        require_within(self, 0, MAX_CLUTTER, "clutter")
        require_within(self, -MAX_DB / 2, MAX_DB, "leakage_snr_db", "clutter_snr_db")
        require_within(self, 0, 20, "channel_gain_rms_db")
        require_within(self, 0, 360, "channel_phase_rms_deg")
        require_within(self, -MAX_DISTANCE_M, MAX_DISTANCE_M, "range_bias_m")
        require_within(self, 0, math.inf, "seed")

    def truth(self, profile: Profile, frame: int = 0) -> list[Target]:
        """The targets, then the clutter, at the middle of the frame; without those that the radar cannot see."""
        time_s = frame * profile.frame_period_s
        now = [target.at(time_s, profile.max_range_m) for target in (*self.targets, *self._clutter(profile))]
        axis_m = profile.samples * profile.range_resolution_m
        return [target for target in now if target.range_m < axis_m and abs(target.azimuth_deg) <= 90]

    def cube(self, profile: Profile, frame: int = 0) -> Cube:
        """The frame's samples in ADC counts, not yet rounded: (loops, tx, rx, samples)."""
        truth = self.truth(profile, frame)
        movers = [target for target in truth if target.velocity_mps]
        still = tuple(target for target in truth if not target.velocity_mps)
        cube = _echoes(self, profile, movers, profile.loops)
        cube += _static_loop(self, profile, still)
        if self.noise:
            noise = self._random(_NOISE, frame).standard_normal(2 * cube.size, np.float32)
            noise *= self.noise_rms / math.sqrt(2)
            cube += noise.view(np.complex64).reshape(cube.shape)
        return cube

    def frame_data(self, profile: Profile, frame: int) -> NDArray[np.uint8]:
        """The frame's bytes, as the radar sends them."""
        return encode(self.cube(profile, frame), profile)

    def frames(self, profile: Profile) -> Frames:
        return (self.frame_data(profile, frame) for frame in itertools.count())

    @property
    def channel_errors(self) -> NDArray[np.complex128]:
        """The factor on each of the eight virtual elements."""
        gain, phase = self._random(_CHANNELS).standard_normal((2, 2 * RX_PER_TX))
        return 10 ** (self.channel_gain_rms_db * gain / 20) * np.exp(
            1j * np.radians(self.channel_phase_rms_deg * phase)
        )

    def _clutter(self, profile: Profile) -> list[Target]:
        if not self.clutter:
            return []
        low = NEAREST_M, -CLUTTER_AZIMUTH_DEG, self.clutter_snr_db - CLUTTER_SPREAD_DB
        high = max(profile.max_range_m, NEAREST_M), CLUTTER_AZIMUTH_DEG, self.clutter_snr_db
        drawn = self._random(_CLUTTER).uniform(low, high, (self.clutter, 3)).tolist()
        return [Target(range_m, 0.0, azimuth_deg, snr_db) for range_m, azimuth_deg, snr_db in drawn]

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])


@lru_cache(maxsize=8)
def _static_loop(scene: Scene, profile: Profile, targets: tuple[Target, ...]) -> Cube:
    """Whatever stands still gives the same samples in every loop of every frame."""
    leakage = [] if scene.leakage_snr_db is None else [Target(LEAKAGE_RANGE_M, snr_db=scene.leakage_snr_db)]
    return _echoes(scene, profile, [*targets, *leakage], loops=1)


def _echoes(scene: Scene, profile: Profile, targets: Sequence[Target], loops: int) -> Cube:
    chirps = np.arange(loops * profile.tx).reshape(loops, profile.tx, 1)
    chirp_times_s = (chirps - (chirps.size - 1) / 2) * profile.chirp_period_s
    sample_times_s = (np.arange(profile.samples) - profile.samples / 2) / profile.sample_rate_hz
    beat_hz_per_m = 2 * profile.slope_hz_per_s / SPEED_OF_LIGHT_MPS
    errors = scene.channel_errors
    tones = np.empty((loops, profile.tx, len(targets), profile.samples), np.complex64)
    gains = np.empty((profile.tx, profile.rx, len(targets)), np.complex64)
    for k, target in enumerate(targets):
        range_m = target.range_m + scene.range_bias_m
        doppler_hz = 2 * target.velocity_mps / profile.wavelength_m
        beat_hz = beat_hz_per_m * range_m + scene.doppler_in_beat * doppler_hz
        walk_hz = scene.range_walk * beat_hz_per_m * target.velocity_mps * chirp_times_s
        # Whole turns come off in double precision, which lets the large arrays be single.
        phase = _radians(beat_hz * sample_times_s) + _radians(
            2 * range_m / profile.wavelength_m + doppler_hz * chirp_times_s
        )
        phase += (2 * np.pi * walk_hz).astype(np.float32) * sample_times_s.astype(np.float32)
        tones[:, :, k].real, tones[:, :, k].imag = np.cos(phase), np.sin(phase)
        amplitude = scene.noise_rms * 10 ** (target.snr_db / 20) / math.sqrt(profile.loops * profile.samples)
        gains[:, :, k] = amplitude * _array_response(profile, target.azimuth_deg, errors)
    return gains @ tones


def _radians(turns: NDArray[np.float64]) -> NDArray[np.float32]:
    return (2 * np.pi * (turns % 1)).astype(np.float32)


def _array_response(profile: Profile, azimuth_deg: float, errors: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """(tx, rx). BPM's sum and difference are scaled so that a decoded channel has the target's SNR."""
    elements = np.reshape(profile.elements, (profile.tx, profile.rx))
    response = errors[elements] * np.exp(1j * np.pi * elements * math.sin(math.radians(azimuth_deg)))
    return np.array([[1, 1], [1, -1]]) @ response / math.sqrt(2) if profile.bpm else response


def demo_scene() -> Scene:
    """A small square: posts at its edges, people crossing it, a dog round one of them, a cyclist, and a car beyond."""
    return Scene(
        targets=[
            Orbit(x_m=0.0, y_m=15.0, width_m=17.0, depth_m=12.0, period_s=14.0, snr_db=38.0),
            Orbit(x_m=-1.0, y_m=7.0, width_m=9.0, depth_m=2.0, tilt_deg=25.0, period_s=-19.0, snr_db=42.0),
            Orbit(
                x_m=3.0, y_m=13.0, width_m=12.0, depth_m=1.0, tilt_deg=100.0, period_s=25.0, phase_deg=70.0, snr_db=34.0
            ),
            Orbit(x_m=-3.0, y_m=14.0, width_m=4.0, depth_m=4.0, period_s=-5.5, snr_db=28.0),
            Orbit(
                x_m=2.0,
                y_m=28.0,
                width_m=34.0,
                depth_m=7.0,
                tilt_deg=12.0,
                period_s=-24.0,
                phase_deg=120.0,
                snr_db=40.0,
            ),
            Target(5.0, azimuth_deg=35.0, snr_db=48.0),
            Target(12.5, azimuth_deg=-50.0, snr_db=44.0),
            Target(19.0, azimuth_deg=42.0, snr_db=40.0),
            Target(23.5, azimuth_deg=-18.0, snr_db=42.0),
        ],
        leakage_snr_db=55.0,
        channel_gain_rms_db=0.2,
        channel_phase_rms_deg=2.0,
    )
