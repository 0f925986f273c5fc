"""The paper's delta for each candidate of a compressive fit: its power over its threshold, in dB.

The paper takes the noise from the plain spectrum and alpha from the uncompressed formula. With M < N that is biased
twice: the fit has taken noise out of every cell, and the cells are correlated. Here each reference atom is first made
orthogonal to all that the fit could absorb, and alpha is that of the number of independent cells they amount to.
"""

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.compressive.fitting import Complexes, Floats, Measurements, Model, energy, outside
from radar_service.nomp.criterion import Criterion, carried_margins
from radar_service.nomp.thresholds import Search, solve_multiplier

# Steps in which the others may take over the energy of a candidate that is left out.
REFIT_STEPS = 6
# A cell with less than this share of its atom outside the fit holds no information of its own.
MIN_FREE_SHARE = 1e-6
# Noise-free data are judged against this share of their energy, -200 dB, which is above the rounding of the fit.
NOISE_FLOOR_SHARE = 1e-20


class Judge:
    """Applies one criterion to fits of one set of measurements."""

    def __init__(self, data: Measurements, criterion: Criterion) -> None:
        self.data, self.criterion = data, criterion
        self.on_grid = criterion.test == "grid"
        # The grid of a matrix that sees only a few samples is oversampled, so its cells are no lower bound.
        self.search = Search(data.samples, local=True) if self.on_grid else Search(1, 1, data.volume, local=True)
        self.snapshots = data.y.shape[1]
        self.floor = NOISE_FLOOR_SHARE * float(energy(data.y).sum())

    def margins_db(self, model: Model, first: int = 0) -> Floats:
        """Those of the candidates from `first` on."""
        candidates = np.arange(first, len(model.frequencies))
        thresholds = self._thresholds(model, candidates)
        lost, tested = np.array([self._when_left_out(model, int(index)) for index in candidates]).reshape(-1, 2).T
        with np.errstate(divide="ignore"):
            return 10 * np.log10(carried_margins(tested / thresholds, np.maximum(lost, tested) / thresholds))

    def plain_failure(self, model: Model) -> int | None:
        """The weakest candidate, if it fails even with the other frequencies held, which is quick to tell."""
        if not len(model.frequencies):
            return None
        lost = energy(model.gains, axis=1) / energy(np.linalg.inv(model.triangle), axis=1)
        weakest = int(lost.argmin())
        return weakest if lost[weakest] < self._thresholds(model, np.array([weakest]))[0] else None

    def _when_left_out(self, model: Model, index: int) -> tuple[float, float]:
        """The energy that the fit loses without a candidate, and the power that the test takes."""
        # Compressed atoms overlap at any distance, so every other candidate is a neighbour, and moves.
        rest = self.data.refine(self.data.without(model, index), REFIT_STEPS)
        lost = max(rest.misfit - model.misfit, 0.0)
        if not self.on_grid:
            return lost, lost
        free = outside(rest.basis, self._cells_around(model.frequencies[index]))
        return lost, float(_explained(free, self.data.y).max())

    def _cells_around(self, frequency: float) -> Complexes:
        below = int(np.floor(frequency * self.data.samples / (2 * np.pi)))
        return self.data.cells.take([below, below + 1], axis=1, mode="wrap")

    def _thresholds(self, model: Model, candidates: NDArray[np.intp]) -> Floats:
        """The power, summed over the snapshots, that each of these candidates must reach."""
        criterion, samples = self.criterion, self.data.samples
        if criterion.noise_power is not None:
            alpha = solve_multiplier(criterion.pfa, self.search, np.inf, self.snapshots, None)
            return np.full(len(candidates), alpha * max(self.snapshots * criterion.noise_power, self.floor))

        free = outside(np.linalg.qr(np.hstack([model.basis, model.slopes]))[0], self.data.cells)
        powers, shares = _explained(free, self.data.y), energy(free)
        free /= np.sqrt(np.maximum(shares, MIN_FREE_SHARE))
        own_cells = np.rint(model.frequencies * samples / (2 * np.pi))
        distances = np.abs((np.arange(samples) - own_cells[:, None] + samples // 2) % samples - samples // 2)
        usable = (shares > MIN_FREE_SHARE) & (distances > 0).all(axis=0)

        thresholds = np.full(len(candidates), np.inf)
        for index, distance in enumerate(distances[candidates]):
            eligible = np.flatnonzero(usable & (distance > criterion.guard_cells))
            cells = eligible[np.argsort(distance[eligible], kind="stable")[: criterion.reference_cells]]
            if len(cells):
                noise = np.maximum(criterion.noise_estimate(powers[cells]), self.floor)
                thresholds[index] = self._multiplier(free[:, cells]) * noise
        return thresholds

    def _multiplier(self, reference_atoms: Complexes) -> float:
        """alpha for as many independent cells as would give a mean of the same variance."""
        cells = reference_atoms.shape[1]
        # Whole counts let the cache of multipliers serve nearly every call.
        effective = round(cells**2 / energy(reference_atoms.conj().T @ reference_atoms).sum())
        rank = self.criterion.rank and self.criterion.rank_among(cells) * (effective + 1) / (cells + 1)
        return solve_multiplier(self.criterion.pfa, self.search, effective, self.snapshots, rank)


def _explained(directions: Complexes, y: Complexes) -> Floats:
    """The energy of y along each column, taken alone."""
    return energy(y.conj().T @ directions) / np.maximum(energy(directions), MIN_FREE_SHARE)
