"""Where the two searches meet: what movers put on the zero-Doppler row, and what slow returns put beside it."""

import math

from radar_service.nomp.engine.cfar import sidelobe, stray_share
from radar_service.nomp.engine.jit import entry, inlined
from radar_service.nomp.engine.reference import by_reference
from radar_service.nomp.engine.spectrum import dot, draw, nearest, offset, wrap, wrap_sign
from radar_service.nomp.engine.state import Doubles, Flags, Reals, Spectrum

# The energy of a unit sinusoid's derivative, per bin squared.
SLOPE_ENERGY = math.pi**2 / 3
# The three-cell estimate of Doppler has this many times the least possible variance.
CREEP_VARIANCE = SLOPE_ENERGY / 2
# One degree of freedom exceeds this many times its variance once in 10,000 times.
_RARE = 15.0


@inlined
def _kernel_at(distance: float, length: int) -> float:
    angle = math.pi * distance
    return math.sin(angle) / (length * math.sin(angle / length)) if abs(distance) > 1e-9 else 1.0


@entry
def take_movers_off(
    row: Spectrum,
    touched: Flags,
    doubt: Doubles,
    bins: Doubles,
    gains: Reals,
    hidden: Doubles,
    error: Doubles,
    drift: Doubles,
) -> None:
    """Subtracts the movers from the zero-Doppler row, and notes in `doubt` the energy that each may leave there.

    `hidden` is each mover's kernel on the row, and `error` the variance of what is subtracted.
    """
    samples, spectrum = len(doubt), by_reference(row)
    for mover in range(len(bins)):
        gain = gains[mover]
        draw(spectrum, touched, (0.0, bins[mover, 1], bins[mover, 2]), gain, -hidden[mover], 1e-200)
        energy = dot(gain, 0, gain, 0, len(gain))
        left = _RARE * error[mover] + energy * stray_share(drift[mover], 0.0, bins[mover, 0], 0.0)
        centre = bins[mover, 2] % samples
        for cell in range(samples):
            away = abs(cell - centre)
            doubt[cell] += left * sidelobe(max(min(away, samples - away) - 0.5 - drift[mover] / 2, 0.0))


@entry
def creep(residual: Reals, bins: Doubles, gains: Reals, doppler: Doubles) -> None:
    """The Doppler of returns found on the zero-Doppler row, from their energy on the rows either side.

    With c the correlation on each row, it is (c[1] - c[-1]) / (c[1] + 2 c[0] + c[-1]) bins.
    """
    loops, elements, samples, lanes = residual.shape
    for atom in range(len(bins)):
        gain = gains[atom]
        above = below = here = 0.0
        k1 = nearest(bins[atom, 1])
        for k2 in range(nearest(bins[atom, 2]) - 2, nearest(bins[atom, 2]) + 3):
            weight = _kernel_at(bins[atom, 2] - k2, samples) * _kernel_at(bins[atom, 1] - k1, elements)
            signed = weight * wrap_sign(k2, samples) * wrap_sign(k1, elements)
            at = offset(residual, 0, wrap(k1, elements), wrap(k2, samples))
            above += signed * dot(gain, 0, residual, at + offset(residual, 1, 0, 0), lanes)
            below += signed * dot(gain, 0, residual, at + offset(residual, loops - 1, 0, 0), lanes)
            here += weight * weight * dot(gain, 0, gain, 0, lanes)
        below *= wrap_sign(-1, loops)
        doppler[atom] = min(max((above - below) / max(above + below + 2 * here, here), -0.5), 0.5)
