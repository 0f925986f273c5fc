"""The threshold at a place in the spectrum: alpha times the noise around it, and what the model leaves unexplained."""

import math

from radar_service.nomp.engine.jit import entry, inlined, kernel
from radar_service.nomp.engine.lanes import total, zeros
from radar_service.nomp.engine.spectrum import cell_power, dot, nearest, offset, products, separation, wrap
from radar_service.nomp.engine.state import Cfar, Doubles, Integers, Point, Reals, Search

# A place is on a line of raised noise when the floor is lower this many cells to both sides.
_LINE_CELLS = 3
# What lies in the notch is never quite steady. On real captures up to this share of it appears one bin away.
_RIDGE_SKIRT = 0.02
# Within this many bins of the notch, wavering and slow motion look alike.
_RIDGE_WIDTH = 2.4
# Jitter from one sample of the first axis to the next spreads this share of it evenly over that axis.
_RIDGE_JITTER = 4e-4


@kernel
def order_statistic(values: Doubles, count: int, rank: int) -> float:
    """The value of a rank (from 1) among the first `count`, which are left partly sorted."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[rank - 1], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank - 1:
            low = left
        if left > rank - 1:
            high = right
    return values[rank - 1]


@entry
def typical_power(data: Reals, cells: Integers, room: Doubles) -> float:
    """The median power of the cells at some flat indices."""
    for index, cell in enumerate(cells):
        room[index] = cell_power(data, 0, 0, cell)
    return order_statistic(room, len(cells), len(cells) // 2 + 1)


@kernel
def measure_floor(power: Reals, floor: Reals) -> None:
    """The harmonic mean over all but the last axis, which a few high cells hardly move."""
    n0, n1, n2 = power.shape
    for k2 in range(n2):
        floor[k2] = 0.0
    for k0 in range(n0):
        for k1 in range(n1):
            row = power[k0, k1]
            for k2 in range(n2):
                floor[k2] += 1.0 / row[k2]
    for k2 in range(n2):
        floor[k2] = n0 * n1 / floor[k2]


@inlined
def _turned(cell: int, length: int) -> int:
    """`wrap` without a branch, for a cell in the first two periods."""
    return max(cell - length * (cell >= length), 0)


@kernel
def _reference_power(search: Search, offsets: Integers, cell: tuple[int, int, int], lowest_floor: float) -> float:
    """From the first cells at some offsets that hold no atom and lie on no lower floor."""
    data, cfar, floor, taken = search.spectrum.data, search.cfar, search.cfar.floor, search.atoms.taken
    n0, n1, n2, lanes = data.shape
    skipped_row = 0 if search.spectrum.notched else -1
    band = cfar.band if cell[2] < cfar.band else n2
    count, index, squares = 0, 0, zeros(data)
    for index in range(len(offsets)):
        k0, k1 = _turned(cell[0] + offsets[index, 0], n0), _turned(cell[1] + offsets[index, 1], n1)
        k2 = _turned(cell[2] + offsets[index, 2], n2)
        if floor[k2] < lowest_floor or taken[k0, k1, k2] or k0 == skipped_row or k2 >= band:
            continue
        at = offset(data, k0, k1, k2)
        squares += products(data, at, data, at, lanes)
        if cfar.rank:
            cfar.samples[count] = dot(data, at, data, at, lanes)
        count += 1
        if count == cfar.reference_cells:
            break
    search.spectrum.work[0] += 6 * index + count * (lanes // 2 + (30 if cfar.rank else 0))
    if count == 0:
        return typical_power(data, cfar.sample_cells, cfar.samples)
    if cfar.rank:
        return order_statistic(cfar.samples, count, max(1, nearest(cfar.rank * count / cfar.reference_cells)))
    return total(squares) / count


@kernel
def local_noise(search: Search, place: Point) -> float:
    """From the nearest cells beyond the guard; on a line of raised noise, no less than from the cells along it."""
    cfar, floor = search.cfar, search.cfar.floor
    if cfar.known_noise > 0.0:
        return max(cfar.known_noise, cfar.least_noise)
    n0, n1, n2 = search.atoms.taken.shape
    cell = wrap(nearest(place[0]), n0), wrap(nearest(place[1]), n1), wrap(nearest(place[2]), n2)
    lowest_floor, least = cfar.floor_tolerance * floor[cell[2]], cfar.least_noise
    if max(floor[wrap(cell[2] - _LINE_CELLS, n2)], floor[wrap(cell[2] + _LINE_CELLS, n2)]) < lowest_floor:
        least, lowest_floor = max(least, _reference_power(search, cfar.line_offsets, cell, lowest_floor)), 0.0
    return max(least, _reference_power(search, cfar.offsets, cell, lowest_floor))


@kernel
def ridge_threshold(data: Reals, cfar: Cfar, place: Point, level: float) -> float:
    """Raises a threshold so that a candidate is not the wavering of what lies in the notch.

    Wavering spreads alike to both sides, and a sinusoid lies on one. So away from the notch the cells at the opposite
    frequency tell how much there is.
    """
    n0, n1, n2, _ = data.shape
    away = max(abs(separation(place[0], 0.0, n0)), 1.0)
    ridge = cfar.ridge[wrap(nearest(place[2]), n2)]
    most = ridge * _RIDGE_SKIRT / away**2
    first0, first2 = math.floor(-place[0]), math.floor(place[2])
    opposite = 0.0
    for k0 in range(first0, first0 + 2):
        for k2 in range(first2, first2 + 2):
            opposite += cell_power(data, wrap(k0, n0), wrap(nearest(place[1]), n1), wrap(k2, n2)) / 4
    least = most / away**4 if away < _RIDGE_WIDTH else 0.0
    return max(level, least, min(most, cfar.alpha * opposite)) + ridge * _RIDGE_JITTER / n0


@inlined
def sidelobe(distance: float) -> float:
    """A bound on the share of an atom's energy, or its derivative's, that shows so many bins away."""
    return 0.4 / max(distance * distance, 0.4)


@inlined
def stray_share(drift: float, array_mismatch: float, gap_share: float, away0: float, away2: float) -> float:
    """A bound on the share of a drifting sinusoid's energy that its atom leaves some bins away."""
    # A drift of w bins is a phase of 2 pi w t u over the unit square, whose variance is (pi w / 6)^2.
    share = min((math.pi * drift / 6) ** 2, 2.0) + array_mismatch
    share *= sidelobe(max(abs(away0) - drift / 2, 0.0))
    # A gap that ends inside a row of samples is short, and so wide along the last axis.
    return share * sidelobe(max(abs(away2) - drift / 2, 0.0)) + gap_share * sidelobe(away2 / 2)


