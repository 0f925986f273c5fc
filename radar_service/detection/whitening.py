"""Makes the channels' noise equal and independent, as the threshold assumes.

Real receivers differ by a few decibels, and interference comes from one direction. Either gives noise a longer tail.
"""

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.engine.jit import entry
from radar_service.nomp.engine.lanes import LANES, load, store, zeros
from radar_service.nomp.engine.spectrum import cell_power
from radar_service.nomp.engine.state import Integers, Reals

# Cells above this many times the typical one may hold a target.
_QUIET = 3.0
_FEWEST_CELLS_PER_CHANNEL = 16
# No direction is raised by more than 30 dB, so that a dead channel stays quiet.
_LEAST_EIGENVALUE = 1e-3


@entry
def _quiet_products(data: Reals, cells: Integers, limit: float, products: Reals) -> int:
    """Sums the outer products of those of the cells that are under a power, and counts them."""
    lanes, count = data.shape[3], 0
    for cell in cells:
        if cell_power(data, 0, 0, cell) < limit:
            count += 1
            for row in range(lanes):
                for lane in range(0, lanes, LANES):
                    at = row * lanes + lane
                    store(products, at, load(products, at) + data[0, 0, cell, row] * load(data, cell * lanes + lane))
    return count


@entry
def _mix(data: Reals, matrix: Reals) -> None:
    """Multiplies each cell, of one or two sets of lanes, by a matrix on its right."""
    lanes = data.shape[3]
    for cell in range(data.size // lanes):
        values = data[0, 0, cell]
        first = second = zeros(data)
        if lanes == LANES:
            for row in range(LANES):
                first += values[row] * load(matrix, row * LANES)
        else:
            for row in range(2 * LANES):
                first += values[row] * load(matrix, 2 * row * LANES)
                second += values[row] * load(matrix, (2 * row + 1) * LANES)
            store(values, LANES, second)
        store(values, 0, first)


def whiten(data: Reals, channels: int, cells: Integers, typical: float) -> NDArray[np.complex128] | None:
    """Whitens the spectrum by the noise in a sample of its cells, keeping the mean noise power.

    Returns the matrix that takes row vectors back, or None if the noise is white already.
    """
    lanes = data.shape[3]
    products = np.zeros((lanes, lanes), data.dtype)
    count = _quiet_products(data, cells, _QUIET * typical, products)
    if channels == 1 or lanes > 2 * LANES or count < _FEWEST_CELLS_PER_CHANNEL * channels:
        return None
    real = products[: 2 * channels, : 2 * channels].astype(np.float64)
    powers, directions = np.linalg.eigh(real[::2, ::2] + real[1::2, 1::2] + 1j * (real[::2, 1::2] - real[1::2, ::2]))
    # The eigenvalues of white noise spread by chance over (1 +- sqrt(channels / count))^2.
    spread = 1.1 * np.sqrt(channels / count)
    if powers[-1] * (1 - spread) ** 2 <= powers[0] * (1 + spread) ** 2:
        return None
    amplitudes = np.sqrt(np.maximum(powers / powers.mean(), _LEAST_EIGENVALUE))
    forward = (directions / amplitudes) @ directions.conj().T
    matrix = np.zeros((lanes // 2, 2, lanes // 2), np.complex64)
    matrix[:channels, 0, :channels], matrix[:channels, 1, :channels] = forward, 1j * forward
    _mix(data, matrix.view(np.float32).reshape(lanes, lanes))
    return (directions * amplitudes) @ directions.conj().T
