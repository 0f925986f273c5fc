import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radar_service.nomp import fft_cfar, nomp_cfar, nomp_cfar_forward, nomp_known_noise
from tests.nomp.scenes import assert_found, noise, noisy_tones, radians, tones

CFAR_METHODS = [nomp_cfar, nomp_cfar_forward, fft_cfar]


@pytest.fixture
def rng():
    return np.random.default_rng(10)


@pytest.mark.parametrize("test", ["refined", "grid"])
@pytest.mark.parametrize("snapshots", [1, 3])
@pytest.mark.parametrize(
    "shape",
    [(256,), (97,), (1, 128), (128, 1), (31, 16), (64, 2), (3, 50), (1, 99, 1), (20, 1, 15), (5, 16, 9), (32, 8, 3)],
)
def test_tones_are_found_strongest_first_in_any_shape(rng, shape, snapshots, test):
    bins = np.array([[0.21], [0.83], [0.47]]) * shape * (np.array(shape) > 1)
    signal, gains = tones(rng, bins, [50, 45, 40], shape, snapshots)
    fit = nomp_cfar(signal + noise(rng, *signal.shape), pfa=1e-4, test=test, snapshots=True)
    assert_found(fit, bins, shape, within_bins=0.03)
    np.testing.assert_allclose(fit.gains, gains, rtol=0.1)
    assert fit.margin_db.shape == (3,)
    assert (fit.margin_db > 15).all()
    assert not fit.truncated
    assert not fit.frequencies[:, np.array(shape) == 1].any()


def test_without_snapshots_the_gains_are_one_column(rng):
    fit = nomp_cfar(noisy_tones(rng, [[3.2, 5.1]], 30, (16, 16))[..., 0])
    assert (fit.frequencies.shape, fit.gains.shape, fit.signal.shape) == ((1, 2), (1, 1), (16, 16))


@pytest.mark.parametrize("method", CFAR_METHODS)
@pytest.mark.parametrize(("shape", "snapshots"), [((128,), False), ((12, 13), False), ((128, 2), True)])
def test_zeros_hold_no_components(method, shape, snapshots):
    fit = method(np.zeros(shape), snapshots=snapshots)
    assert fit.frequencies.shape == fit.frequency_std.shape == (0, len(shape) - snapshots)
    assert fit.gains.shape == (0, 2 if snapshots else 1)
    assert (fit.noise_power, fit.truncated, len(fit.snr_db), fit.residual.any()) == (0, False, 0, False)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize(("shape", "count"), [((256,), 16), ((63,), 3), ((32, 25), 5), ((64, 2), 3), ((16, 12, 7), 3)])
def test_noise_free_tones_are_recovered_exactly_and_nothing_else(rng, shape, count, dtype):
    for _ in range(10):
        bins = (np.arange(count)[:, None] + rng.uniform(0, 0.7, (count, len(shape)))) / count * shape
        signal, gains = tones(rng, bins, np.linspace(40, 0, count), shape)
        fit = nomp_cfar(signal.astype(dtype), snapshots=True)
        assert_found(fit, bins, shape, within_bins=1e-4)
        np.testing.assert_allclose(fit.gains, gains, rtol=1e-3)
        assert np.isfinite(fit.margin_db).all()
        assert not fit.truncated


@pytest.mark.parametrize("method", CFAR_METHODS)
@pytest.mark.parametrize(
    ("y", "frequency"),
    [
        (np.ones(256), [0]),
        ((-1) ** np.arange(128), [-np.pi]),
        (1j ** np.arange(64), [np.pi / 2]),
        (np.ones((16, 16)), [0, 0]),
    ],
    ids=["constant", "nyquist", "quarter", "plane"],
)
def test_a_tone_that_fills_exactly_one_cell_is_found(method, y, frequency):
    fit = method(y)
    assert len(fit) == 1
    assert ((-np.pi <= fit.frequencies) & (fit.frequencies < np.pi)).all()
    np.testing.assert_allclose(np.exp(1j * fit.frequencies[0]), np.exp(1j * np.array(frequency)), atol=1e-7)
    assert fit.gains[0, 0] == pytest.approx(1)


def test_a_real_cosine_is_a_pair_of_tones():
    fit = nomp_cfar((3 * np.cos(0.7 * np.arange(255))).tolist())
    np.testing.assert_allclose(np.sort(fit.frequencies[:, 0]), [-0.7, 0.7])
    np.testing.assert_allclose(fit.gains, 1.5, rtol=1e-5)


def test_an_impulse_holds_no_tones():
    assert len(nomp_cfar(np.eye(256)[3])) == 0


