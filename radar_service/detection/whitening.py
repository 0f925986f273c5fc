"""Makes the channels' noise equal and independent, as the threshold assumes.

Real receivers differ by a few decibels, and interference comes from one direction. Either gives noise a longer tail.
Matrices here are real, and act on a cell's (real, imaginary) pairs from the right.
"""

import math

from radar_service.nomp.engine.jit import entry, kernel
from radar_service.nomp.engine.lanes import LANES, load, store, zeros
from radar_service.nomp.engine.spectrum import cell_power
from radar_service.nomp.engine.state import Integers, Reals

MOST_CHANNELS = LANES
# Cells above this many times the typical one may hold a target.
_QUIET = 3.0
_FEWEST_CELLS_PER_CHANNEL = 16
# Noise is left as it is unless its covariance is this many times further from white than chance would put it.
# In a small frame the pairs of cells overlap, and chance alone gives 1.5.
_SIGNIFICANT = 3.5
# No direction is raised by more than 30 dB, so that a dead channel stays quiet.
_LOADING = 1e-3


@entry
def mix(values: Reals, count: int, matrix: Reals) -> None:
    """Multiplies each of the first `count` rows of a two-dimensional array, one or two sets of lanes wide."""
    for index in range(count):
        row = values[index]
        first = second = zeros(matrix)
        if len(row) == LANES:
            for lane in range(LANES):
                first += row[lane] * load(matrix, lane * LANES)
        else:
            for lane in range(2 * LANES):
                first += row[lane] * load(matrix, 2 * lane * LANES)
                second += row[lane] * load(matrix, (2 * lane + 1) * LANES)
            store(row, LANES, second)
        store(row, 0, first)


@kernel
def _covariance(data: Reals, cells: Integers, limit: float, matrix: Reals) -> int:
    """Of those of the cells that are under a power, up to a factor. Returns how many they are.

    Each is added to the next in range. That cancels a strong target's sidelobes, which would pass for directed noise.
    """
    lanes, count = len(matrix), 0
    for cell in cells:
        if cell_power(data, 0, 0, cell) + cell_power(data, 0, 0, cell + 1) < 2 * limit:
            count += 1
            for lane in range(0, lanes, LANES):
                pair = load(data, cell * lanes + lane) + load(data, (cell + 1) * lanes + lane)
                for row in range(lanes):
                    at = row * lanes + lane
                    store(matrix, at, load(matrix, at) + (data[0, 0, cell, row] + data[0, 0, cell + 1, row]) * pair)
    # Noise has no preferred phase, so each 2 x 2 block is a complex number.
    for row in range(0, lanes, 2):
        for column in range(0, lanes, 2):
            real = matrix[row, column] + matrix[row + 1, column + 1]
            imaginary = matrix[row, column + 1] - matrix[row + 1, column]
            matrix[row, column] = matrix[row + 1, column + 1] = real
            matrix[row, column + 1], matrix[row + 1, column] = imaginary, -imaginary
    return count


@entry
def find_whitening(data: Reals, channels: int, cells: Integers, typical: float, forward: Reals, back: Reals) -> bool:
    """Whether the noise in a sample of cells needs whitening. If so, fills two matrices of zeros with one that does
    it, keeping the mean noise power, and its inverse."""
    size = 2 * channels
    count = _covariance(data, cells, _QUIET * typical, back)
    mean = distance = 0.0
    for row in range(size):
        mean += back[row, row] / size
    for row in range(size):
        for column in range(size):
            back[row, column] /= mean
            distance += (back[row, column] - (row == column)) ** 2 / 2
    if count < _FEWEST_CELLS_PER_CHANNEL * channels or not mean > 0.0 or distance < _SIGNIFICANT * channels**2 / count:
        return False
    # Cholesky's factor R, with R' R the covariance, and beside it the inverse of R.
    for row in range(size):
        root = math.sqrt(max(back[row, row] + _LOADING, _LOADING))
        for column in range(size):
            back[row, column] *= (column > row) / root
        back[row, row], forward[row, row] = root, 1.0
        for above in range(row + 1):
            forward[above, row] /= root
        for later in range(row + 1, size):
            for column in range(later, size):
                back[later, column] -= back[row, later] * back[row, column]
            for above in range(row + 1):
                forward[above, later] -= forward[above, row] * back[row, later]
    return True
