"""NOMP-CFAR, and the three methods that the paper compares it with."""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from radar_service.nomp import compressive, periodogram, uniform
from radar_service.nomp.checks import require_count
from radar_service.nomp.criterion import Cfar, Components, Criterion
from radar_service.nomp.fit import Fit
from radar_service.nomp.model import wrap
from radar_service.nomp.observation import Observation, largest_part
from radar_service.nomp.thresholds import Test

__all__ = ["fft_cfar", "nomp_cfar", "nomp_cfar_forward", "nomp_known_noise"]

# The fit removes a candidate's sidelobes, so the guard need only cover the noise that the fit itself absorbs.
GUARD_CELLS = 2
# A periodogram keeps its sidelobes. The paper's experiments guard eight cells in all.
FFT_GUARD_CELLS = 4


def nomp_cfar(
    y: ArrayLike,
    pfa: float = 1e-2,
    max_components: int = 32,
    reference_cells: int = 50,
    test: Test = "refined",
    snapshots: bool = False,
    compression: ArrayLike | None = None,
    *,
    cfar: Cfar = "ca",
    rank: int | None = None,
    guard_cells: int = GUARD_CELLS,
) -> Fit:
    """Find the complex sinusoids in noise of unknown power: how many, their frequencies and their gains.

    Args:
        y: Samples on a uniform grid of 1 to 3 dimensions, and then the snapshots if there are any.
        pfa: Chance that noise alone gives a component, anywhere in the spectrum.
        max_components: Candidates to start from, and the most that are returned. The paper uses twice the true number.
        reference_cells: DFT cells around a candidate from which its noise is estimated.
        test: "refined" tests a candidate at its own frequency; "grid" on the DFT grid, as the paper does.
        snapshots: True if the last axis of `y` holds snapshots, which share the frequencies but not the gains.
        compression: An (M, N) matrix through which `y` sees N samples of a one-dimensional signal.
        cfar: "ca" averages the reference cells; "os" takes an order statistic, which ignores a few high cells.
        rank: For "os", which reference cell to take, counting from the smallest; by default at three quarters.
        guard_cells: Cells on each side of a candidate that are not reference cells.

    Raises:
        ValueError: If `y` is empty or not finite, the window does not fit in it, or an argument is out of range.
    """
    criterion = Criterion.cfar(pfa, test, reference_cells, guard_cells, cfar, rank)
    return _pursue(Observation(y, snapshots, compression), criterion, max_components, initialise=True)


def nomp_cfar_forward(
    y: ArrayLike,
    pfa: float = 1e-2,
    max_components: int = 32,
    reference_cells: int = 50,
    test: Test = "refined",
    snapshots: bool = False,
    compression: ArrayLike | None = None,
    *,
    cfar: Cfar = "ca",
    rank: int | None = None,
    guard_cells: int = GUARD_CELLS,
) -> Fit:
    """`nomp_cfar` without its initialisation: add components until one fails the test.

    Components not found yet raise the noise estimate, so in a crowded spectrum they hide each other.
    """
    criterion = Criterion.cfar(pfa, test, reference_cells, guard_cells, cfar, rank)
    return _pursue(Observation(y, snapshots, compression), criterion, max_components, initialise=False)


def nomp_known_noise(
    y: ArrayLike,
    noise_power: float,
    pfa: float = 1e-2,
    max_components: int = 32,
    test: Test = "refined",
    snapshots: bool = False,
    compression: ArrayLike | None = None,
) -> Fit:
    """NOMP with a fixed threshold, for one sample's `noise_power`. The other arguments are those of `nomp_cfar`.

    It finds weaker components than `nomp_cfar` if `noise_power` is right, and many false ones if that is too low.
    """
    criterion = Criterion.known_noise(pfa, test, noise_power)
    return _pursue(Observation(y, snapshots, compression), criterion, max_components, initialise=False)


def fft_cfar(
    y: ArrayLike,
    pfa: float = 1e-2,
    reference_cells: int = 50,
    snapshots: bool = False,
    *,
    cfar: Cfar = "ca",
    rank: int | None = None,
    guard_cells: int = FFT_GUARD_CELLS,
) -> Fit:
    """The classical detector: the peaks of the unwindowed periodogram that pass a CFAR test.

    Frequencies lie on the DFT grid, and gains are the DFT's values there. The arguments are those of `nomp_cfar`.
    """
    criterion = Criterion.cfar(pfa, "grid", reference_cells, guard_cells, cfar, rank)
    data = Observation(y, snapshots)
    return _fit(data, criterion, lambda: periodogram.solve(data.normalised(), criterion))


def _pursue(data: Observation, criterion: Criterion, max_components: int, initialise: bool) -> Fit:
    limit = require_count("max_components", max_components)

    def solve() -> Components:
        scaled = criterion
        if criterion.noise_power is not None:
            # It must not underflow: to the engine, a noise power of zero is an unknown one.
            relative_power = max(criterion.noise_power / data.scale / data.scale, sys.float_info.min)
            scaled = replace(criterion, noise_power=relative_power)
        if data.compression is None:
            return uniform.solve(data.normalised(), scaled, limit, initialise)
        size = largest_part(data.compression)
        found = compressive.solve(data.normalised(), data.compression / size, scaled, limit, initialise)
        return found._replace(gains=found.gains / size)

    return _fit(data, criterion, solve)


def _fit(data: Observation, criterion: Criterion, solve: Callable[[], Components]) -> Fit:
    """Run a solver of the normalised data, and give its result the caller's axes and units."""
    criterion.require_room(data.shape)
    if not data.scale:
        return Fit(np.empty((0, len(data.shape))), np.empty((0, data.snapshots), complex), np.empty(0), False, data)
    found = solve()
    order = np.argsort(-np.linalg.norm(found.gains, axis=1), kind="stable")
    frequencies = np.zeros((len(order), len(data.shape)))
    frequencies[:, data.searched_axes] = wrap(found.frequencies[order])
    return Fit(frequencies, found.gains[order] * data.scale, found.margin_db[order], bool(found.truncated), data)
