"""NOMP-CFAR as the paper describes it, slowly: in the time domain, with explicit atoms, and no shared code.

As in the library, and unlike the paper's Algorithm 2, a candidate is scored by leaving it out
and fitting the rest again, not by adding it back to the residual.

Data are (*shape, S). Frequencies are (K, D).
"""

import itertools
from typing import NamedTuple

import numpy as np

OVERSAMPLING = 4
NEIGHBOUR_BINS = 2


class Rule(NamedTuple):
    alpha: float
    refined: bool = True
    reference_cells: int = 50
    guard_cells: int = 2
    rank: int = 0
    noise_power: float = 0.0


def indices(shape):
    """(N, D): the position of each sample."""
    return np.indices(shape).reshape(len(shape), -1).T


def atoms(frequencies, shape):
    """(N, K): exp(j frequency . position)."""
    return np.exp(1j * indices(shape) @ np.transpose(frequencies))


def least_squares(y, frequencies):
    """The gains, (K, S), and the residual."""
    matrix, columns = atoms(frequencies, y.shape[:-1]), y.reshape(-1, y.shape[-1])
    gains = np.linalg.lstsq(matrix, columns)[0]
    return gains, (columns - matrix @ gains).reshape(y.shape)


def energy(values):
    return np.sum(np.abs(values) ** 2)


def spectrum(y, oversampling=1):
    """The power of the normalised DFT, averaged over the snapshots."""
    shape = y.shape[:-1]
    transform = np.fft.fftn(y, [oversampling * n for n in shape], axes=range(len(shape)))
    return np.mean(np.abs(transform) ** 2, axis=-1) / np.prod(shape)


def highest_peak(residual, oversampling):
    power = spectrum(residual, oversampling)
    return 2 * np.pi * np.array(np.unravel_index(power.argmax(), power.shape)) / power.shape


def newton_step(y, frequency):
    """One step up the periodogram of y. Where Newton's step loses, it assumes the curvature at the top of a lobe."""
    shape = y.shape[:-1]
    position, columns = indices(shape), y.reshape(-1, y.shape[-1])
    terms = atoms([frequency], shape).conj() * columns
    value = terms.sum(axis=0)
    first = -1j * position.T @ terms
    second = -np.einsum("nd,ne,ns->des", position, position, terms)
    gradient = (first @ value.conj()).real
    hessian = (second @ value.conj() + first @ first.conj().T).real
    for curvature in (-hessian, np.diag(position.var(axis=0)) * energy(value)):
        moved = frequency + np.clip(np.linalg.solve(curvature, gradient), -2 / np.array(shape), 2 / np.array(shape))
        if energy(atoms([moved], shape).conj().T @ columns) > energy(value):
            return moved
    return frequency


def cyclic_refinement(y, frequencies, rounds, movable=None):
    """Refine each frequency in turn against the data less the others, with least squares after each round."""
    frequencies, shape = np.array(frequencies), y.shape[:-1]
    for _ in range(rounds):
        before = frequencies.copy()
        gains, residual = least_squares(y, frequencies)
        for k in range(len(frequencies)) if movable is None else movable:
            alone = residual + (atoms(frequencies[[k]], shape) @ gains[[k]]).reshape(y.shape)
            frequencies[k] = newton_step(alone, frequencies[k])
            _, residual = least_squares(alone, frequencies[[k]])
        if np.allclose(frequencies, before, rtol=0, atol=1e-7):
            break
    return frequencies


def with_one_more(y, frequencies):
    """One iteration of NOMP: coarse detection, single refinement and cyclic refinement."""
    _, residual = least_squares(y, frequencies)
    new = highest_peak(residual, OVERSAMPLING)
    for _ in range(3):
        new = newton_step(residual, new)
    return cyclic_refinement(y, np.vstack([frequencies, new]), rounds=3)


def in_bins(frequencies, shape):
    return frequencies * np.array(shape) / (2 * np.pi)


def around(offsets, shape):
    """Offsets in cells, the short way round."""
    shape = np.array(shape)
    return (offsets + shape / 2) % shape - shape / 2


