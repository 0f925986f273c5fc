"""The coarse search, on a grid of half bins.

Halfway between two cells, their sum over the square root of two holds 81 % of a sinusoid's energy. So no zero-padded
transform is needed, and the search follows the residual as atoms are drawn.
"""

import math

from radar_service.nomp.engine.jit import inlined, kernel
from radar_service.nomp.engine.lanes import LANES, Lanes, largest_total, load, total, zeros
from radar_service.nomp.engine.spectrum import nearest, offset, wrap, wrap_sign
from radar_service.nomp.engine.state import CHANGED, STALE, TILE, Peaks, Point, Reals, Spectrum

COARSE_SHARE = 0.8
"""The least share of a sinusoid's energy that the search sees, for each axis."""


@inlined
def _next_cell(data: Reals, axis: int, cell: int, stride: int) -> tuple[int, float]:
    """The distance in memory to the next cell along an axis, and its weight in their sum."""
    length = data.shape[axis]
    if cell + 1 < length:
        return stride, 1.0
    return -cell * stride, wrap_sign(length, length) if length > 1 else 0.0


@inlined
def _corner_powers(data: Reals, at: int, next0: tuple[int, float], next2: tuple[int, float]) -> tuple[Lanes, ...]:
    """Lanes of power at a cell, and half a bin on along the last axis, the first, and both."""
    (step0, sign0), (step2, sign2) = next0, next2
    here = along2 = along0 = both = zeros(data)
    lane, stop = at, at + data.shape[3]
    while lane < stop:
        cell, above = load(data, lane), load(data, lane + step0)
        pair = cell + sign2 * load(data, lane + step2)
        column = cell + sign0 * above
        square = pair + sign0 * (above + sign2 * load(data, lane + step0 + step2))
        here += cell * cell
        along2 += pair * pair
        along0 += column * column
        both += square * square
        lane += LANES
    return here, 0.5 * along2, 0.5 * along0, 0.25 * both


@inlined
def _enter(peaks: Peaks, tile0: int, tile2: int, power: float) -> None:
    tree = peaks.tournament
    node = len(tree) // 2 + tile0 * peaks.touched.shape[1] + tile2
    while node >= 1 and tree[node] != power:
        tree[node] = power
        power, node = max(power, tree[node ^ 1]), node // 2


@kernel
def _survey_tile(spectrum: Spectrum, peaks: Peaks, tile0: int, tile2: int) -> None:
    """Works out a tile's powers, and enters the highest in the tournament."""
    data = spectrum.data
    n0, n1, n2, lanes = data.shape
    first, highest = tile2 * TILE, 0.0
    for k0 in range(tile0 * TILE, min((tile0 + 1) * TILE, n0)):
        next0 = _next_cell(data, 0, k0, n1 * n2 * lanes)
        for k1 in range(n1):
            at = offset(data, k0, k1, first)
            powers, spent = peaks.power[k0, k1, first : first + TILE], peaks.spent[k0, k1, first : first + TILE]
            for index in range(len(powers)):
                next2 = _next_cell(data, 2, first + index, lanes)
                here, along2, along0, both = _corner_powers(data, at + index * lanes, next0, next2)
                powers[index] = 0 if spent[index] else largest_total(here, along2, along0, both)
                highest = max(highest, powers[index])
    _enter(peaks, tile0, tile2, highest)
    peaks.touched[tile0, tile2] &= CHANGED
    spectrum.work[0] += min(TILE, n0) * n1 * TILE * (6 + lanes // 2)


@kernel
def _highest_cell(peaks: Peaks, tile0: int, tile2: int) -> tuple[int, int, int]:
    """A tile's highest untried cell, which this enters in the tournament."""
    n0, n1, _ = peaks.power.shape
    highest, cell = 0.0, (0, 0, 0)
    for k0 in range(tile0 * TILE, min((tile0 + 1) * TILE, n0)):
        for k1 in range(n1):
            for index, power in enumerate(peaks.power[k0, k1, tile2 * TILE : (tile2 + 1) * TILE]):
                if power > highest:
                    highest, cell = power, (k0, k1, tile2 * TILE + index)
    _enter(peaks, tile0, tile2, highest)
    return cell


@kernel
def mark_changed(spectrum: Spectrum, peaks: Peaks, place: Point) -> None:
    """Flags the tiles within an atom's reach of a place."""
    n0, _, n2 = peaks.power.shape
    reach0, reach2 = min(spectrum.reach, n0 // 2), min(spectrum.reach, n2 // 2)
    for k0 in range(nearest(place[0]) - reach0, nearest(place[0]) + reach0 + 1, 2):
        for k2 in range(nearest(place[2]) - reach2, nearest(place[2]) + reach2 + 1, 2):
            peaks.touched[wrap(k0, n0) // TILE, wrap(k2, n2) // TILE] |= CHANGED


@kernel
def reopen(spectrum: Spectrum, peaks: Peaks) -> None:
    """Lets the cells of the tiles that have changed since the last call be tried again."""
    n0, n1, _ = peaks.power.shape
    for tile0 in range(peaks.touched.shape[0]):
        for tile2 in range(peaks.touched.shape[1]):
            if peaks.touched[tile0, tile2] & CHANGED:
                peaks.touched[tile0, tile2] = 0
                for k0 in range(tile0 * TILE, min((tile0 + 1) * TILE, n0)):
                    for k1 in range(n1):
                        spent = peaks.spent[k0, k1, tile2 * TILE : (tile2 + 1) * TILE]
                        for index in range(len(spent)):
                            spent[index] = 0
                _survey_tile(spectrum, peaks, tile0, tile2)


@kernel
def highest_peak(spectrum: Spectrum, peaks: Peaks, least: float) -> tuple[float, Point]:
    """The power and place of the highest untried peak; the power is 0 if none is above `least`.

    Drawing an atom mostly lowers the residual, so a stale tile is surveyed only once it leads.
    """
    tree, data = peaks.tournament, spectrum.data
    while tree[1] > least:
        node = 1
        while node < len(tree) // 2:
            node = 2 * node + (tree[2 * node + 1] > tree[2 * node])
        tile0, tile2 = divmod(node - len(tree) // 2, peaks.touched.shape[1])
        if peaks.touched[tile0, tile2] & STALE:
            _survey_tile(spectrum, peaks, tile0, tile2)
            continue
        k0, k1, k2 = _highest_cell(peaks, tile0, tile2)
        spectrum.work[0] += 250
        if tree[node] >= tree[1] > least:
            lanes = data.shape[3]
            next0, next2 = _next_cell(data, 0, k0, data.size // data.shape[0]), _next_cell(data, 2, k2, lanes)
            here, along2, along0, both = _corner_powers(data, offset(data, k0, k1, k2), next0, next2)
            half0 = largest_total(along0, both, both, both) > largest_total(here, along2, here, here)
            half2 = total(both) > total(along0) if half0 else total(along2) > total(here)
            return tree[1], (k0 + 0.5 * half0, float(k1), k2 + 0.5 * half2)
    return 0.0, (0.0, 0.0, 0.0)


@kernel
def spend(peaks: Peaks, place: Point) -> None:
    """Marks the cells on the slopes of a peak as tried."""
    n0, n1, n2 = peaks.power.shape
    first0, first2 = math.floor(place[0] - 0.25), math.floor(place[2] - 0.25)
    for k0 in range(first0, first0 + 2):
        for k2 in range(first2, first2 + 2):
            cell = wrap(k0, n0), wrap(nearest(place[1]), n1), wrap(k2, n2)
            peaks.spent[cell], peaks.power[cell] = 1, 0
