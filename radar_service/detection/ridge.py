"""Where the two searches meet: what movers put on the zero-Doppler row, and what slow returns put beside it."""

import math

from radar_service.detection.returns import SIGNIFICANT, SLOPE_ENERGY, Returns, add_return
from radar_service.nomp.engine.cfar import sidelobe, stray_share
from radar_service.nomp.engine.jit import entry, inlined
from radar_service.nomp.engine.lanes import LANES, load, store, zeros
from radar_service.nomp.engine.reference import by_reference
from radar_service.nomp.engine.spectrum import cell_power, dot, draw, nearest, offset, wrap, wrap_sign
from radar_service.nomp.engine.state import Atoms, Doubles, Flags, Reals, Spectrum

# One degree of freedom exceeds this many times its variance once in 10,000 times.
_RARE = 15.0
# A mover this slow, in bins, lies mostly on the row. It may claim this many times the power of the row's highest cell.
_CREEPING = 0.3
_SCALLOPING = 4.0
# A line is measured on this many rows to each side. It is in few channels, so it varies more than noise does.
_LINE_ROWS = 3
_LINE_SPREAD = 2.5
# The three-cell estimate of Doppler has this many times the least possible variance.
_THREE_CELL_LOSS = SLOPE_ENERGY / 2


@inlined
def _dirichlet(distance: float, length: int) -> float:
    angle = math.pi * distance
    return math.sin(angle) / (length * math.sin(angle / length)) if abs(distance) > 1e-12 else 1.0


@entry
def cut_out_ridge(data: Reals, row: Reals, ridge: Doubles) -> None:
    """Moves the zero-Doppler cells to `row`. `ridge` gets the highest power within one range bin."""
    _, elements, samples, _ = data.shape
    for at in range(0, row.size, LANES):
        store(row, at, load(data, at))
        store(data, at, zeros(data))
    for cell in range(samples):
        ridge[cell] = 0.0
        for near in range(cell - 1, cell + 2):
            power = 0.0
            for element in range(elements):
                power += cell_power(row, 0, element, wrap(near, samples))
            ridge[cell] = max(ridge[cell], power)


@entry
def add_movers(
    returns: Returns,
    movers: Atoms,
    snapshots: int,
    smear: float,
    gap_share: float,
    ridge: Doubles,
    row: Spectrum,
    touched: Flags,
    doubt: Doubles,
) -> None:
    """Adds the movers, and subtracts them from the row. `doubt` gets the energy that they may leave there."""
    loops, _, samples = movers.taken.shape
    spectrum = by_reference(row)
    for cell in range(samples):
        doubt[cell] = 0.0
    for mover in range(movers.count[0]):
        if not add_return(returns, movers, mover, snapshots):
            continue
        record = returns.record[returns.count[0] - 1]
        doppler, beat = record["doppler"], record["beat"]
        # The fit could not see the row, where the mover has this kernel and this derivative.
        hidden = _dirichlet(movers.frequency[mover, 0], loops)
        slope = (math.cos(math.pi * doppler) - _dirichlet(doppler, loops)) / doppler
        if (
            abs(doppler) < _CREEPING
            and record["energy"] * hidden**2 > _SCALLOPING * ridge[wrap(nearest(beat), samples)]
        ):
            returns.count[0] -= 1  # The row does not bear it out: it is a static return that wavers.
            continue
        seen = max(1 - hidden**2, 1e-9)
        seen_with_slope = max(seen - slope**2 / SLOPE_ENERGY, 1e-9)
        record["doppler_variance"] *= seen / seen_with_slope
        record["variance"] /= seen
        record["static"] = False

        place = 0.0, movers.frequency[mover, 1], movers.frequency[mover, 2]
        draw(spectrum, touched, place, movers.gain[mover], -hidden, place, math.inf)
        error = record["noise"] * ((1 / seen_with_slope - 1) / (2 * snapshots) + (1 / seen - 1) / 4)
        drift = smear * abs(doppler)
        left = _RARE * error + record["energy"] * stray_share(drift, 0.0, 0.0, doppler, 0.0)
        for cell in range(samples):
            away = min(abs(cell - beat), samples - abs(cell - beat))
            doubt[cell] += left * sidelobe(max(away - 0.5 - drift / 2, 0.0))
            doubt[cell] += gap_share * record["energy"] * sidelobe(away / 2)


@entry
def doubt_lines(residual: Reals, typical: float, alpha: float, doubt: Doubles) -> None:
    """Adds to `doubt` where raised noise, as a gap in a strong mover leaves, runs along Doppler through the row."""
    loops, elements, samples, _ = residual.shape
    rows = min(_LINE_ROWS, loops // 2)
    for cell in range(samples):
        power = 0.0
        for row in range(1, rows + 1):
            for element in range(elements):
                power += cell_power(residual, row, element, cell) + cell_power(residual, loops - row, element, cell)
        doubt[cell] += _LINE_SPREAD * alpha * max(power / (2 * rows * elements) - _LINE_SPREAD * typical, 0.0)


@entry
def add_static(returns: Returns, static: Atoms, snapshots: int, residual: Reals) -> None:
    """Adds the returns found on the row. Their Doppler is zero, unless the rows to either side plainly say otherwise.

    With c an atom's correlation on each row, its Doppler is (c[1] - c[-1]) / (c[1] + 2 c[0] + c[-1]) bins.
    """
    loops, elements, samples, lanes = residual.shape
    for atom in range(static.count[0]):
        if not add_return(returns, static, atom, snapshots):
            continue
        record, gain = returns.record[returns.count[0] - 1], static.gain[atom]
        f1, f2 = static.frequency[atom, 1], static.frequency[atom, 2]
        k1 = nearest(f1)
        above = below = here = 0.0
        for k2 in range(nearest(f2) - 2, nearest(f2) + 3):
            weight = (
                _dirichlet(f1 - wrap(k1, elements), elements) * _dirichlet(f2 - k2, samples) * wrap_sign(k2, samples)
            )
            at = offset(residual, 0, wrap(k1, elements), wrap(k2, samples))
            above += weight * dot(gain, 0, residual, at + residual.size // loops, lanes)
            below += weight * dot(gain, 0, residual, at + residual.size // loops * (loops - 1), lanes)
            here += weight * weight * record["energy"]
        below *= wrap_sign(loops, loops)
        doppler = min(max((above - below) / max(above + 2 * here + below, here), -0.5), 0.5)
        record["doppler_variance"] *= _THREE_CELL_LOSS
        record["doppler"] = doppler if doppler**2 > SIGNIFICANT * record["doppler_variance"] else 0.0
