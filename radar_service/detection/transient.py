"""The receiver's settling at the start of each chirp.

Where sampling starts early, the first samples of every chirp carry the same slow swing, which can exceed all echoes.
It is no sinusoid: left in, it is explained by a dozen strong ghosts at short range, and its tails hide far reflectors.
"""

import numpy as np

from radar_service.nomp.engine.jit import entry
from radar_service.nomp.engine.lanes import LANES, load, store, total, zeros
from radar_service.nomp.engine.state import Reals

# The swing lies in the first of this many parts of the chirp, and is a polynomial with this many terms there.
_PARTS = 4
_TERMS = 10
# It is taken out when the first part holds this many times more of such a curve than any other part.
_EXCESS = 5.0


def settling_curves(samples: int) -> Reals:
    """(terms, samples in a part), orthonormal. Each dies away smoothly, so that subtracting it makes no new edge."""
    length = samples // _PARTS
    time = np.linspace(0, 1, length, endpoint=False)
    curves = np.polynomial.legendre.legvander(2 * time - 1, _TERMS - 1)[:, : length // 3] * (1 - time[:, None])
    return np.ascontiguousarray(np.linalg.qr(curves)[0].T, np.float32)


@entry
def remove_settling(data: Reals, mean: Reals, curves: Reals, swing: Reals) -> None:
    """Takes the swing of the mean chirp, if it has one, out of every chirp. `swing` is room as large as the mean."""
    length, lanes = curves.shape[1], mean.shape[1]
    for at in range(0, length * lanes, LANES):
        store(swing, at, zeros(swing))
    first = later = 0.0
    for part in range(_PARTS):
        energy = 0.0
        for term in range(len(curves)):
            for lane in range(0, lanes, LANES):
                weight = zeros(mean)
                for sample in range(length):
                    weight += curves[term, sample] * load(mean, (part * length + sample) * lanes + lane)
                energy += total(weight * weight)
                for sample in range(length if part == 0 else 0):
                    at = sample * lanes + lane
                    store(swing, at, load(swing, at) + curves[term, sample] * weight)
        first, later = (energy, 0.0) if part == 0 else (first, max(later, energy))
    if first > _EXCESS * later:
        for chirp in range(0, data.size, mean.size):
            for at in range(0, length * lanes, LANES):
                store(data, chirp + at, load(data, chirp + at) - load(swing, at))
