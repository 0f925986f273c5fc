"""Data whose truth is known, made with the twin's explicit atoms and none of the library."""

import math

import numpy as np

from tests.nomp import twin


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)


def radians(bins, shape):
    """(K, D) in [-pi, pi)."""
    return (2 * np.pi * np.reshape(bins, (-1, len(shape))) / shape + np.pi) % (2 * np.pi) - np.pi


def tones(rng, bins, snr_db, shape, snapshots=1):
    """A signal of (*shape, snapshots) whose tones have these SNRs in unit noise, and their gains."""
    frequencies = radians(bins, shape)
    amplitudes = np.sqrt(10 ** (np.reshape(snr_db, (-1, 1)) / 10) / math.prod(shape))
    gains = amplitudes * np.exp(2j * np.pi * rng.random((len(frequencies), snapshots)))
    return (twin.atoms(frequencies, shape) @ gains).reshape(*shape, snapshots), gains


def noisy_tones(rng, bins, snr_db, shape, snapshots=1):
    return tones(rng, bins, snr_db, shape, snapshots)[0] + noise(rng, *shape, snapshots)


def bins_apart(first, second, shape):
    """The largest distance along any axis, round the circle."""
    return np.abs(twin.around(twin.in_bins(first - second, shape), shape)).max(axis=-1)


def assert_found(fit, bins, shape, within_bins):
    """The fit holds these tones, in this order, and nothing else."""
    truth = radians(bins, shape)
    assert fit.frequencies.shape == truth.shape
    np.testing.assert_array_less(bins_apart(fit.frequencies, truth, shape), within_bins)
