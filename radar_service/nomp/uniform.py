"""Uniformly sampled data go to the Numba engine, which the radar detector shares."""

import math

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp import engine
from radar_service.nomp.criterion import Components, Criterion


def solve(y: NDArray[np.complex128], criterion: Criterion, max_components: int, initialise: bool) -> Components:
    """y is (*axes, S). Without `initialise`, components are only added."""
    rule = engine.Rule(
        alpha=criterion.multiplier(y.shape[:-1], y.shape[-1]),
        refined=criterion.test == "refined",
        reference_cells=criterion.reference_cells,
        guard_cells=criterion.guard_cells,
        rank=criterion.rank or 0,
        noise_power=criterion.noise_power or 0.0,
    )
    # A component takes the noise out of the 2^D cells around it. If components took more than half of all the cells,
    # the noise estimate would fall with each new one, until pure noise passed the test.
    cells = math.prod(y.shape[:-1])
    room = cells // 2**y.ndim if criterion.noise_power is None else cells
    found = engine.solve(y, rule, min(max_components, max(room, 1)), initialise)
    return Components(found.frequencies, found.gains, found.margin_db, found.truncated)
