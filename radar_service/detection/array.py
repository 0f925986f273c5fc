"""The virtual array: from the gains of the (tx, rx) channels to directions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.detection.azimuth import Gains, Waves, find_waves
from radar_service.detection.search import Returns
from radar_service.errors import InputError
from radar_service.nomp.engine.state import Doubles, Integers
from radar_service.nomp.thresholds import cfar_multiplier
from radar_service.profiles import Calibration, Profile

# The share of a return's energy that a second wave must explain. On real boards without calibration, a clean target
# leaves 1 to 6 % unexplained by one wave.
_MISMATCH = 0.1
_CALIBRATED_MISMATCH = 0.02
# The chance that noise splits one return into two.
_SPLIT_PFA = 1e-4


class Directions(NamedTuple):
    """One entry for each wave; NaN where there is one antenna."""

    source: Integers
    """Which return it belongs to."""
    share: Doubles
    """Of that return's energy."""
    sine: Doubles
    variance: Doubles


class VirtualArray:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        elements = np.array(profile.elements)
        places = elements - elements.min()
        # Two chirps from one transmitter share their places, and are averaged.
        self._placing = np.eye(places.max() + 1)[places] / np.bincount(places)[places, None]
        self._present = self._placing.sum(axis=0)
        self._factors = np.array(profile.calibration.channel_factors)[elements]
        calibrated = profile.calibration.channel_factors != Calibration().channel_factors
        self._mismatch = _CALIBRATED_MISMATCH if calibrated else _MISMATCH
        self._factors /= np.sqrt(np.mean(np.abs(self._factors) ** 2)) or 1.0
        self._spread = float(np.square(places - places.mean()).mean())
        self._delays = np.repeat(np.arange(profile.tx), profile.rx) / (profile.tx * profile.loops)
        self._split_alpha = cfar_multiplier(_SPLIT_PFA, max(len(self._present), 2), None, test="refined")

    def channels(self, gains: Gains, doppler_bins: Doubles) -> Gains:
        """Each element's gain, uncalibrated, had all the transmitters fired at once and by themselves."""
        if self._profile.tx > 1:
            gains = gains * np.exp(-2j * np.pi * doppler_bins[:, None] * self._delays)
        if self._profile.bpm:
            both, opposed = np.split(gains, 2, axis=1)
            gains = np.concatenate([both + opposed, both - opposed], axis=1) / np.sqrt(2)
        return gains

    def directions(self, returns: Returns) -> Directions:
        count, channels = len(returns.bins), self._profile.tx * self._profile.rx
        source, share = np.arange(count), np.ones(count)
        if self._spread == 0:
            return Directions(source, share, *np.full((2, count), np.nan))
        if returns.gains.shape[1] < channels:  # The joint model has searched the array already.
            return Directions(
                source, share, 2 * returns.bins[:, 1] / channels, returns.variance[:, 1] * 4 / channels**2
            )
        gains = (self.channels(returns.gains, returns.bins[:, 0]) * self._factors) @ self._placing
        energy = np.square(np.abs(gains)).sum(axis=1)
        noise_share = returns.noise / (channels * returns.energy)
        waves = Waves(*np.zeros((2, count, 2)))
        find_waves(gains, self._present, energy * (self._mismatch + self._split_alpha * noise_share), waves)
        source, wave = np.nonzero(waves.energy)
        share = np.where(waves.energy[source, 1] > 0, waves.energy[source, wave] / energy[source], 1.0)
        sine = (waves.phase_step[source, wave] / np.pi + 1) % 2 - 1
        return Directions(source, share, sine, noise_share[source] / (2 * np.pi**2 * self._spread * share))

    def transform(self) -> NDArray[np.complex64]:
        """For each Doppler bin, the matrix from the channels to a DFT along the array, counted from its middle."""
        channels, loops = len(self._factors), self._profile.loops
        if self._placing.shape != (channels, channels):
            raise InputError(
                f"the joint model needs antennas without gaps or repeats, and this profile has {self._profile.elements};"
                ' set model = "snapshots"'
            )
        doppler = np.repeat(np.fft.fftfreq(loops, 1 / loops), channels)
        placed = (
            self.channels(np.tile(np.eye(channels, dtype=complex), (loops, 1)), doppler) * self._factors
        ) @ self._placing
        place = np.arange(channels)
        dft = np.exp(-2j * np.pi * np.outer(place - place.mean(), place) / channels) / np.sqrt(channels)
        return (placed @ dft).reshape(loops, channels, channels).transpose(0, 2, 1).astype(np.complex64)
