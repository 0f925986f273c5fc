"""What can be expected of the estimators: the chance of detection, and the least error in frequency.

SNR is integrated and for one snapshot: N |x|^2 / sigma^2 for N samples.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from radar_service.nomp.checks import (
    require_components,
    require_compression,
    require_count,
    require_positive,
    require_shape,
)
from radar_service.nomp.model import steering
from radar_service.nomp.thresholds import Test, cfar_multiplier, noise_estimate_law

__all__ = ["all_detected_bound", "cramer_rao_bound", "detection_probability", "single_tone_bound"]

Floats = NDArray[np.floating[Any]]

# Gauss-Legendre nodes across half a bin, on each axis. The scalloping loss is smooth, and six give four digits.
OFFSET_NODES = 6
# Every eighth node of the thresholds' quadrature is enough here, where no deep tail is sought.
LEVEL_STRIDE = 8
# A noncentrality at which every target is found, and that SciPy's series still sums quickly.
CERTAIN_NONCENTRALITY = 1e9


def detection_probability(
    snr_db: ArrayLike,
    pfa: float,
    cells: int | Sequence[int],
    reference_cells: float | None,
    snapshots: int = 1,
    *,
    test: Test = "grid",
    rank: int | None = None,
    local: bool = False,
    scalloping: float | None = None,
) -> Floats:
    """The chance that a lone target of steady amplitude is detected, for each value of `snr_db`.

    `scalloping` is the share of the target's amplitude that the test sees. By default it is 1 for the refined test,
    and for the grid test the result is averaged over all positions between the cells, any of which may pass. The paper
    approximates that with `scalloping=0.88 ** D`. The other arguments are those of `cfar_multiplier`.
    """
    alpha = cfar_multiplier(pfa, cells, reference_cells, snapshots, test=test, rank=rank, local=local)
    estimates, weights = (values[::LEVEL_STRIDE] for values in noise_estimate_law(reference_cells, snapshots, rank))
    lengths = [length for length in require_shape("cells", cells) if length > 1]
    if scalloping is None:
        power_shares, share_weights = _scalloping_law(lengths if test == "grid" else [])
    else:
        require_positive("scalloping", scalloping)
        if scalloping > 1:
            raise ValueError(f"scalloping is {scalloping!r}; use a share of the amplitude, up to 1, and not decibels")
        power_shares, share_weights = np.array([[scalloping**2]]), np.ones(1)
    # Fitting a frequency gathers one more real component of the noise for each axis.
    freedom = 2 * snapshots + (len(lengths) if test == "refined" else 0)

    def at(snr: float) -> float:
        noncentrality = np.minimum(2 * snapshots * snr * power_shares, CERTAIN_NONCENTRALITY)
        missed = special.chndtr(2 * alpha * estimates, freedom, noncentrality[..., None]).prod(axis=1)
        return float(np.clip(1 - share_weights @ missed @ weights / weights.sum(), 0, 1))

    return np.vectorize(cache(at), otypes=[float])(_linear(snr_db))[()]


def all_detected_bound(
    snr_db: ArrayLike,
    pfa: float,
    cells: int | Sequence[int],
    reference_cells: float | None,
    snapshots: int = 1,
    *,
    test: Test = "grid",
    rank: int | None = None,
    local: bool = False,
    scalloping: float | None = None,
) -> float:
    """The paper's upper bound on the chance that all targets are detected, which ignores their interference.

    It is not strict: targets that share reference cells, or carry each other in the grid test, are found together.
    `snr_db` has one value for each target. The other arguments are those of `detection_probability`.
    """
    each = detection_probability(
        snr_db, pfa, cells, reference_cells, snapshots, test=test, rank=rank, local=local, scalloping=scalloping
    )
    return float(np.prod(each))


def single_tone_bound(snr_db: ArrayLike, shape: int | Sequence[int], snapshots: int = 1) -> Floats:
    """The Cramer-Rao bound for a lone tone: (..., D) variances in (radians per sample)^2, infinite on a length of 1."""
    lengths = np.array(require_shape("shape", shape), dtype=float)
    with np.errstate(divide="ignore"):
        return 6 / (require_count("snapshots", snapshots) * _linear(snr_db)[..., None] * (lengths**2 - 1))


def cramer_rao_bound(
    frequencies: ArrayLike,
    gains: ArrayLike,
    shape: int | Sequence[int],
    noise_power: float,
    *,
    compression: ArrayLike | None = None,
) -> Floats:
    """The least variance of unbiased frequency estimates when all frequencies and gains are unknown.

    The first three arguments are those of `synthesize`. Returns (K, D) variances in (radians per sample)^2, infinite
    where the data cannot tell: on an axis of length 1, for a gain of zero, and for all if two frequencies coincide.
    """
    shape = require_shape("shape", shape)
    omega, x = require_components(frequencies, gains, len(shape))
    require_positive("noise_power", noise_power)
    matrix = None if compression is None else require_compression(compression)
    if matrix is not None and shape != matrix.shape[1:]:
        raise ValueError(f"shape is {shape}, but compression acts on one axis of {matrix.shape[1]} samples")

    variances = np.full(omega.size, np.inf)
    observable = np.outer(np.array(shape) > 1, x.any(axis=1)).ravel()
    try:
        information = _frequency_information(omega, x / np.sqrt(noise_power), shape, matrix)
        inverse_root = np.linalg.inv(np.linalg.cholesky(information[np.ix_(observable, observable)]))
        variances[observable] = (inverse_root**2).sum(axis=0)
    except np.linalg.LinAlgError:
        pass  # Singular information: no unbiased estimate has a finite variance.
    return variances.reshape(len(shape), len(omega)).T


def _frequency_information(
    omega: Floats, gains: NDArray[np.complex128], shape: tuple[int, ...], compression: NDArray[np.complex128] | None
) -> Floats:
    """Fisher information of the frequencies, axis by axis, in unit noise and with the gains eliminated."""
    count, dimensions = omega.shape
    # Block 0 of the columns holds the atoms, and block d + 1 their derivatives along axis d. Each column is an outer
    # product over the axes, so the Gram matrix is the elementwise product of one small matrix per axis.
    gram = np.ones(((dimensions + 1) * count,) * 2, dtype=complex)
    for axis, length in enumerate(shape):
        atoms = steering(omega[:, axis], length)
        slopes = 1j * np.arange(length)[:, None] * atoms
        columns = np.hstack([slopes if block == axis + 1 else atoms for block in range(dimensions + 1)])
        if compression is not None:
            columns = compression @ columns
        gram *= columns.conj().T @ columns
    along_atoms = np.linalg.solve(np.linalg.cholesky(gram[:count, :count]), gram[:count, count:])
    across_atoms = gram[count:, count:] - along_atoms.conj().T @ along_atoms
    return 2 * (across_atoms * np.tile(gains.conj() @ gains.T, (dimensions, dimensions))).real


def _scalloping_law(lengths: Sequence[int]) -> tuple[Floats, Floats]:
    """The share of a tone's power in the 2^D cells around it, (positions, cells), and each position's weight."""
    nodes, weights = np.polynomial.legendre.leggauss(OFFSET_NODES)
    offset_bins = (nodes[:, None] + 1) / 4 - np.array([0, 1])
    all_shares: Floats = np.ones((1, 1))
    all_weights: Floats = np.ones(1)
    for length in lengths:
        all_shares = np.kron(all_shares, (np.sinc(offset_bins) / np.sinc(offset_bins / length)) ** 2)
        all_weights = np.kron(all_weights, weights / 2)
    return all_shares, all_weights


def _linear(snr_db: ArrayLike) -> Floats:
    decibels = np.asarray(snr_db, dtype=float)
    if np.isnan(decibels).any():
        raise ValueError("snr_db holds NaN; every value must be a number")
    return np.asarray(10 ** (decibels / 10))
