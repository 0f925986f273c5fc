"""Least-squares fits of sinusoids that are seen through a matrix."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.model import steering

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# The paper's coarse search; it starts Newton's method well inside the main lobe.
OVERSAMPLING = 4
# A frequency whose atom has less than this share of the largest atom's energy is one that the matrix does not see.
BLIND_SHARE = 1e-10
# An atom must have this share of its length outside the span of the others, or its gain means nothing.
MIN_INDEPENDENCE = 1e-3
# Beyond this the quadratic model of a main lobe fails.
MAX_STEP_BINS = 0.4
# Refinement stops when a step would gain less than this many times the noise power: a tenth of a standard deviation.
CONVERGED_GAIN = 5e-3
# Keeps the normal equations solvable when a gain is zero, far below the level at which it would slow convergence.
RIDGE = 1e-12
STEP_HALVINGS = 4


def energy(vectors: NDArray[np.inexact[Any]], axis: int = 0) -> Floats:
    """Of each column of a matrix or, with `axis` 1, of each row."""
    rows = vectors if axis else vectors.T
    return np.vecdot(rows, rows).real


def outside(basis: Complexes, vectors: Complexes) -> Complexes:
    """The part of each column that is orthogonal to an orthonormal basis."""
    return vectors - basis @ (basis.conj().T @ vectors)


def _atom_energies(matrix: Complexes, points: int) -> Floats:
    """On a grid of 2 N points or more. They are the transform of the rows' autocorrelation."""
    samples = matrix.shape[1]
    autocorrelation = np.fft.ihfft(energy(np.fft.fft(matrix.conj(), 2 * samples)))
    return np.fft.hfft(autocorrelation[:samples], points)


class Model(NamedTuple):
    """K sinusoids with their least-squares gains. The atoms, (M, K), are `basis @ triangle`."""

    frequencies: Floats
    gains: Complexes
    basis: Complexes
    triangle: Complexes
    slopes: Complexes
    residual: Complexes

    @property
    def misfit(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)


class Measurements:
    """The data `y`, (M, S), and the matrix through which they see N samples."""

    def __init__(self, y: Complexes, matrix: Complexes) -> None:
        self.y, self.matrix = y, matrix
        self.samples = matrix.shape[1]
        # Indices from the middle keep the derivatives small and well conditioned.
        self._indices = np.arange(self.samples) - (self.samples - 1) / 2
        self._adjoint = matrix.conj().T
        energies = _atom_energies(matrix, OVERSAMPLING * self.samples)
        self._inverse_energies = 1 / np.where(energies > BLIND_SHARE * energies.max(), energies, np.inf)
        scale = np.sqrt(self._inverse_energies[::OVERSAMPLING])
        self.cells = np.fft.ifft(matrix, norm="forward") * scale
        """Unit atoms on the DFT grid, (M, N); zero where the matrix is blind."""
        slopes = np.fft.ifft(matrix * self._indices, norm="forward") * scale
        turning = energy(slopes - self.cells * (self.cells.conj() * slopes).sum(axis=0))
        self.volume = float(2 * np.pi * np.sqrt(turning).mean())
        """The length of the path that the unit atom travels over all frequencies: the size of the search."""
        self.bin = 2 * np.pi / np.sqrt(12 * (self.volume / (2 * np.pi)) ** 2 + 1)
        """The resolution in radians per sample: a DFT bin of the uniform aperture with the same volume."""

    def fit(self, frequencies: Floats) -> Model | None:
        """The best gains for these frequencies, or None if their atoms are too nearly dependent."""
        sampled = steering(frequencies, self.samples)
        atoms, slopes = self.matrix @ sampled, self.matrix @ (1j * self._indices[:, None] * sampled)
        basis, triangle = np.linalg.qr(atoms)
        if (np.abs(triangle.diagonal()) ** 2 <= MIN_INDEPENDENCE**2 * energy(atoms)).any():
            return None
        along = basis.conj().T @ self.y
        return Model(frequencies, np.linalg.solve(triangle, along), basis, triangle, slopes, self.y - basis @ along)

    def without(self, model: Model, index: int) -> Model:
        """The model less one sinusoid, with the other gains fitted again."""
        kept = np.arange(len(model.frequencies)) != index
        rotation, triangle = np.linalg.qr(model.triangle[:, kept])
        basis = model.basis @ rotation
        along = basis.conj().T @ self.y
        gains = np.linalg.solve(triangle, along)
        return Model(model.frequencies[kept], gains, basis, triangle, model.slopes[:, kept], self.y - basis @ along)

    def with_strongest(self, model: Model, on_dft_grid: bool = False) -> Model | None:
        """The model with one more sinusoid, at the highest peak of its residual."""
        inverse_energies = self._inverse_energies[:: OVERSAMPLING if on_dft_grid else 1]
        correlations = np.fft.fft(self._adjoint @ model.residual, len(inverse_energies), axis=0)
        peak = (energy(correlations, axis=1) * inverse_energies).argmax()
        return self.fit(np.append(model.frequencies, 2 * np.pi * peak / len(inverse_energies)))

    def refine(self, model: Model, steps: int) -> Model:
        """Gauss-Newton steps on all frequencies together, with the gains eliminated."""
        for _ in range(steps if model.gains.any() else 0):
            slopes = outside(model.basis, model.slopes)
            curvature = ((slopes.conj().T @ slopes) * (model.gains.conj() @ model.gains.T)).real
            gradient = (model.gains.conj() * (slopes.conj().T @ model.residual)).real.sum(axis=1)
            if not gradient.any():
                break
            step = np.linalg.solve(curvature + RIDGE * curvature.max() * np.eye(len(gradient)), gradient)
            if step @ gradient < CONVERGED_GAIN * model.misfit / self.y.size:
                break
            better = self._descend(model, np.clip(step, -MAX_STEP_BINS * self.bin, MAX_STEP_BINS * self.bin))
            if better is None:
                break
            model = better
        return model

    def _descend(self, model: Model, step: Floats) -> Model | None:
        for halvings in range(STEP_HALVINGS):
            trial = self.fit(model.frequencies + step / 2**halvings)
            if trial is not None and trial.misfit < model.misfit:
                return trial
        return None
