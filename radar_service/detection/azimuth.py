"""Directions from each return's gains over the virtual array: NOMP in one short dimension, for one wave or two."""

import math

import numpy as np
from numpy.typing import NDArray

from radar_service.detection.array import VirtualArray
from radar_service.detection.returns import Returns
from radar_service.nomp.engine.jit import inlined, kernel
from radar_service.nomp.engine.spectrum import separation
from radar_service.nomp.engine.state import Doubles

Wave = tuple[float, float, float]
"""The sine of its azimuth, that sine's variance, and its share of a return's energy."""
Gains = NDArray[np.complex128]

# Points of the coarse search for each element's width of aperture.
_OVERSAMPLING = 3
_CYCLES = 12
# Two waves closer than this share of a beamwidth fit channel errors as well as they fit targets.
_CLOSEST_BEAMWIDTHS = 0.45


@inlined
def _turn(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _beam(values: Gains, step: float) -> tuple[complex, complex, complex]:
    """The sums of m^p values[m] exp(-j m step), for p from 0 to 2."""
    turn, phase = _turn(-step), 1.0 + 0j
    plain = first = second = 0j
    for element in range(len(values)):
        term = values[element] * phase
        plain, first, second = plain + term, first + element * term, second + element * element * term
        phase *= turn
    return plain, first, second


@inlined
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@kernel
def _scan(values: Gains) -> float:
    points = _OVERSAMPLING * len(values)
    best, highest = 0.0, -1.0
    advance, turn = _turn(-2 * math.pi / points), 1.0 + 0j
    for point in range(points):
        beam = 0j
        for element in range(len(values) - 1, -1, -1):
            beam = beam * turn + values[element]
        if _power(beam) > highest:
            best, highest = 2 * math.pi * point / points, _power(beam)
        turn *= advance
    return best


@kernel
def _newton_step(values: Gains, step: float) -> float:
    plain, first, second = _beam(values, step)
    curvature = (plain.conjugate() * second).real - _power(first)
    limit = 1 / len(values)
    return step + min(max((plain.conjugate() * first).imag / curvature, -limit), limit) if curvature > 0.0 else step


@kernel
def _take_wave(values: Gains, present: Doubles, elements: float, step: float) -> tuple[float, complex]:
    """Refines a wave by a Newton step and subtracts it. Returns its phase step and gain."""
    step = _newton_step(values, step)
    gain = _beam(values, step)[0] / elements
    _add_wave(values, present, step, -gain)
    return step, gain


@kernel
def _add_wave(values: Gains, present: Doubles, step: float, gain: complex) -> None:
    turn = _turn(step)
    for element in range(len(values)):
        values[element] += present[element] * gain
        gain *= turn


@kernel
def _energy(values: Gains) -> float:
    energy = 0.0
    for value in values:
        energy += _power(value)
    return energy


@kernel
def _fill_array(array: VirtualArray, returns: Returns, index: int) -> None:
    """A return's value at each element, without the phase that it gains between transmitters."""
    values, gain = array.values, returns.gain[index]
    for place in range(len(values)):
        values[place] = 0.0
    for channel, delay in enumerate(array.delays):
        value = complex(gain[2 * channel], gain[2 * channel + 1])
        value *= _turn(-2 * math.pi * delay * returns.record[index]["doppler"])
        for place in range(len(values)):
            values[place] += array.mixing[place, channel] * value


@inlined
def _wave(array: VirtualArray, step: float, share: float, noise_share: float) -> Wave:
    return separation(step / math.pi, 0.0, 2), noise_share / (2 * math.pi**2 * array.spread * share), share


@kernel
def find_waves(array: VirtualArray, returns: Returns, index: int, joint: bool) -> tuple[Wave, Wave]:
    """The one or two waves of a return. With one, the second has no share."""
    record, values, present = returns.record[index], array.values, array.present
    nothing = 0.0, 0.0, 0.0
    if len(values) == 1:
        return (math.nan, math.nan, 1.0), nothing
    if joint:  # The array has been searched already.
        return _wave(
            array, 2 * math.pi * record["array"] / len(values), 1.0, record["noise"] / record["energy"]
        ), nothing
    _fill_array(array, returns, index)
    elements = 0.0
    for weight in present:
        elements += weight
    energy, noise_share = _energy(values), record["noise"] / (len(array.delays) * record["energy"])
    step, gain = _take_wave(values, present, elements, _newton_step(values, _newton_step(values, _scan(values))))
    single = _wave(array, step, 1.0, noise_share), nothing
    misfit, needed = _energy(values), energy * (array.mismatch + array.split_alpha * noise_share)
    if not misfit > needed or elements < 4:
        return single
    other_step, other_gain = _take_wave(values, present, elements, _scan(values))
    for _ in range(_CYCLES):
        _add_wave(values, present, step, gain)
        step, gain = _take_wave(values, present, elements, step)
        _add_wave(values, present, other_step, other_gain)
        other_step, other_gain = _take_wave(values, present, elements, other_step)
    beamwidths = abs(separation((step - other_step) / math.pi, 0.0, 2)) * len(values) / 2
    if misfit - _energy(values) <= needed or beamwidths <= _CLOSEST_BEAMWIDTHS:
        return single
    first, second = elements * _power(gain) / energy, elements * _power(other_gain) / energy
    return _wave(array, step, first, noise_share), _wave(array, other_step, second, noise_share)
