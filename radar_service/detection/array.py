"""The virtual array: how the (tx, rx) channels become a line of elements half a wavelength apart."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.errors import InputError
from radar_service.nomp.engine.state import Doubles
from radar_service.nomp.thresholds import cfar_multiplier
from radar_service.profiles import Calibration, Profile

# The share of a return's energy that a second wave must explain. On real boards without calibration, a clean target
# leaves 1 to 6 % unexplained by one wave.
_MISMATCH = 0.1
_CALIBRATED_MISMATCH = 0.02
# The chance that noise splits one return into two.
_SPLIT_PFA = 1e-4


class VirtualArray(NamedTuple):
    delays: Doubles
    """(channels,): how long after a loop's first chirp each is sampled, as a share of all the loops."""
    mixing: NDArray[np.complex128]
    """(places, channels): undoes BPM, applies the calibration, and puts each channel in its place."""
    present: Doubles
    """(places,): 1 where there is an element, and 0 in a gap."""
    spread: float
    """The variance of the elements' places."""
    mismatch: float
    split_alpha: float
    values: NDArray[np.complex128]
    """(places,): room to work in."""


def virtual_array(profile: Profile) -> VirtualArray:
    elements = np.array(profile.elements)
    places = elements - elements.min()
    # Two chirps from one transmitter share their places, and are averaged.
    placing = np.eye(places.max() + 1)[places].T / np.bincount(places)[places]
    factors = np.array(profile.calibration.channel_factors)[elements]
    decoding = np.kron([[1, 1], [1, -1]], np.eye(profile.rx)) / np.sqrt(2) if profile.bpm else np.eye(len(elements))
    calibrated = tuple(profile.calibration.channel_factors) != Calibration().channel_factors
    return VirtualArray(
        delays=np.repeat(np.arange(profile.tx), profile.rx) / (profile.tx * profile.loops),
        mixing=np.ascontiguousarray(placing * factors / (np.sqrt(np.mean(np.abs(factors) ** 2)) or 1.0) @ decoding),
        present=placing.sum(axis=1),
        spread=float(places.var()),
        mismatch=_CALIBRATED_MISMATCH if calibrated else _MISMATCH,
        split_alpha=cfar_multiplier(_SPLIT_PFA, max(len(placing), 2), None, test="refined"),
        values=np.zeros(len(placing), complex),
    )


def mixing_at(array: VirtualArray, doppler_bins: Doubles) -> NDArray[np.complex128]:
    """(..., places, channels): `mixing`, which also removes the phase that a mover gains between transmitters."""
    return array.mixing * np.exp(-2j * np.pi * doppler_bins[..., None, None] * array.delays)


def array_transform(profile: Profile, array: VirtualArray) -> NDArray[np.complex64]:
    """For each Doppler bin, the matrix from the channels to a DFT along the array, counted from its middle."""
    places, channels = array.mixing.shape
    if places != channels or not array.present.all():
        raise InputError(
            f"the joint model needs antennas without gaps or repeats, and this profile has {profile.elements}; "
            'set model = "snapshots"'
        )
    place = np.arange(places)
    dft = np.exp(-2j * np.pi * np.outer(place, place - place.mean()) / places) / np.sqrt(places)
    doppler_bins = np.fft.fftfreq(profile.loops, 1 / profile.loops).astype(float)
    return (dft @ mixing_at(array, doppler_bins)).astype(np.complex64)
