"""The sinusoids of a frame, from both searches. Frequencies are in bins, and powers are summed over the channels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.engine.jit import entry, kernel
from radar_service.nomp.engine.spectrum import dot, separation
from radar_service.nomp.engine.state import Atoms, Integers, Reals

SLOPE_ENERGY = math.pi**2 / 3
"""The energy of a unit sinusoid's derivative, per bin squared."""
SIGNIFICANT = 9.0
"""A Doppler is plainly not zero when its square is this many times its variance."""

RETURN = np.dtype(
    [
        ("doppler", np.float64),  # Signed.
        ("array", np.float64),  # Signed; along the antennas, with the joint model.
        ("beat", np.float64),
        ("energy", np.float64),
        ("noise", np.float64),  # Around it, clutter included.
        ("margin", np.float64),
        ("variance", np.float64),  # Of `beat` and `array`.
        ("doppler_variance", np.float64),
        ("static", np.bool_),
    ],
    align=True,
)


class Returns(NamedTuple):
    count: Integers  # type: ignore[assignment]
    """(1,)"""
    record: NDArray[np.void]
    """(capacity,) of `RETURN`."""
    gain: Reals
    """(capacity, lanes), as a cell holds the channels."""


def empty_returns(capacity: int, lanes: int) -> Returns:
    return Returns(np.zeros(1, np.int64), np.zeros(capacity, RETURN), np.zeros((capacity, lanes), np.float32))


@kernel
def add_return(returns: Returns, atoms: Atoms, atom: int, snapshots: int) -> bool:
    """Appends an atom if it passed its test. Its variances are the Cramer-Rao bound of a lone sinusoid."""
    source, gain = atoms.record[atom], atoms.gain[atom]
    if not source["statistic"] >= source["threshold"]:
        return False
    loops, elements, samples = atoms.taken.shape
    record = returns.record[returns.count[0]]
    record["doppler"] = separation(atoms.frequency[atom, 0], 0.0, loops)
    record["array"] = separation(atoms.frequency[atom, 1], 0.0, elements)
    record["beat"] = separation(atoms.frequency[atom, 2], samples / 2, samples) + samples / 2
    record["energy"] = dot(gain, 0, gain, 0, len(gain))
    record["noise"], record["margin"] = source["noise"], source["statistic"] / source["threshold"]
    record["variance"] = record["noise"] / (2 * snapshots * SLOPE_ENERGY * record["energy"])
    record["doppler_variance"] = record["variance"]
    record["static"] = record["doppler"] ** 2 <= SIGNIFICANT * record["variance"]
    for lane in range(len(gain)):
        returns.gain[returns.count[0], lane] = gain[lane]
    returns.count[0] += 1
    return True


@entry
def add_returns(returns: Returns, atoms: Atoms, snapshots: int) -> None:
    for atom in range(atoms.count[0]):
        add_return(returns, atoms, atom, snapshots)