@given(exponent=st.integers(-290, 290), phase=st.floats(0, 6), seed=st.integers(0, 1000))
def test_scaling_the_data_changes_no_decision(exponent, phase, seed):
    y = noisy_tones(np.random.default_rng(seed), [10.3, 40.8, 77.5, 100.1], [25, 13, 12, 11], (128,))[:, 0]
    factor = 10.0**exponent * np.exp(1j * phase)
    plain, scaled = nomp_cfar(y), nomp_cfar(factor * y)
    np.testing.assert_allclose(scaled.frequencies, plain.frequencies, atol=1e-8)
    np.testing.assert_allclose(scaled.gains / factor, plain.gains, rtol=1e-6)
    np.testing.assert_allclose(scaled.margin_db, plain.margin_db, atol=1e-6)
    np.testing.assert_allclose(scaled.snr_db, plain.snr_db, atol=1e-6)


def test_a_known_noise_power_scales_with_the_data(rng):
    y = noisy_tones(rng, [10.3, 40.8], [25, 15], (128,))[:, 0]
    np.testing.assert_allclose(nomp_known_noise(1e-9 * y, 1e-18).margin_db, nomp_known_noise(y, 1).margin_db)


def test_a_known_noise_power_too_small_to_represent_beside_the_data_is_still_negligible(rng):
    y = noisy_tones(rng, [10.3, 40.8], [25, 15], (128,))[:, 0]
    fit = nomp_known_noise(1e200 * y, 1, max_components=4)
    assert (len(fit), fit.truncated) == (4, True)


def test_the_data_are_neither_changed_nor_kept(rng):
    y = np.asfortranarray(noisy_tones(rng, [[3.2, 5.1]], 30, (16, 32))[:, ::2, 0])
    before = y.copy()
    fit = nomp_cfar(y)
    np.testing.assert_array_equal(y, before)
    y[:] = 0
    np.testing.assert_allclose(fit.signal + fit.residual, before)


def test_a_weak_tone_is_found_beside_one_80_db_stronger(rng):
    fit = nomp_cfar(noisy_tones(rng, [40.5, 43.2], [100, 20], (256,)), pfa=1e-4, snapshots=True)
    assert_found(fit, [40.5, 43.2], (256,), within_bins=0.2)


def test_too_few_components_keep_the_strongest_and_say_so(rng):
    y = noisy_tones(rng, [20.2, 90.7, 150.1, 210.4], [45, 40, 35, 30], (256,))[:, 0]
    fit = nomp_cfar(y, max_components=2)
    assert_found(fit, [20.2, 90.7], (256,), within_bins=0.05)
    assert fit.truncated
    assert not nomp_cfar(y, max_components=4).truncated


@pytest.mark.parametrize("test", ["refined", "grid"])
@pytest.mark.parametrize(
    ("shape", "reference_cells", "max_components"),
    [((16,), 8, 32), ((32,), 16, 32), ((56,), 50, 32), ((8, 8), 32, 32), ((6, 6, 6), 50, 32), ((256,), 50, 10**9)],
)
def test_room_for_too_many_components_does_not_turn_noise_into_tones(rng, shape, reference_cells, max_components, test):
    found = [len(nomp_cfar(noise(rng, *shape), 0.01, max_components, reference_cells, test)) for _ in range(200)]
    assert sum(found) <= 7  # 2 are expected, and more than 7 has a chance of 0.001.


def test_noise_in_very_many_snapshots_does_not_use_up_the_components(rng):
    fit = nomp_cfar(rng.normal(size=(64, 2000, 2)) @ [1, 1j], snapshots=True)
    assert (len(fit), fit.truncated) == (0, False)


def test_the_threshold_follows_a_sloping_noise_floor(rng):
    n = 1024
    floor = 10 ** (0.75 * np.cos(2 * np.pi * np.arange(n) / n))  # 15 dB up at frequency 0, and 15 dB down at pi.
    y = np.fft.ifft(floor * noise(rng, n), norm="ortho") + tones(rng, [500.3], 5, (n,))[0][:, 0]
    assert_found(nomp_cfar(y, pfa=1e-3), [500.3], (n,), within_bins=0.2)


def test_initialising_finds_the_tones_that_hide_each_other_from_the_forward_method(rng):
    bins = 100.3 + 4 * np.arange(10)
    y = noisy_tones(rng, bins, 25, (256,))[:, 0]
    assert (len(nomp_cfar(y, 1e-3, reference_cells=30)), len(nomp_cfar_forward(y, 1e-3, reference_cells=30))) == (10, 0)


def test_an_order_statistic_ignores_the_neighbours_that_hide_a_tone_from_the_mean(rng):
    y = noisy_tones(rng, [100, 106, 112], [40, 40, 25], (256,))[:, 0]
    assert len(fft_cfar(y, pfa=1e-3)) == 2
    assert len(fft_cfar(y, pfa=1e-3, cfar="os")) == 3


