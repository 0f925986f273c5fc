"""Sinusoids in the DFT domain, where each is its gain times a product of Dirichlet kernels."""

import math

from radar_service.nomp.engine.jit import entry, inlined, kernel
from radar_service.nomp.engine.lanes import LANES, Lanes, load, store, times_j, total, zeros
from radar_service.nomp.engine.state import STALE, TILE, Complexes, Flags, Point, Reals, Spectrum

# Frequencies keep this far from the grid, in bins, where the kernel is 0 / 0.
_OFF_GRID = 1e-9
SIDELOBE = 1 / math.pi
"""d cells away, a unit atom is about this over d at most."""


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
def products(first: Reals, first_at: int, second: Reals, second_at: int, length: int) -> Lanes:
    """`dot`, lane by lane."""
    sums, lane = load(first, first_at) * load(second, second_at), LANES
    while lane < length:
        sums += load(first, first_at + lane) * load(second, second_at + lane)
        lane += LANES
    return sums


@inlined
def dot(first: Reals, first_at: int, second: Reals, second_at: int, length: int) -> float:
    return total(products(first, first_at, second, second_at, length))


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
    # Sliced, so that no index below can be negative. The compiler would otherwise doubt that arrays which lie close do
    # not overlap, and run a scalar loop for them, which rounds differently.
    start = spectrum.turns.shape[2] // 2 + first - centre
    cosines, sines = spectrum.turns[axis, 0, start:], spectrum.turns[axis, 1, start:]
    for index in range(cells):
        inverse = 1.0 / (sine * cosines[index] - cosine * sines[index])
        signed = (1 - 2 * ((first + index - centre) & 1)) * inverse
        value[index] = top * signed
        if len(slope):
            cotangent = (cosine * cosines[index] + sine * sines[index]) * inverse
            slope[index] = (top_slope - top * cotangent * math.pi / length) * signed
    if notched and wrap(-first, length) < cells:
        value[wrap(-first, length)] = 0.0
        if len(slope):
            slope[wrap(-first, length)] = 0.0


@inlined
def _extent(loudness: float, length: int) -> int:
    """How many cells away a sidelobe that starts at some multiple of the faintest that matters still does."""
    extent = int(min(loudness + 1, length))
    return length if 3 * extent > length else extent  # On the far side of the axis, sidelobes hardly fall.


@kernel
def draw(
    spectrum: Spectrum, touched: Flags, frequency: Point, gain: Reals, sign: float, around: Point, loudness: float
) -> None:
    """Adds `sign` times an atom to the spectrum, within its reach of a place and along its sidelobes.

    Sidelobes are taken to be `loudness` / d times the faintest amplitude that matters, d cells away.
    """
    data, curves, reach = spectrum.data, spectrum.curves, spectrum.reach
    n0, n1, n2, lanes = data.shape
    centre0, centre2 = nearest(around[0]), nearest(around[2])
    widest0, widest2 = max(_extent(loudness, n0), reach), max(_extent(loudness, n2), reach)
    first0, first2 = centre0 - min(widest0, n0 // 2), centre2 - min(widest2, n2 // 2)
    first1, cells = nearest(frequency[1]) - n1 // 2, (min(2 * widest0 + 1, n0), n1, min(2 * widest2 + 1, n2))
    for axis, first in enumerate((first0, first1, first2)):
        dirichlet(spectrum, axis, frequency[axis], first, cells[axis], curves[axis], curves[axis, :0])
    work = 200 + 2 * (cells[0] + cells[2])
    for i0 in range(cells[0]):
        away = abs(first0 + i0 - around[0])
        extent = _extent(loudness * min(1.0, SIDELOBE / away), n2)
        if away < reach + 0.5:
            extent = max(extent, reach)
        k0, sign0 = wrap(first0 + i0, n0), sign * wrap_sign(first0 + i0, n0)
        start, stop = max(centre2 - extent, first2), min(centre2 + extent + 1, first2 + cells[2])
        work += n1 * (40 + (stop - start) * lanes // LANES)
        while start < stop:  # Twice where the run wraps.
            k2 = wrap(start, n2)
            run = min(stop - start, n2 - k2)
            curve = curves[2, start - first2 : start - first2 + run]
            for i1 in range(n1):
                factor = sign0 * curves[0, i0] * curves[1, i1] * wrap_sign(first1 + i1, n1) * wrap_sign(start, n2)
                add_row(data, offset(data, k0, wrap(first1 + i1, n1), k2), curve, gain, factor)
            for tile in range(k2 // TILE, (k2 + run - 1) // TILE + 1):
                touched[k0 // TILE, tile] |= STALE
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
def centre_time(data: Reals, phases: Complexes) -> float:
    """Multiplies each cell of a plain DFT by its axes' `phases`, (axis, cells). Returns the energy."""
    n0, n1, n2, lanes = data.shape
    energy = 0.0
    for k0 in range(n0):
        for k1 in range(n1):
            row, squares = phases[0, k0] * phases[1, k1], zeros(data)
            for lane in range(0, lanes, LANES):
                at = offset(data, k0, k1, 0) + lane
                for k2 in range(n2):
                    phase, cell = row * phases[2, k2], load(data, at + k2 * lanes)
                    store(data, at + k2 * lanes, phase.real * cell + phase.imag * times_j(cell))
                    squares += cell * cell
            energy += total(squares)
    return energy
