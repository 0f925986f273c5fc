"""Results do not depend on where the arrays lie in memory.

A vectorised loop has a scalar twin for arrays that may overlap, and the two round differently. The compiler's check for
overlap is cautious: arrays that are merely close can fail it.
"""

import numpy as np
import pytest
from numba.extending import is_jitted

from radar_service.detection import Detector, DetectorSettings, detector, search
from radar_service.nomp.engine import solver
from tests.detection.cubes import channel_errors, cube, make_profile, random_point

# The search has about 35 arrays, so in this many orders nearly every one comes right behind every other.
ORDERS = 200
HEAP_ALIGNMENT = 16


def map_arrays(change, value):
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map_arrays(change, each) for each in value)
    return value


def on_packed_arrays(function, rng):
    """The function, run on copies of its arrays that lie back to back in a random order."""

    def call(*arguments):
        arrays, copies = [], {}
        map_arrays(arrays.append, arguments)
        memory, at = np.zeros(sum(array.nbytes + HEAP_ALIGNMENT for array in arrays), np.uint8), 0
        for array in (arrays[index] for index in rng.permutation(len(arrays))):
            place = array.ctypes.data
            if place not in copies:  # Two views of one array stay so.
                copies[place] = memory[at : at + array.nbytes]
                copies[place][:] = array.ravel().view(np.uint8)
                at += array.nbytes + -array.nbytes % HEAP_ALIGNMENT

        def copy_of(array):
            return copies[array.ctypes.data].view(array.dtype).reshape(array.shape)

        result = function(*map_arrays(copy_of, arguments))
        for array in arrays:
            array[...] = copy_of(array)
        return result

    return call


@pytest.mark.parametrize(
    ("profile", "settings"),
    [
        (make_profile(loops=32, samples=128), {}),
        (make_profile(loops=16, tx=2, samples=64), {"cfar": "os"}),
        (make_profile(loops=16, tx=2, samples=64), {"model": "joint"}),
        (make_profile(loops=1), {"test": "grid"}),
    ],
    ids=["default", "two-tx", "joint", "one-loop"],
)
def test_detections_are_the_same_to_the_last_bit_wherever_the_arrays_lie(profile, settings, monkeypatch):
    rng = np.random.default_rng(0)
    points = [random_point(profile, rng, rng.uniform(20, 50), doppler_bins) for doppler_bins in [None] * 10 + [0] * 4]
    samples = cube(profile, points, rng) * channel_errors(profile, rng, gain_db=3).astype(np.complex64)
    detect = Detector(profile, DetectorSettings(**settings)).detect
    expected = detect(samples).detections
    assert len(expected) >= 10
    for module in (detector, search, solver):
        for name, function in vars(module).items():
            if is_jitted(function):
                monkeypatch.setattr(module, name, on_packed_arrays(function, rng))
    assert {detect(samples).detections.tobytes() for _ in range(ORDERS)} == {expected.tobytes()}