def test_the_fft_detector_reports_the_nearest_cell_and_the_papers_margin(rng):
    y = noisy_tones(rng, [40.2], 25, (256,))[:, 0]
    spectrum = np.fft.fft(y) / 256
    reference = np.abs(np.r_[spectrum[6:36], spectrum[45:75]]) ** 2
    fit = fft_cfar(y, reference_cells=60)
    np.testing.assert_allclose(fit.frequencies, radians([40], (256,)))
    assert fit.gains[0, 0] == pytest.approx(spectrum[40])
    assert fit.margin_db[0] == pytest.approx(
        10 * math.log10(abs(spectrum[40]) ** 2 / 11.06 / reference.mean()), abs=0.01
    )


def test_the_fft_detector_works_in_three_dimensions_with_snapshots(rng):
    bins = [[3, 15, 2], [20, 4, 0]]
    fit = fft_cfar(noisy_tones(rng, bins, [25, 20], (32, 16, 3), snapshots=2), pfa=1e-3, snapshots=True)
    assert_found(fit, bins, (32, 16, 3), within_bins=1e-9)


def test_a_single_sample_can_be_tested_against_a_known_noise():
    assert nomp_known_noise([10j], 1.0).gains == pytest.approx(np.array([[10j]]))
    assert len(nomp_known_noise([1j], 1.0)) == 0


def test_the_fit_knows_its_noise_snr_and_errors(rng):
    bins, shape = [30.3, 31.1, 180.6], (256,)
    signal, _ = tones(rng, bins, [36, 30, 24], shape)
    fits = [nomp_cfar(5 * (signal + noise(rng, 256, 1)), pfa=1e-6, snapshots=True) for _ in range(300)]
    assert np.mean([fit.noise_power for fit in fits]) == pytest.approx(25, rel=0.012)
    np.testing.assert_allclose(np.mean([fit.snr_db for fit in fits], axis=0), [36, 30, 24], atol=0.2)
    scatter = np.std([fit.frequencies for fit in fits], axis=0)
    np.testing.assert_allclose(np.mean([fit.frequency_std for fit in fits], axis=0), scatter, rtol=0.15)


@pytest.mark.parametrize("method", CFAR_METHODS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.r_[np.ones(99), np.nan], {}, r"NaN or infinite values, the first at index \[99\]"),
        (np.r_[np.inf, np.ones(99)], {}, "NaN or infinite"),
        (np.ma.masked_equal(np.arange(100), 3), {}, "masked"),
        ([], {}, "empty"),
        (np.ones((100, 0)), {"snapshots": True}, "empty"),
        (None, {}, "y is None"),
        ("text", {}, "not an array of numbers"),
        (1.0, {}, "1 to 3 axes"),
        (np.ones((4, 4, 4, 4)), {}, "set snapshots=True"),
        (np.ones(100), {"snapshots": True}, "and then one of snapshots"),
        (np.ones((100, 4)), {"snapshots": 4}, "snapshots is 4"),
        (np.ones(32), {"guard_cells": 2}, "window is larger than the data.*reference_cells=27 or fewer"),
        (np.zeros((7, 7)), {}, "window is larger than the data"),
        (np.ones(3), {"reference_cells": 1}, "fewer guard_cells or more data"),
        (np.ones(100), {"pfa": 1.5}, "pfa is 1.5"),
        (np.ones(100), {"reference_cells": 0}, "reference_cells is 0"),
        (np.ones(100), {"guard_cells": -1}, "guard_cells is -1"),
        (np.ones(100), {"cfar": "go"}, "use 'ca' or 'os'"),
        (np.ones(100), {"rank": 3}, "add cfar='os'"),
        (np.ones(100), {"cfar": "os", "rank": 51}, "rank is 51"),
    ],
)
def test_bad_input_is_named(method, y, options, message):
    with pytest.raises(ValueError, match=message):
        method(y, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "fine"}, "test is 'fine'"),
        ({"max_components": 0}, "max_components is 0"),
        ({"noise_power": 0}, "noise_power is 0"),
    ],
)
def test_bad_settings_of_the_pursuit_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        nomp_known_noise(np.ones(100), **{"noise_power": 1} | options)


@pytest.mark.parametrize("compression", [None, np.eye(256)], ids=["uniform", "compressive"])
def test_on_the_grid_a_tone_between_cells_is_carried_by_a_weaker_one_that_passes(rng, compression):
    # The noise has a flat spectrum, so the threshold is 10.5 dB. Halfway between cells, 13.5 dB shows as 9.6 dB.
    flat = np.fft.ifft(
        np.exp(2j * np.pi * rng.random(256)) * ~np.isin(np.arange(256), np.r_[36:46, 196:205]), norm="ortho"
    )
    between, on_a_cell = (tones(rng, [bins], snr_db, (256,))[0][:, 0] for bins, snr_db in ((40.5, 13.5), (200, 11.5)))
    assert len(nomp_cfar(flat + between, test="grid", compression=compression)) == 0
    fit = nomp_cfar(flat + between + on_a_cell, test="grid", compression=compression)
    assert_found(fit, [40.5, 200], (256,), within_bins=0.1)
    assert fit.margin_db[0] == fit.margin_db[1] > 0
