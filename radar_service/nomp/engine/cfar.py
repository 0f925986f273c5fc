"""The threshold at a place in the spectrum: alpha times the noise around it, and what the model leaves unexplained."""

import math

from radar_service.nomp.engine.jit import entry, inlined, kernel
from radar_service.nomp.engine.spectrum import cell_power, nearest, separation, wrap
from radar_service.nomp.engine.state import Atoms, Cfar, Doubles, Integers, Point, Reals, Search, Spectrum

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


@kernel
def local_noise(spectrum: Spectrum, atoms: Atoms, cfar: Cfar, place: Point) -> float:
    """From the nearest cells beyond the guard that hold no atom and lie on no lower floor."""
    if cfar.known_noise > 0.0:
        return max(cfar.known_noise, cfar.least_noise)
    data, offsets = spectrum.data, cfar.offsets
    n0, n1, n2, lanes = data.shape
    c0, c1, c2 = wrap(nearest(place[0]), n0), wrap(nearest(place[1]), n1), wrap(nearest(place[2]), n2)
    lowest_floor = cfar.floor_tolerance * cfar.floor[c2]
    count, index, power_sum = 0, 0, 0.0
    while count < cfar.reference_cells and index < len(offsets):
        k0, k1 = wrap(c0 + offsets[index, 0], n0), wrap(c1 + offsets[index, 1], n1)
        k2 = wrap(c2 + offsets[index, 2], n2)
        index += 1
        if cfar.floor[k2] < lowest_floor or atoms.taken[k0, k1, k2] or (spectrum.notched and k0 == 0):
            continue
        power = cell_power(data, k0, k1, k2)
        cfar.samples[count] = power
        power_sum += power
        count += 1
    spectrum.work[0] += 6 * index + count * lanes
    if count == 0:
        return max(typical_power(data, cfar.sample_cells, cfar.samples), cfar.least_noise)
    if cfar.rank:
        rank = max(1, nearest(cfar.rank * count / cfar.reference_cells))
        return max(order_statistic(cfar.samples, count, rank), cfar.least_noise)
    return max(power_sum / count, cfar.least_noise)


@kernel
def ridge_threshold(data: Reals, cfar: Cfar, place: Point) -> float:
    """What a candidate must exceed so as not to be the wavering of what lies in the notch.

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
    return max(least, ridge * _RIDGE_JITTER / n0, min(most, cfar.alpha * opposite))


@inlined
def sidelobe(distance: float) -> float:
    """A bound on the share of an atom's energy, or its derivative's, that shows so many bins away."""
    return 0.4 / max(distance * distance, 0.4)


@inlined
def stray_share(drift: float, array_mismatch: float, away0: float, away2: float) -> float:
    """A bound on the share of a drifting sinusoid's energy that its atom leaves some bins away."""
    # A drift of w bins is a phase of 2 pi w t u over the unit square, whose variance is (pi w / 6)^2.
    share = min((math.pi * drift / 6) ** 2, 2.0) + array_mismatch
    return share * sidelobe(max(abs(away0) - drift / 2, 0.0)) * sidelobe(max(abs(away2) - drift / 2, 0.0))


@kernel
def mismatch(spectrum: Spectrum, atoms: Atoms, cfar: Cfar, place: Point, energy: float) -> float:
    """The energy that stronger atoms may leave at a place because they are not quite sinusoids."""
    n0, _, n2, _ = spectrum.data.shape
    left = 0.0
    for atom in range(atoms.count[0]):
        if atoms.record[atom]["energy"] > energy:
            drift = cfar.smear * abs(separation(atoms.frequency[atom, 0], 0.0, n0))
            away0 = separation(place[0], atoms.frequency[atom, 0], n0)
            away2 = separation(place[2], atoms.frequency[atom, 2], n2)
            left += atoms.record[atom]["energy"] * stray_share(drift, cfar.array_mismatch, away0, away2)
    spectrum.work[0] += 8 * atoms.count[0]
    return left


@kernel
def threshold(search: Search, place: Point, energy: float) -> tuple[float, float]:
    """The noise around a candidate of some energy, and the threshold for its statistic."""
    spectrum, atoms, cfar = search.spectrum, search.atoms, search.cfar
    noise = local_noise(spectrum, atoms, cfar, place)
    level = cfar.alpha * noise
    if spectrum.notched:
        level = max(level, ridge_threshold(spectrum.data, cfar, place))
    level += cfar.doubt[wrap(nearest(place[2]), len(cfar.doubt))]
    if cfar.smear > 0.0 or cfar.array_mismatch > 0.0:
        level += mismatch(spectrum, atoms, cfar, place, energy)
    return noise, level
