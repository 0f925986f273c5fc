"""What an estimator returns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.model import synthesize
from radar_service.nomp.observation import Observation
from radar_service.nomp.theory import cramer_rao_bound

__all__ = ["Fit"]

# The residual of noise-free data can be exactly zero. This is the rounding of samples of size one, as a power.
LEAST_NOISE_POWER = float(np.finfo(float).eps) ** 2


@dataclass(frozen=True, eq=False)
class Fit:
    """The K sinusoids found in data of D dimensions and S snapshots, strongest first. `len(fit)` is K."""

    frequencies: NDArray[np.float64]
    """(K, D) radians per sample, in [-pi, pi); 0 on an axis of length 1."""
    gains: NDArray[np.complex128]
    """(K, S) complex amplitudes at sample 0: the paper's x."""
    margin_db: NDArray[np.float64]
    """(K,) how far each component is above its threshold: the paper's delta."""
    truncated: bool
    """True if a limit ended the search, so that weaker components may be absent."""
    _observation: Observation = field(repr=False)

    def __len__(self) -> int:
        return len(self.frequencies)

    @cached_property
    def signal(self) -> NDArray[np.complex128]:
        """The sum of the components: the data without the noise or, with compression, all N samples behind them."""
        data = self._observation
        return synthesize(self.frequencies, self.gains if data.has_snapshots else self.gains[:, 0], data.shape)

    @cached_property
    def residual(self) -> NDArray[np.complex128]:
        """The data less the components, in the shape of the data."""
        data = self._observation
        return data.y - (self.signal if data.compression is None else data.compression @ self.signal)

    @property
    def noise_power(self) -> float:
        """The power of one sample's noise, from the whole residual and so taking it to be white."""
        return self._relative_noise_power * self._observation.scale * self._observation.scale

    @cached_property
    def snr_db(self) -> NDArray[np.float64]:
        """(K,) each component's energy in one snapshot of the data over `noise_power`: the integrated SNR."""
        powers = np.mean(np.abs(self.gains / self._observation.scale) ** 2, axis=1)
        return 10 * np.log10(powers * self._observation.atom_energies(self.frequencies) / self._relative_noise_power)

    @cached_property
    def frequency_std(self) -> NDArray[np.float64]:
        """(K, D) standard errors in radians per sample: the Cramer-Rao bound at the fit, neighbours included."""
        data = self._observation
        gains = self.gains / data.scale
        power = self._relative_noise_power
        return np.sqrt(cramer_rao_bound(self.frequencies, gains, data.shape, power, compression=data.compression))

    @cached_property
    def _relative_noise_power(self) -> float:
        """In units of the data's scale, where a square cannot overflow."""
        data = self._observation
        if not data.scale:
            return LEAST_NOISE_POWER
        # A gain takes one complex degree of freedom from the residual, and a frequency half of one.
        freedom = data.y.size - self.gains.size - len(self) * len(data.searched_axes) / 2
        return max(float(np.sum((np.abs(self.residual) / data.scale) ** 2)) / max(freedom, 1), LEAST_NOISE_POWER)
