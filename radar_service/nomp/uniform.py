"""Uniformly sampled data go to the Numba engine, which the radar detector shares."""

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
    found = engine.solve(y, rule, max_components, initialise)
    return Components(found.frequencies, found.gains, found.margin_db, found.truncated)
