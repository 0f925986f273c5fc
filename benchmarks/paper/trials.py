"""Seeded trials of one method on one kind of scene, scored as in the paper."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service import nomp

REFERENCE_CELLS = 50
# The paper starts from twice the true number of targets. Pure noise gets the library's default.
CANDIDATES_ON_PURE_NOISE = 32
# An estimate this close to a target, along every axis, has found it. Any other estimate is a false alarm.
HIT_BINS = 0.5


class Trial(NamedTuple):
    y: NDArray[np.complex128]
    """(*shape, S), or (M, S) with compression."""
    frequencies: NDArray[np.float64]
    gains: NDArray[np.complex128]
    compression: NDArray[np.complex128] | None
    noise_power: float


@dataclass(frozen=True)
class Case:
    """Targets of equal SNR, at random frequencies and phases. The defaults are the paper's."""

    targets: int = 16
    snr_db: float = 18
    shape: tuple[int, ...] = (256,)
    snapshots: int = 1
    spacing_bins: float = 2.5
    """The least distance between targets."""
    pair_bins: float = 0
    """If not 0, there are two targets exactly this far apart."""
    measurements: int = 0
    """If not 0, the rows of a compression matrix with entries in {1, j, -1, -j} / sqrt(N)."""
    noise_spread_db: float = 0
    """Each trial's noise power is uniform, in dB, within this of the power that the SNR refers to."""
    pfa: float = 0.01

    def trials(self, count: int, seed: int = 0) -> Iterator[Trial]:
        """Every method sees the same trials, and no two cases share any."""
        numbers = np.hstack([np.ravel(value) for value in vars(self).values()]).astype(float)
        rng = np.random.default_rng([seed, *numbers.view(np.uint64).tolist()])
        return (self._draw(rng) for _ in range(count))

    def _draw(self, rng: np.random.Generator) -> Trial:
        samples = math.prod(self.shape)
        frequencies = self._draw_bins(rng) * 2 * np.pi / self.shape
        amplitude = math.sqrt(10 ** (self.snr_db / 10) / samples)
        gains = amplitude * np.exp(2j * np.pi * rng.random((len(frequencies), self.snapshots)))
        y, compression = nomp.synthesize(frequencies, gains, self.shape), None
        if self.measurements:
            compression = 1j ** rng.integers(4, size=(self.measurements, samples)) / math.sqrt(samples)
            y = compression @ y
        noise_power = 10 ** (rng.uniform(-self.noise_spread_db, self.noise_spread_db) / 10)
        noise = rng.normal(scale=math.sqrt(noise_power / 2), size=(*y.shape, 2)) @ [1, 1j]
        return Trial(y + noise, frequencies, gains, compression, noise_power)

    def _draw_bins(self, rng: np.random.Generator) -> NDArray[np.float64]:
        shape = np.array(self.shape)
        if self.pair_bins:
            return rng.uniform(0, shape) + np.array([[0], [self.pair_bins]])
        bins = np.empty((0, len(shape)))
        while len(bins) < self.targets:
            new = rng.uniform(0, shape)
            if (np.abs((bins - new + shape / 2) % shape - shape / 2).max(axis=1) > self.spacing_bins).all():
                bins = np.vstack([bins, new])
        return bins


class Score(NamedTuple):
    """Means over the trials."""

    trials: int
    all_found: float
    """The paper's P_D: every target has an estimate within half a bin."""
    false_alarms: float
    order_right: float
    resolved: float
    """Every target has an estimate of its own, nearer to it than half the way to any other target."""
    error_over_bound_db: float
    """Squared frequency error over the Cramer-Rao bound, in the trials that give the targets and nothing else."""
    signal_error_db: float
    """The paper's NMSE of the reconstructed signal."""


def _pursuit(estimator: Callable[..., nomp.Fit], test: str, **options: object) -> Callable[[Case, Trial], nomp.Fit]:
    def run(case: Case, trial: Trial) -> nomp.Fit:
        candidates = 2 * case.targets or CANDIDATES_ON_PURE_NOISE
        shared = {"pfa": case.pfa, "max_components": candidates, "test": test, "snapshots": True}
        return estimator(trial.y, compression=trial.compression, **shared, **options)

    return run


METHODS: dict[str, Callable[[Case, Trial], nomp.Fit]] = {
    "refined": _pursuit(nomp.nomp_cfar, "refined", reference_cells=REFERENCE_CELLS),
    "grid": _pursuit(nomp.nomp_cfar, "grid", reference_cells=REFERENCE_CELLS),
    "refined, OS": _pursuit(nomp.nomp_cfar, "refined", reference_cells=REFERENCE_CELLS, cfar="os"),
    "grid, OS": _pursuit(nomp.nomp_cfar, "grid", reference_cells=REFERENCE_CELLS, cfar="os"),
    "known noise": _pursuit(nomp.nomp_known_noise, "grid", noise_power=1.0),
    "forward": _pursuit(nomp.nomp_cfar_forward, "grid", reference_cells=REFERENCE_CELLS),
    "FFT": lambda case, trial: nomp.fft_cfar(trial.y, case.pfa, REFERENCE_CELLS, snapshots=True),
}


def measure(case: Case, method: str, trials: Iterable[Trial]) -> Score:
    outcomes = np.array([_outcome(case, trial, METHODS[method](case, trial)) for trial in trials])
    *rates, error, bound, signal_error = outcomes.mean(axis=0).tolist()
    return Score(len(outcomes), *rates, _ratio_db(error, bound), _ratio_db(signal_error, 1.0))


def _outcome(case: Case, trial: Trial, fit: nomp.Fit) -> tuple[float, ...]:
    """The rates of `Score`, then squared frequency error and its bound in bins, then the signal's relative error."""
    bins_per_radian = np.array(case.shape) / (2 * np.pi)
    offsets = nomp.wrap(fit.frequencies[:, None] - trial.frequencies) * bins_per_radian
    distances = np.abs(offsets).max(axis=2)
    hits = distances <= HIT_BINS
    all_found, order_right = hits.any(axis=0).all(), len(fit) == len(trial.frequencies)
    resolved = (distances < min(HIT_BINS, (case.pair_bins or case.spacing_bins) / 2)).any(axis=0).all()
    error = bound = signal_error = 0.0
    if len(trial.frequencies):
        signal = nomp.synthesize(trial.frequencies, trial.gains, case.shape)
        signal_error = np.sum(np.abs(fit.signal - signal) ** 2) / np.sum(np.abs(signal) ** 2)
        if resolved and order_right:
            error = np.sum(offsets**2, axis=2).min(axis=0).sum()
            truth = trial.frequencies, trial.gains, case.shape, trial.noise_power
            bound = np.sum(nomp.cramer_rao_bound(*truth, compression=trial.compression) * bins_per_radian**2)
    return all_found, np.sum(~hits.any(axis=1)), order_right, resolved, error, bound, signal_error


def _ratio_db(power: float, reference: float) -> float:
    return 10 * math.log10(power / reference) if power and reference else math.nan
