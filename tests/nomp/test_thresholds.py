import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from radar_service.nomp import cfar_multiplier, false_alarm_probability


@pytest.mark.parametrize(
    ("reference_cells", "snapshots", "alpha"),
    [(50, 1, 11.22), (60, 1, 11.03), (50, 10, 2.81), (50, 50, 1.67), (None, 1, 10.15), (math.inf, 1, 10.15)],
)
def test_alpha_is_the_papers(reference_cells, snapshots, alpha):
    assert cfar_multiplier(1e-2, 256, reference_cells, snapshots) == pytest.approx(alpha, abs=0.005)


@pytest.mark.parametrize("pfa", [0.3, 1e-2, 1e-9])
@pytest.mark.parametrize("reference_cells", [1, 7.5, 50, 1e5])
def test_one_cell_gives_the_textbook_cell_averaging_multiplier(pfa, reference_cells):
    textbook = reference_cells * (pfa ** (-1 / reference_cells) - 1)
    assert cfar_multiplier(pfa, 1, reference_cells) == pytest.approx(textbook, rel=1e-6)


@pytest.mark.parametrize("pfa", [0.3, 1e-2, 1e-9])
@pytest.mark.parametrize(("reference_cells", "rank"), [(16, 12), (50, 38), (50, 1), (50, 50)])
def test_one_cell_gives_rohlings_order_statistic_rate(pfa, reference_cells, rank):
    alpha = cfar_multiplier(pfa, 1, reference_cells, rank=rank)
    rohling = math.prod((reference_cells - i) / (reference_cells - i + alpha) for i in range(rank))
    assert rohling == pytest.approx(pfa, rel=1e-6)


def chance_of_a_peak(level, shape, snapshots, test):
    """The definitions, written out with scipy.stats."""
    if test == "grid":
        return -math.expm1(math.prod(shape) * stats.gamma.logcdf(level, snapshots))
    u, v, d = 2 * level, 2 * snapshots, len(shape)
    volume = math.prod(2 * math.pi * math.sqrt((n * n - 1) / 12) for n in shape)
    polynomial = [1, u - (v - 1), u * u - (2 * v - 1) * u + (v - 1) * (v - 2)][d - 1]
    density = 2 * u * stats.chi2.pdf(u, v) * polynomial / (2 * math.pi * u) ** (d / 2)
    return 1.0 if u < v + 2 * d * math.sqrt(v) else -math.expm1(-volume * density)


@pytest.mark.parametrize("pfa", [0.3, 1e-9])
@pytest.mark.parametrize(
    ("shape", "snapshots", "test", "rank"),
    [
        ((10**7,), 1, "grid", None),
        ((10**7,), 8, "grid", 24),
        ((10**7,), 1, "refined", 24),
        ((4000, 2500), 4, "refined", None),
        ((250, 200, 200), 2, "refined", None),
    ],
)
def test_the_rate_holds_at_the_extremes_by_adaptive_quadrature(pfa, shape, snapshots, test, rank):
    cells = 32
    alpha = cfar_multiplier(pfa, shape, cells, snapshots, test=test, rank=rank)

    def integrand(z):
        if rank is None:
            density = stats.gamma.pdf(z, snapshots * cells, scale=1 / cells)
        else:
            below = stats.gamma.cdf(z, snapshots)
            density = stats.beta.pdf(below, rank, cells - rank + 1) * stats.gamma.pdf(z, snapshots)
        return density * chance_of_a_peak(alpha * z, shape, snapshots, test)

    knees = snapshots * np.array([0.3, 0.5, 0.7, 1, 1.5])
    rate, _ = integrate.quad(integrand, 0.01, 5 * snapshots, points=knees, epsabs=0, epsrel=1e-5)
    assert rate == pytest.approx(pfa, rel=1e-3)


@pytest.mark.parametrize("rank", [None, 15])
@pytest.mark.parametrize(
    ("shape", "snapshots", "test"),
    [((64,), 1, "grid"), ((8, 9), 3, "grid"), ((32,), 1, "refined"), ((17,), 3, "refined"), ((8, 5), 1, "refined")],
)
def test_simulated_noise_passes_at_the_rate_asked_for(shape, snapshots, test, rank):
    rng = np.random.default_rng(1)
    trials, cells, pfa = 2000, 20, 0.1
    noise = (rng.normal(size=(trials, snapshots, *shape, 2)) @ [1, 1j]).astype(np.complex64) / math.sqrt(2)
    padded = [n * (8 if test == "refined" else 1) for n in shape]
    power = np.mean(np.abs(np.fft.fftn(noise, padded, axes=range(2, noise.ndim))) ** 2, axis=1) / math.prod(shape)
    reference = np.sort(rng.gamma(snapshots, 1 / snapshots, size=(trials, cells)))
    estimate = reference.mean(axis=1) if rank is None else reference[:, rank - 1]
    alpha = cfar_multiplier(pfa, shape, cells, snapshots, test=test, rank=rank)
    rate = np.mean(power.reshape(trials, -1).max(axis=1) > alpha * estimate)
    assert rate == pytest.approx(pfa, abs=3.5 * math.sqrt(pfa * (1 - pfa) / trials))


