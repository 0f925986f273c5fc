"""The multiplier alpha that gives a chosen false alarm rate.

Powers here are summed over the S snapshots and divided by the noise power, so a cell of pure noise is Gamma(S). A false
alarm is a peak passing the level alpha Z, where Z is the noise estimate. With m(T) the mean number of peaks above T,
Pfa = E[1 - exp(-m(alpha Z))] if all peaks share one Z, and 1 - exp(-E[m(alpha Z)]) if each has its own.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import special

from radar_service.nomp.checks import (
    require_choice,
    require_count,
    require_positive,
    require_probability,
    require_shape,
)

__all__ = ["Search", "Test", "cfar_multiplier", "false_alarm_probability", "noise_estimate_law", "solve_multiplier"]

Test = Literal["grid", "refined"]
Floats = NDArray[np.float64]

# The trapezoid rule converges geometrically on these smooth, vanishing integrands. This many nodes give six digits in
# the hardest case: one reference cell, 10^7 cells and a Pfa of 1e-9.
QUADRATURE_NODES = 1024
# The share of the noise estimate's distribution that is left out on either side, as a fraction of the Pfa sought.
NEGLECTED_TAIL = 1e-9
# In log alpha, so a relative error.
ROOT_TOLERANCE = 1e-10


class Search(NamedTuple):
    """Where a test looks for a peak: at `cells` DFT cells and, unless `dimensions` is 0, between them too.

    `volume` is the size of the continuous search, measured so that noise decorrelates over a distance of about one.
    If `local`, each peak has a noise estimate of its own.
    """

    cells: int
    dimensions: int = 0
    volume: float = 0.0
    local: bool = False

    @classmethod
    def over(cls, cells: int | Sequence[int], test: Test, local: bool) -> "Search":
        """The search that `test` makes over uniformly sampled data of this length or shape."""
        require_choice("test", test, ("grid", "refined"))
        shape = require_shape("cells", cells)
        if test == "grid":
            return cls(math.prod(shape), local=local)
        lengths = [length for length in shape if length > 1]
        volume = math.prod(2 * math.pi * math.sqrt((length**2 - 1) / 12) for length in lengths)
        return cls(math.prod(shape), len(lengths), volume, local)

    def false_alarm_rate(self, levels: Floats, weights: Floats, snapshots: int) -> float:
        """The chance that pure noise passes a threshold which takes these levels with these probabilities."""
        cell_rate = special.gammaincc(snapshots, levels)
        density = _euler_density(2 * levels, 2 * snapshots, self.dimensions) if self.dimensions else 0 * levels
        if self.local:
            cell_rate, density, weights = np.minimum([weights @ cell_rate], 1), weights @ density, np.ones(1)
        # The Euler characteristic holds in the upper tail only; the grid's peaks bound it from below everywhere.
        with np.errstate(divide="ignore"):
            peaks = np.maximum(-self.cells * np.log1p(-cell_rate), self.volume * density)
        return float(weights @ -np.expm1(-peaks))


def cfar_multiplier(
    pfa: float,
    cells: int | Sequence[int],
    reference_cells: float | None,
    snapshots: int = 1,
    *,
    test: Test = "grid",
    rank: int | None = None,
    local: bool = False,
) -> float:
    """The factor by which a peak must exceed the noise estimate, so that noise alone passes with probability `pfa`.

    Args:
        pfa: Chance of a false alarm anywhere in the spectrum, not in one cell.
        cells: Length or shape of the data, without the snapshots.
        reference_cells: Independent cells in the noise estimate, which may be a fractional effective count. None or
            infinity means that the noise power is known.
        snapshots: Snapshots over which every power is averaged.
        test: "grid" for the highest DFT cell, as in the paper; "refined" for the highest peak at any frequency.
        rank: None to average the reference cells; r to take the r-th smallest (order-statistic CFAR).
        local: False for the paper's formula, in which one noise estimate serves the whole spectrum. True if each peak
            has its own, as in `nomp_cfar`. Some of those estimates are then low by chance, so alpha is higher: barely
            in the paper's setting, but by much for many cells and a small window.
    """
    require_probability("pfa", pfa)
    search = Search.over(cells, test, local)
    return solve_multiplier(float(pfa), search, *_checked_window(reference_cells, snapshots, rank))


def false_alarm_probability(
    alpha: float,
    cells: int | Sequence[int],
    reference_cells: float | None,
    snapshots: int = 1,
    *,
    test: Test = "grid",
    rank: int | None = None,
    local: bool = False,
) -> float:
    """The inverse of `cfar_multiplier`: the chance that noise alone passes the multiplier `alpha`."""
    require_positive("alpha", alpha)
    search = Search.over(cells, test, local)
    # The result is not known yet, so the tails kept are those that a Pfa far below any in use would need.
    window = _checked_window(reference_cells, snapshots, rank)
    estimates, weights = noise_estimate_law(*window, tail=1e-20 * NEGLECTED_TAIL)
    return search.false_alarm_rate(alpha * estimates, weights, snapshots)


@lru_cache(maxsize=4096)
def solve_multiplier(pfa: float, search: Search, reference_cells: float, snapshots: int, rank: float | None) -> float:
    """`cfar_multiplier` for any `Search`, unchecked. Like the count of cells, `rank` may be an effective one."""
    estimates, weights = noise_estimate_law(reference_cells, snapshots, rank, tail=pfa * NEGLECTED_TAIL)

    def excess(log_alpha: float) -> float:
        rate = search.false_alarm_rate(math.exp(log_alpha) * estimates, weights, snapshots)
        return math.log(max(rate, np.finfo(float).tiny) / pfa)

    known_noise_level = special.gammainccinv(snapshots, pfa / search.cells)
    return math.exp(_root_of_decreasing(excess, math.log(known_noise_level / (weights @ estimates))))


def noise_estimate_law(
    count: float | None, snapshots: int, rank: float | None, tail: float = NEGLECTED_TAIL
) -> tuple[Floats, Floats]:
    """Nodes and weights of the noise estimate Z: E[f(Z)] is `weights @ f(nodes)`, less a share `tail` on each side."""
    if count is None or math.isinf(count):
        return np.array([float(snapshots)]), np.ones(1)
    if not rank:
        order = snapshots * count
        sums = np.geomspace(special.gammaincinv(order, tail), special.gammainccinv(order, tail), QUADRATURE_NODES)
        nodes, log_weights = sums / count, order * np.log(sums / order) - (sums - order)
    else:
        above = count - rank
        lowest = special.gammaincinv(snapshots, special.betaincinv(rank, above + 1, tail))
        highest = special.gammainccinv(snapshots, special.betaincinv(above + 1, rank, tail))
        nodes = np.geomspace(lowest, highest, QUADRATURE_NODES)
        log_weights = snapshots * np.log(nodes) - nodes
        log_weights += (rank - 1) * np.log(special.gammainc(snapshots, nodes))
        log_weights += above * np.log(special.gammaincc(snapshots, nodes))
    weights = np.exp(log_weights - log_weights.max())
    return nodes, weights / weights.sum()


def _checked_window(reference_cells: float | None, snapshots: int, rank: int | None) -> tuple[float, int, int | None]:
    count = math.inf if reference_cells is None else float(reference_cells)
    if not count >= 1:
        raise ValueError(f"reference_cells is {reference_cells}; use 1 or more, or None for a known noise power")
    if rank is not None:
        rank = require_count("rank", rank)
        if math.isinf(count):
            raise ValueError(f"rank is {rank}, but a known noise power has no reference cells to rank; leave rank out")
        if rank > count:
            raise ValueError(f"rank is {rank}, but there are only {count:g} reference cells; use a rank up to that")
    return count, require_count("snapshots", snapshots), rank


def _euler_density(level: Floats, freedom: int, dimensions: int) -> Floats:
    """Peaks above `level` in a unit volume of a chi-square field: its expected Euler characteristic.

    Below the formula's last maximum, holes cancel peaks and it no longer counts them, so it is held at that maximum.
    """
    factor, last_maximum = _euler_polynomial(freedom, dimensions)
    level = np.maximum(level, last_maximum)
    log_scale = dimensions / 2 * math.log(2 * math.pi) + (freedom - 2) / 2 * math.log(2) + math.lgamma(freedom / 2)
    return np.exp((freedom - dimensions) / 2 * np.log(level) - level / 2 - log_scale) * factor(level)


@lru_cache(maxsize=256)
def _euler_polynomial(freedom: int, dimensions: int) -> tuple[Polynomial, float]:
    """The polynomial factor of the Euler density, and the level of the density's last maximum."""
    v = freedom
    factor = Polynomial({1: [1], 2: [1 - v, 1], 3: [(v - 1) * (v - 2), 1 - 2 * v, 1]}[dimensions])
    slope = factor * Polynomial([(v - dimensions) / 2, -0.5]) + factor.deriv() * Polynomial([0, 1])
    return factor, float(slope.roots().real.max())


def _root_of_decreasing(function: Callable[[float], float], guess: float) -> float:
    """Bracket the root, then close in by the Illinois rule. Importing scipy.optimize would slow the service's start."""
    old, old_value = guess, function(guess)
    step = math.copysign(0.1, old_value)
    while (value := function(new := old + step)) * old_value > 0:
        old, old_value, step = new, value, 2 * step
    while abs(new - old) > ROOT_TOLERANCE and value != 0:
        trial = new - value * (new - old) / (value - old_value)
        trial_value = function(trial)
        if trial_value * value < 0:
            old, old_value = new, value
        else:
            old_value /= 2
        new, value = trial, trial_value
    return new
