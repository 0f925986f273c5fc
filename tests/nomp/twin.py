"""NOMP-CFAR as the paper describes it, slowly: in the time domain, with explicit atoms, and no shared code.

It departs from the paper's Algorithm 2 in the one way that the library does. A candidate is scored by leaving it out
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


def coarse_detection(residual):
    power = spectrum(residual, OVERSAMPLING)
    return 2 * np.pi * np.array(np.unravel_index(power.argmax(), power.shape)) / power.shape


def newton_step(y, frequency):
    """One step up the periodogram of y, kept only where that is concave and the step gains."""
    shape = y.shape[:-1]
    position, columns = indices(shape), y.reshape(-1, y.shape[-1])
    terms = atoms([frequency], shape).conj() * columns
    value = terms.sum(axis=0)
    first = -1j * position.T @ terms
    second = -np.einsum("nd,ne,ns->des", position, position, terms)
    gradient = (first @ value.conj()).real
    hessian = (second @ value.conj() + first @ first.conj().T).real
    if np.linalg.eigvalsh(hessian).max() >= 0:
        return frequency
    moved = frequency - np.linalg.solve(hessian, gradient)
    return moved if energy(atoms([moved], shape).conj().T @ columns) > energy(value) else frequency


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
    new = coarse_detection(residual)
    for _ in range(3):
        new = newton_step(residual, new)
    return cyclic_refinement(y, np.vstack([frequencies, new]), rounds=3)


def in_bins(frequencies, shape):
    return frequencies * np.array(shape) / (2 * np.pi)


def around(offsets, shape):
    """Offsets in cells, the short way round."""
    shape = np.array(shape)
    return (offsets + shape // 2) % shape - shape // 2


def noise_estimate(y, frequencies, k, rule):
    """From the cells of the residual that are nearest to candidate k, outside its guard and no candidate's own."""
    if rule.noise_power:
        return rule.noise_power
    shape = y.shape[:-1]
    power = spectrum(least_squares(y, frequencies)[1])
    own_cells = np.rint(in_bins(frequencies, shape)).astype(int) % shape
    offsets = indices(shape) - np.array(shape) // 2
    cells = []
    for offset in sorted(offsets, key=lambda offset: offset @ offset):
        cell = (own_cells[k] + offset) % shape
        if np.abs(offset).max() > rule.guard_cells and not (own_cells == cell).all(axis=1).any():
            cells.append(power[tuple(cell)])
        if len(cells) == rule.reference_cells:
            break
    return sorted(cells)[rule.rank - 1] if rule.rank else np.mean(cells)


def power_when_left_out(y, frequencies, k, rule):
    shape = y.shape[:-1]
    others = np.delete(frequencies, k, axis=0)
    distances = np.abs(around(in_bins(others - frequencies[k], shape), shape)).max(axis=1)
    others = cyclic_refinement(y, others, rounds=20, movable=np.flatnonzero(distances < NEIGHBOUR_BINS))
    _, without = least_squares(y, others)
    if rule.refined:
        return (energy(without) - energy(least_squares(y, frequencies)[1])) / y.shape[-1]
    below, power = np.floor(in_bins(frequencies[k], shape)).astype(int), spectrum(without)
    return max(power[tuple((below + step) % shape)] for step in itertools.product((0, 1), repeat=len(shape)))


def margins_db(y, frequencies, rule):
    """The paper's delta for each candidate."""
    ratios = [
        power_when_left_out(y, frequencies, k, rule) / (rule.alpha * noise_estimate(y, frequencies, k, rule))
        for k in range(len(frequencies))
    ]
    return 10 * np.log10(np.maximum(ratios, 1e-30))


def nomp_cfar(y, rule, max_components, initialise=True):
    """Frequencies, gains and margins. Without `initialise` it is the paper's forward algorithm."""
    frequencies = np.empty((0, y.ndim - 1))
    for _ in range(max_components if initialise else 0):
        frequencies = with_one_more(y, frequencies)
    for _ in range(4 * max_components):
        frequencies = cyclic_refinement(y, frequencies, rounds=10)
        margins = margins_db(y, frequencies, rule)
        if initialise and (margins < 0).any():
            frequencies = np.delete(frequencies, margins.argmin(), axis=0)
            continue
        grown = with_one_more(y, frequencies)
        if len(grown) > max_components or margins_db(y, grown, rule)[-1] < 0:
            break
        frequencies = grown
    frequencies = cyclic_refinement(y, frequencies, rounds=200)
    return frequencies, least_squares(y, frequencies)[0], margins_db(y, frequencies, rule)