@pytest.mark.parametrize("rank", [None, 6])
def test_local_estimates_in_a_small_window_need_a_higher_multiplier_than_the_papers(rank):
    rng = np.random.default_rng(1)
    powers = rng.exponential(size=(2000, 64))
    reference = np.sort(rng.exponential(size=(2000, 64, 8)))
    ratios = (powers / (reference.mean(axis=2) if rank is None else reference[..., rank - 1])).max(axis=1)
    assert np.mean(ratios > cfar_multiplier(0.1, 64, 8, rank=rank, local=True)) == pytest.approx(0.1, abs=0.02)
    assert np.mean(ratios > cfar_multiplier(0.1, 64, 8, rank=rank)) > 0.14


def test_local_estimates_give_the_papers_multiplier_for_one_test_in_each_cell():
    assert cfar_multiplier(0.01, 256, 50, local=True) == pytest.approx(11.25, abs=0.01)


def test_axes_of_length_one_do_not_count():
    assert cfar_multiplier(0.01, (1, 256, 1), 50, test="refined") == pytest.approx(12.67, abs=0.005)
    assert cfar_multiplier(0.01, (1, 1), 50, test="refined") == cfar_multiplier(0.01, 1, 50)


def test_a_count_of_cells_may_be_written_as_a_float():
    assert cfar_multiplier(0.01, 1e7, 50) == cfar_multiplier(0.01, 10**7, 50)


@given(
    pfa=st.floats(1e-9, 0.3),
    shape=st.lists(st.integers(1, 215), min_size=1, max_size=3),
    cells=st.floats(1, 1000),
    snapshots=st.integers(1, 100),
    ordered=st.booleans(),
)
def test_the_refined_test_needs_no_less_than_the_grid_and_both_invert(pfa, shape, cells, snapshots, ordered):
    rank = math.ceil(cells / 2) if ordered else None
    alphas = {test: cfar_multiplier(pfa, shape, cells, snapshots, test=test, rank=rank) for test in ("grid", "refined")}
    assert alphas["refined"] >= alphas["grid"] * (1 - 1e-9)
    for test, alpha in alphas.items():
        assert false_alarm_probability(alpha, shape, cells, snapshots, test=test, rank=rank) == pytest.approx(
            pfa, rel=1e-4
        )


def test_the_least_pfa_has_a_multiplier_even_with_one_reference_cell():
    assert cfar_multiplier(1e-100, 1, 1) == pytest.approx(1e100, rel=1e-2)  # One cell passes with 1 / (1 + alpha).


def test_a_fractional_count_of_cells_lies_between_its_neighbours():
    alphas = [cfar_multiplier(0.01, 256, cells, rank=10) for cells in (20, 20.5, 21)]
    assert all(low < high for low, high in itertools.pairwise(alphas))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pfa": 0}, "pfa is 0"),
        ({"pfa": 1e-300}, "use 1e-100 or more"),
        ({"pfa": 1.0}, "pfa is 1.0"),
        ({"pfa": math.nan}, "pfa is nan"),
        ({"cells": 0}, "cells is 0"),
        ({"cells": 2.5}, "cells is 2.5"),
        ({"cells": (4, 4, 4, 4), "test": "refined"}, "1 to 3 dimensions"),
        ({"reference_cells": 0}, "reference_cells is 0"),
        ({"reference_cells": math.nan}, "reference_cells is nan"),
        ({"snapshots": 0}, "snapshots is 0"),
        ({"test": "fine"}, "use 'grid' or 'refined'"),
        ({"rank": 51}, "only 50 reference cells"),
        ({"rank": 5, "reference_cells": None}, "known noise power"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        cfar_multiplier(**{"pfa": 0.01, "cells": 256, "reference_cells": 50} | change)


def test_the_library_loads_without_the_parts_of_scipy_that_are_slow_to_import():
    slow = "{'scipy.stats', 'scipy.optimize', 'scipy.integrate'}"
    code = f"import sys, radar_service.nomp as n; n.cfar_multiplier(0.01, 256, 50); print({slow} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
