"""Directions from each return's gains over the virtual array: NOMP in one short dimension, for one wave or two."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.engine.jit import entry, inlined, kernel
from radar_service.nomp.engine.state import Doubles

Gains = NDArray[np.complex128]

# Points of the coarse search for each element's width of aperture.
_OVERSAMPLING = 3
_CYCLES = 12
# Two waves closer than this share of a beamwidth fit channel errors as well as they fit targets.
_CLOSEST_BEAMWIDTHS = 0.45


class Waves(NamedTuple):
    """Each field is (K, 2). A return with one wave has no energy in its second."""

    phase_step: Doubles
    """From one element to the next: pi times the sine of the azimuth."""
    energy: Doubles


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


@entry
def find_waves(gains: Gains, present: Doubles, needed: Doubles, waves: Waves) -> None:
    """Fits each row of `gains`, which it uses up. A second wave must explain the energy `needed` for that row.

    `present` is 1 for the places in the array that have an element, and 0 for the others.
    """
    elements = 0.0
    for weight in present:
        elements += weight
    for row in range(len(gains)):
        values = gains[row]
        step, gain = _take_wave(values, present, elements, _newton_step(values, _newton_step(values, _scan(values))))
        waves.phase_step[row, 0], waves.energy[row, 0] = step, elements * _power(gain)
        misfit = _energy(values)
        if misfit <= needed[row] or elements < 4:
            continue
        other_step, other_gain = _take_wave(values, present, elements, _scan(values))
        for _ in range(_CYCLES):
            _add_wave(values, present, step, gain)
            step, gain = _take_wave(values, present, elements, step)
            _add_wave(values, present, other_step, other_gain)
            other_step, other_gain = _take_wave(values, present, elements, other_step)
        apart = abs((step - other_step + math.pi) % (2 * math.pi) - math.pi) * len(values) / (2 * math.pi)
        if misfit - _energy(values) > needed[row] and apart > _CLOSEST_BEAMWIDTHS:
            waves.phase_step[row, 0], waves.energy[row, 0] = step, elements * _power(gain)
            waves.phase_step[row, 1], waves.energy[row, 1] = other_step, elements * _power(other_gain)
