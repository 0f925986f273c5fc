"""The signal model: y[n, s] = sum over k of gains[k, s] exp(j frequencies[k] . n), with n counted from 0."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_service.nomp.checks import require_components, require_shape

__all__ = ["steering", "synthesize", "wrap"]


def wrap(frequencies: ArrayLike) -> NDArray[np.float64]:
    """The same frequencies in [-pi, pi), so `abs(wrap(a - b))` is the distance round the circle."""
    wrapped = (np.asarray(frequencies, dtype=float) + np.pi) % (2 * np.pi) - np.pi
    # The remainder of a tiny negative number rounds up to 2 pi.
    return np.where(wrapped == np.pi, -np.pi, wrapped)


def steering(frequencies: NDArray[np.floating], length: int) -> NDArray[np.complex128]:
    """One axis's atoms exp(j frequency n), as the columns of a (length, K) matrix."""
    # With n = stride q + r, two short tables of exponentials give all of them, several times faster.
    stride = math.isqrt(length - 1) + 1
    phases = 1j * np.outer(np.arange(stride), frequencies)
    return (np.exp(stride * phases)[:, None] * np.exp(phases)).reshape(stride**2, len(frequencies))[:length]


def synthesize(frequencies: ArrayLike, gains: ArrayLike, shape: int | Sequence[int]) -> NDArray[np.complex128]:
    """A sum of complex sinusoids, without noise.

    Args:
        frequencies: (K, D) radians per sample, or (K,) in one dimension.
        gains: (K,) for a result of `shape`, or (K, S) for a result of `(*shape, S)`.
        shape: The length of each of the D axes.
    """
    shape = require_shape("shape", shape)
    omega, terms = require_components(frequencies, gains, len(shape))
    # Atoms are outer products, so the longest intermediate has K rows of one slice, not K copies of the data.
    for axis in range(len(shape) - 1, 0, -1):
        terms = np.einsum("nk,k...->kn...", steering(omega[:, axis], shape[axis]), terms)
    signal = np.tensordot(steering(omega[:, 0], shape[0]), terms, axes=1)
    return signal if np.ndim(gains) == 2 else signal[..., 0]
