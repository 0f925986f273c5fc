"""Sinusoids in the DFT domain, where each is its gain times a product of Dirichlet kernels."""

import math

from radar_service.nomp.engine.jit import entry, inlined, kernel
from radar_service.nomp.engine.lanes import LANES, load, store, times_j, total, zeros
from radar_service.nomp.engine.state import CHANGED, STALE, TILE, Flags, Point, Reals, Spectrum

# Frequencies keep this far from the grid, in bins, where the kernel is 0 / 0.
_OFF_GRID = 1e-9


@inlined
def nearest(frequency: float) -> int:
    return math.floor(frequency + 0.5)


@inlined
def wrap(cell: int, length: int) -> int:
    while cell < 0:
        cell += length
    while cell >= length:
        cell -= length
    return cell


@inlined
def wrap_sign(cell: int, length: int) -> float:
    """With time counted from the middle, a spectrum of even length changes sign from one period to the next."""
    return -1.0 if length % 2 == 0 and wrap(cell, 2 * length) >= length else 1.0


@inlined
def separation(first: float, second: float, length: int) -> float:
    """`first - second` the short way round."""
    difference = first - second
    return difference - length * math.floor(difference / length + 0.5)


@inlined
def offset(data: Reals, k0: int, k1: int, k2: int) -> int:
    return ((k0 * data.shape[1] + k1) * data.shape[2] + k2) * data.shape[3]


@inlined
def dot(first: Reals, first_at: int, second: Reals, second_at: int, length: int) -> float:
    products = zeros(first)
    for lane in range(0, length, LANES):
        products += load(first, first_at + lane) * load(second, second_at + lane)
    return total(products)


@inlined
def cell_power(data: Reals, k0: int, k1: int, k2: int) -> float:
    at = offset(data, k0, k1, k2)
    return dot(data, at, data, at, data.shape[3])


@kernel
def dirichlet(
    spectrum: Spectrum, axis: int, frequency: float, first: int, cells: int, value: Reals, slope: Reals
) -> None:
    """sin(pi d) / (n sin(pi d / n)) at d = frequency - cell, for cells from `first`, and its derivative if `slope` has
    room. The cells are not wrapped."""
    length = spectrum.data.shape[axis]
    if length == 1:
        value[0] = 1.0
        return
    centre = nearest(frequency)
    fraction = frequency - centre
    fraction = math.pi * (fraction if abs(fraction) > _OFF_GRID else _OFF_GRID)
    top, top_slope = math.sin(fraction) / length, math.pi * math.cos(fraction) / length
    sine, cosine = math.sin(fraction / length), math.cos(fraction / length)
    notched = spectrum.notched and axis == 0
    if notched and wrap(centre, length) == 0:
        top_slope = 0.0  # Beside the notch this term only rescales the atom, and would swamp the other.
    cosines, sines = spectrum.turns[axis, 0], spectrum.turns[axis, 1]
    middle = len(cosines) // 2
    for index in range(cells):
        away = first + index - centre
        inverse = 1.0 / (sine * cosines[middle + away] - cosine * sines[middle + away])
        signed = (1 - 2 * (away & 1)) * inverse
        value[index] = top * signed
        if len(slope):
            cotangent = (cosine * cosines[middle + away] + sine * sines[middle + away]) * inverse
            slope[index] = (top_slope - top * cotangent * math.pi / length) * signed
    if notched and wrap(-first, length) < cells:
        value[wrap(-first, length)] = 0.0
        if len(slope):
            slope[wrap(-first, length)] = 0.0


@kernel
def draw(spectrum: Spectrum, touched: Flags, frequency: Point, gain: Reals, sign: float, faint: float) -> None:
    """Adds `sign` times an atom to the spectrum, out to where its sidelobes fall below the power `faint`."""
    data, curves = spectrum.data, spectrum.curves
    n0, n1, n2, lanes = data.shape
    centre0, centre2 = nearest(frequency[0]), nearest(frequency[2])
    first0, first1, first2 = centre0 - n0 // 2, nearest(frequency[1]) - n1 // 2, centre2 - n2 // 2
    for axis, first in enumerate((first0, first1, first2)):
        dirichlet(spectrum, axis, frequency[axis], first, data.shape[axis], curves[axis], curves[axis, :0])
    loudness = math.sqrt(dot(gain, 0, gain, 0, lanes) / faint)
    # d cells away, the kernel is at most |sin(pi frequency)| / (2 d).
    tail = abs(math.sin(math.pi * frequency[2])) / 2
    work = 2 * (n0 + n2)
    for i0 in range(n0):
        for i1 in range(n1):
            weight = curves[0, i0] * curves[1, i1]
            extent = int(min(abs(weight) * loudness * tail + 1, n2))
            if abs(first0 + i0 - centre0) <= spectrum.reach:
                extent = max(extent, spectrum.reach)
            elif abs(weight) * loudness < 1:
                continue
            k0, k1 = wrap(first0 + i0, n0), wrap(first1 + i1, n1)
            factor = sign * weight * wrap_sign(first0 + i0, n0) * wrap_sign(first1 + i1, n1)
            start, stop = max(centre2 - extent, first2), min(centre2 + extent + 1, first2 + n2)
            work += 30 + (stop - start) * lanes // LANES
            while start < stop:  # Twice where the run wraps.
                k2 = wrap(start, n2)
                run = min(stop - start, n2 - k2)
                curve = curves[2, start - first2 : start - first2 + run]
                add_row(data, offset(data, k0, k1, k2), curve, gain, factor * wrap_sign(start, n2))
                for tile in range(k2 // TILE, (k2 + run - 1) // TILE + 1):
                    touched[k0 // TILE, tile] = STALE | CHANGED
                start += run
    spectrum.work[0] += work


@inlined
def add_row(data: Reals, at: int, curve: Reals, gain: Reals, factor: float) -> None:
    """Adds factor * curve[i] * gain to consecutive cells."""
    lanes = data.shape[3]
    for lane in range(0, lanes, LANES):
        scaled = factor * load(gain, lane)
        cell = at + lane
        for weight in curve:
            store(data, cell, load(data, cell) + weight * scaled)
            cell += lanes


@entry
def centre_time(data: Reals, phases: Reals) -> None:
    """Multiplies each cell of a plain DFT by its axes' `phases`, which are (axis, cells) and complex."""
    n0, n1, n2, lanes = data.shape
    at = 0
    for k0 in range(n0):
        for k1 in range(n1):
            row = phases[0, k0] * phases[1, k1]
            for k2 in range(n2):
                phase = row * phases[2, k2]
                for _ in range(lanes // LANES):
                    cell = load(data, at)
                    store(data, at, phase.real * cell + phase.imag * times_j(cell))
                    at += LANES
