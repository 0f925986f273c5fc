"""Repairs in the time domain: samples that never arrived, and chirps that a transient or another radar spoiled.

Both are replaced by the frame's mean chirp. Static clutter, by far the strongest signal, then has no gap to spread
over Doppler.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.engine.cfar import order_statistic
from radar_service.nomp.engine.jit import entry, kernel
from radar_service.nomp.engine.lanes import LANES, load, store, total, zeros
from radar_service.nomp.engine.state import Doubles, Flags, Integers, Reals

# So many zero samples in a row are lost data: noise of even one count seldom makes them.
_SHORTEST_GAP = 4
# An outlier's energy about the mean chirp is this many median deviations above the median, and this many times it.
# Movers that beat with each other swing that energy fivefold, but they widen the deviation too.
_OUTLIER_DEVIATIONS = 12.0
_OUTLIER_RATIO = 1.3
_FEWEST_LOOPS_TO_COMPARE = 4
# A huge outlier spoils the mean, and hides a smaller one until it is left out.
_PASSES = 3
_MOST_GAPS = 4096


class Repair(NamedTuple):
    """Room to work in."""

    mean: Reals
    """(samples, lanes)"""
    present: Reals
    """(samples, lanes): how many loops the mean is over."""
    gaps: Integers
    """(loop, channel, start, stop) of each run of lost samples."""
    outlying: Flags
    """(loops,)"""
    energy: Doubles
    """(2, loops): about the mean chirp, and room to sort it."""


def empty_repair(data: Reals) -> Repair:
    loops, _, samples, lanes = data.shape
    mean, present = np.zeros((2, samples, lanes), data.dtype)
    return Repair(mean, present, np.zeros((_MOST_GAPS, 4), np.int64), np.zeros(loops, np.uint8), np.zeros((2, loops)))


@kernel
def _copy_and_find_gaps(cube: NDArray[np.uint64], cells: NDArray[np.uint64], gaps: Integers) -> int:
    loops, channels, samples = cube.shape
    count = 0
    for loop in range(loops):
        for channel in range(channels):
            chirp, silent = cube[loop, channel], 0
            for sample in range(samples):
                cells[loop, 0, sample, channel] = chirp[sample]
            for sample in range(samples):
                silent += chirp[sample] == 0
            start = 0
            while silent >= _SHORTEST_GAP and start < samples and count < len(gaps):
                stop = start
                while stop < samples and chirp[stop] == 0:
                    stop += 1
                if stop - start >= _SHORTEST_GAP:
                    gaps[count, 0], gaps[count, 1], gaps[count, 2], gaps[count, 3] = loop, channel, start, stop
                    count += 1
                start = stop + 1
    return count


@kernel
def _fill_gaps_with_mean(data: Reals, repair: Repair, gaps: int) -> None:
    """Takes the mean over the sound loops, without their gaps, and fills the gaps with it."""
    mean, present = repair.mean, repair.present
    sound = 0
    for at in range(0, mean.size, LANES):
        store(mean, at, zeros(mean))
    for loop in range(len(data)):
        if not repair.outlying[loop]:
            sound += 1
            for at in range(0, mean.size, LANES):
                store(mean, at, load(mean, at) + load(data, loop * mean.size + at))
    for sample in range(mean.shape[0]):
        for lane in range(mean.shape[1]):
            present[sample, lane] = sound
    for gap in range(gaps):
        loop, channel = repair.gaps[gap, 0], repair.gaps[gap, 1]
        for sample in range(repair.gaps[gap, 2], repair.gaps[gap, 3] * (1 - np.int64(repair.outlying[loop]))):
            for lane in range(2 * channel, 2 * channel + 2):
                mean[sample, lane] -= data[loop, 0, sample, lane]
                present[sample, lane] -= 1
    for sample in range(mean.shape[0]):
        for lane in range(mean.shape[1]):
            mean[sample, lane] /= max(present[sample, lane], 1)
    for gap in range(gaps):
        loop, channel = repair.gaps[gap, 0], repair.gaps[gap, 1]
        for sample in range(repair.gaps[gap, 2], repair.gaps[gap, 3]):
            for lane in range(2 * channel, 2 * channel + 2):
                data[loop, 0, sample, lane] = mean[sample, lane]


@kernel
def _mark_outliers(data: Reals, repair: Repair) -> int:
    """Returns how many more loops stand out."""
    loops, mean = len(data), repair.mean
    energy, room = repair.energy[0], repair.energy[1]
    for loop in range(loops):
        squares = zeros(data)
        for at in range(0, mean.size, LANES):
            difference = load(data, loop * mean.size + at) - load(mean, at)
            squares += difference * difference
        energy[loop] = room[loop] = total(squares)
    median = order_statistic(room, loops, loops // 2 + 1)
    for loop in range(loops):
        room[loop] = abs(energy[loop] - median)
    deviation = order_statistic(room, loops, loops // 2 + 1)
    # A fast mover leaves a part in `loops` of itself in the mean, which adds to some loops and takes from the others.
    swing = ((loops + 1) / (loops - 1)) ** 2
    limit = max(median + _OUTLIER_DEVIATIONS * deviation, _OUTLIER_RATIO * swing * median)
    found = 0
    for loop in range(loops):
        if energy[loop] > limit and not repair.outlying[loop]:
            repair.outlying[loop] = 1
            found += 1
    return found


@entry
def load_and_repair(cube: NDArray[np.uint64], cells: NDArray[np.uint64], data: Reals, repair: Repair) -> float:
    """Copies a (loops, channels, samples) cube into the engine's `data`, repairs it, and returns the share replaced.

    `cube` and `cells`, a view of `data`, hold each complex sample as one word.
    """
    gaps = _copy_and_find_gaps(cube, cells, repair.gaps)
    for loop in range(len(data)):
        repair.outlying[loop] = 0
    for attempt in range(_PASSES):
        _fill_gaps_with_mean(data, repair, gaps)
        if len(data) < _FEWEST_LOOPS_TO_COMPARE or attempt == _PASSES - 1 or not _mark_outliers(data, repair):
            break
    replaced = 0
    for gap in range(gaps):
        replaced += repair.gaps[gap, 3] - repair.gaps[gap, 2]
    for loop in range(len(data)):
        if repair.outlying[loop]:
            replaced += cube.size // len(data)
            for at in range(0, repair.mean.size, LANES):
                store(data, loop * repair.mean.size + at, load(repair.mean, at))
    return replaced / cube.size