def cells_beside(frequency, shape):
    """The 2^D DFT cells around a frequency."""
    below = np.floor(in_bins(frequency, shape)).astype(int)
    return {tuple((below + step) % shape) for step in itertools.product((0, 1), repeat=len(shape))}


def noise_estimate(y, frequencies, around_frequency, rule):
    """From the residual's cells in square rings around a frequency, outside its guard and beside no candidate."""
    if rule.noise_power:
        return rule.noise_power
    shape = y.shape[:-1]
    power = spectrum(least_squares(y, frequencies)[1])
    taken = set().union(*(cells_beside(frequency, shape) for frequency in frequencies))
    centre = np.rint(in_bins(around_frequency, shape)).astype(int)
    offsets = indices(shape) - (np.array(shape) - 1) // 2
    rings = np.abs(offsets).max(axis=1)
    order = np.lexsort((np.sum(offsets**2, axis=1), rings))
    window = map(tuple, (centre + offsets[order[rings[order] > rule.guard_cells]]) % shape)
    cells = [power[cell] for cell in window if cell not in taken][: rule.reference_cells]
    return sorted(cells)[rule.rank - 1] if rule.rank else np.mean(cells)


def when_left_out(y, frequencies, k):
    """The power that the fit loses without candidate k, and the highest cell that it leaves beside that frequency."""
    shape = y.shape[:-1]
    others = np.delete(frequencies, k, axis=0)
    distances = np.abs(around(in_bins(others - frequencies[k], shape), shape)).max(axis=1)
    others = cyclic_refinement(y, others, rounds=20, movable=np.flatnonzero(distances < NEIGHBOUR_BINS))
    _, without = least_squares(y, others)
    lost = (energy(without) - energy(least_squares(y, frequencies)[1])) / y.shape[-1]
    return lost, max(spectrum(without)[cell] for cell in cells_beside(frequencies[k], shape))


def margins_db(y, frequencies, rule):
    """The paper's delta for each candidate. On the grid, one that fails is carried by a weaker one that passes."""
    ratios = [
        np.divide(when_left_out(y, frequencies, k), rule.alpha * noise_estimate(y, frequencies, frequency, rule))
        for k, frequency in enumerate(frequencies)
    ]
    margins = []
    for lost, cell in ratios:
        carriers = [other[1] for other in ratios if other[1] >= 1 and max(other) < lost]
        margins.append(lost if rule.refined else cell if cell >= 1 else max(carriers, default=cell))
    return 10 * np.log10(np.maximum(margins, 1e-30))


def nomp_cfar(y, rule, max_components):
    """The paper's Algorithm 2. Returns frequencies, gains and margins."""
    frequencies = np.empty((0, y.ndim - 1))
    for _ in range(max_components):
        frequencies = with_one_more(y, frequencies)
    for _ in range(4 * max_components):
        frequencies = cyclic_refinement(y, frequencies, rounds=3)
        margins = margins_db(y, frequencies, rule)
        if (margins < 0).any():
            frequencies = np.delete(frequencies, margins.argmin(), axis=0)
            continue
        grown = with_one_more(y, frequencies)
        if len(grown) > max_components or margins_db(y, grown, rule)[-1] < 0:
            break
        frequencies = grown
    frequencies = cyclic_refinement(y, frequencies, rounds=200)
    return frequencies, least_squares(y, frequencies)[0], margins_db(y, frequencies, rule)


def forward(y, rule):
    """Add components while the residual passes the test. Each keeps the margin with which it came."""
    frequencies, margins = np.empty((0, y.ndim - 1)), []
    while True:
        _, residual = least_squares(y, frequencies)
        grown = cyclic_refinement(y, with_one_more(y, frequencies), rounds=200)
        if rule.refined:
            place, power = grown[-1], (energy(residual) - energy(least_squares(y, grown)[1])) / y.shape[-1]
        else:
            place, power = highest_peak(residual, 1), spectrum(residual).max()
        margin = 10 * np.log10(power / (rule.alpha * noise_estimate(y, frequencies, place, rule)))
        if margin < 0:
            return frequencies, least_squares(y, frequencies)[0], np.array(margins)
        frequencies, margins = grown, [*margins, margin]