@kernel
def mismatch(search: Search, place: Point, energy: float) -> float:
    """The energy that stronger atoms may leave at a place because they are not quite sinusoids."""
    spectrum, atoms, cfar = search.spectrum, search.atoms, search.cfar
    n0, _, n2, _ = spectrum.data.shape
    left = 0.0
    if cfar.smear == 0.0 and cfar.array_mismatch == 0.0:
        return left
    for atom in range(atoms.count[0]):
        if atoms.record[atom]["energy"] > energy:
            drift = cfar.smear * abs(separation(atoms.frequency[atom, 0], 0.0, n0))
            away0 = separation(place[0], atoms.frequency[atom, 0], n0)
            away2 = separation(place[2], atoms.frequency[atom, 2], n2)
            left += atoms.record[atom]["energy"] * stray_share(drift, cfar.array_mismatch, cfar.gap_share, away0, away2)
    spectrum.work[0] += 8 * atoms.count[0]
    return left


@kernel
def threshold(search: Search, place: Point, energy: float) -> tuple[float, float]:
    """The noise around a candidate of some energy, and the threshold for its statistic."""
    cfar = search.cfar
    noise = local_noise(search, place)
    level = cfar.alpha * noise
    if search.spectrum.notched:
        level = ridge_threshold(search.spectrum.data, cfar, place, level)
    return noise, level + cfar.doubt[wrap(nearest(place[2]), len(cfar.doubt))] + mismatch(search, place, energy)
