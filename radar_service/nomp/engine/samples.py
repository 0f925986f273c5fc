"""The engine on samples of one to three dimensions, in double precision and with nothing traded for speed."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.criterion import carried_margins
from radar_service.nomp.engine.solver import Effort, Imperfections, Rule, Solver
from radar_service.nomp.engine.state import Complexes, Doubles

# Noise is taken to be at least this share of the data's energy, so that rounding errors are not detected.
_DYNAMIC_RANGE = 1e-15
# Fits use the cells this near, by the number of dimensions: beyond them lies 0.1, 1 and 4 % of an atom's energy.
_REACH = {0: 1, 1: 256, 2: 32, 3: 12}
# Disturbances add in amplitude, so an atom can be far less settled than their energies say. In data with little noise
# its remainder would then be taken for a new atom beside it, and such a pair is hard to undo.
_CAREFUL = Effort(readmission=0.85, carry=True, settled_share=0.05, slack_share=1e-3, haste=1e-5)
# With many snapshots the threshold is barely above the noise. A peak must then come this share of the way up to it.
_READMITTED_EXCESS = 0.7


class Solution(NamedTuple):
    """Strongest first."""

    frequencies: Doubles
    """(K, D) radians per sample, in [-pi, pi)."""
    gains: NDArray[np.complex128]
    """(K, S): the amplitude and phase at the first sample."""
    margin_db: Doubles
    truncated: bool


def solve(y: Complexes, rule: Rule, max_components: int, initialise: bool = True) -> Solution:
    """The sinusoids in `y`, which is (*axes, snapshots). Without `initialise`, atoms are only ever added."""
    lengths = np.array(y.shape[:-1])
    # The longest axis goes last and the shortest to the middle, where the search is coarsest.
    by_length = np.argsort(-lengths, kind="stable")
    seats = np.empty(len(lengths), np.int64)
    seats[by_length] = (2, 0, 1)[: len(lengths)]
    padded = y.reshape(*y.shape[:-1], *(1,) * (3 - len(lengths)), -1)
    arranged = np.moveaxis(padded, range(len(lengths)), seats.tolist())
    scale = float(max(np.abs(y.real).max(), np.abs(y.imag).max())) or 1.0

    readmission = max(_CAREFUL.readmission, _READMITTED_EXCESS + (1 - _READMITTED_EXCESS) / rule.alpha)
    effort = dataclasses.replace(_CAREFUL, reach=_REACH[int((lengths > 1).sum())], readmission=readmission)
    if not initialise:
        effort = dataclasses.replace(effort, admission=1.0, forward_only=True)
    rule = dataclasses.replace(rule, noise_power=(math.sqrt(rule.noise_power) / scale) ** 2)
    solver = Solver(arranged.shape[:3], y.shape[-1], rule, max_components, effort, Imperfections(), np.float64)
    solver.cells[...] = arranged / scale
    truncated = solver.run(_DYNAMIC_RANGE * solver.transform())

    atoms = solver.atoms
    record = atoms.record[: atoms.count[0]]
    margins = carried_margins(record["statistic"] / record["threshold"], record["strength"] / record["threshold"])
    order = np.argsort(-record["energy"], kind="stable")
    radians = 2 * np.pi * atoms.frequency[order][:, seats] / lengths
    gains = atoms.gain[order].view(np.complex128)[:, : solver.snapshots]
    to_first_sample = np.exp(-0.5j * radians @ (lengths - 1)) * scale / math.sqrt(lengths.prod())
    frequencies = (radians + np.pi) % (2 * np.pi) - np.pi
    return Solution(
        np.where(frequencies < np.pi, frequencies, -np.pi),
        gains * to_first_sample[:, None],
        10 * np.log10(margins[order]),
        truncated,
    )
