import numpy as np
import pytest

from radar_service.nomp import nomp_cfar, nomp_cfar_forward, nomp_known_noise
from tests.nomp.scenes import assert_found, noise, noisy_tones, tones

SHAPE = (128,)
BINS = [100.4, 12.7, 63.9]


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def matrix_of(kind, rng):
    return {
        "quaternary": 1j ** rng.integers(4, size=(48, 128)) / np.sqrt(128),
        "real": rng.normal(size=(48, 128)) / np.sqrt(128),
        "missing samples": np.eye(128)[np.sort(rng.permutation(128)[:48])],
        "tall": noise(rng, 160, 128) / np.sqrt(128),
    }[kind]


@pytest.mark.parametrize("options", [{}, {"test": "grid"}, {"cfar": "os"}], ids=str)
@pytest.mark.parametrize("snapshots", [1, 3])
@pytest.mark.parametrize("kind", ["quaternary", "real", "missing samples", "tall"])
def test_tones_and_the_whole_signal_are_recovered(rng, kind, snapshots, options):
    matrix = matrix_of(kind, rng)
    signal, gains = tones(rng, BINS, [48, 44, 40], SHAPE, snapshots)
    y = matrix @ signal + noise(rng, len(matrix), snapshots)
    fit = nomp_cfar(y, pfa=1e-4, snapshots=True, compression=matrix, **options)
    assert_found(fit, BINS, SHAPE, within_bins=0.03)
    np.testing.assert_allclose(fit.gains, gains, rtol=0.1)
    assert np.linalg.norm(fit.signal - signal) < 0.03 * np.linalg.norm(signal)
    assert fit.noise_power == pytest.approx(1, abs=0.45)
    np.testing.assert_allclose(fit.snr_db, np.array([48, 44, 40]) + 10 * np.log10(len(matrix) / 128), atol=3)


@pytest.mark.parametrize("test", ["refined", "grid"])
def test_the_identity_gives_what_the_compiled_engine_gives(rng, test):
    y = noisy_tones(rng, BINS, [30, 24, 18], SHAPE)[:, 0]
    plain, through = nomp_cfar(y, test=test), nomp_cfar(y, test=test, compression=np.eye(128))
    np.testing.assert_array_less(np.abs(through.frequencies - plain.frequencies), 0.2 * plain.frequency_std)
    np.testing.assert_allclose(through.margin_db, plain.margin_db, atol=0.3)


@pytest.mark.parametrize("kind", ["quaternary", "missing samples"])
def test_noise_free_measurements_give_the_exact_tones(rng, kind):
    matrix = matrix_of(kind, rng)
    signal, gains = tones(rng, BINS, [40, 20, 0], SHAPE)
    fit = nomp_cfar(matrix @ signal[:, 0], compression=matrix)
    assert_found(fit, BINS, SHAPE, within_bins=1e-8)
    np.testing.assert_allclose(fit.gains, gains, rtol=1e-7)


def test_a_constant_is_found_and_zeros_are_not(rng):
    matrix = matrix_of("missing samples", rng)
    assert_found(nomp_cfar(np.ones(48), compression=matrix), [0], SHAPE, within_bins=1e-8)
    assert nomp_cfar(np.zeros(48), compression=matrix).signal.shape == SHAPE


def test_a_matrix_that_is_blind_to_half_the_band_finds_what_lies_in_the_other_half(rng):
    matrix = np.fft.fft(np.eye(128), norm="ortho")[:64]
    y = matrix @ tones(rng, [20.4], 30, SHAPE)[0][:, 0] + noise(rng, 64)
    assert_found(nomp_cfar(y, pfa=1e-3, compression=matrix), [20.4], SHAPE, within_bins=0.1)


def test_scaling_the_matrix_scales_only_the_gains(rng):
    matrix = matrix_of("quaternary", rng)
    y = matrix @ tones(rng, BINS, [30, 24, 18], SHAPE)[0][:, 0] + noise(rng, 48)
    plain, scaled = nomp_cfar(y, compression=matrix), nomp_cfar(1e30 * y, compression=1e-40 * matrix)
    np.testing.assert_allclose(scaled.margin_db, plain.margin_db, atol=1e-6)
    np.testing.assert_allclose(scaled.gains, 1e70 * plain.gains, rtol=1e-6)


def test_the_baselines_take_a_matrix_too(rng):
    matrix = matrix_of("quaternary", rng)
    y = matrix @ tones(rng, BINS, [50, 40, 30], SHAPE)[0][:, 0] + noise(rng, 48)
    assert_found(nomp_known_noise(y, 1.0, pfa=1e-4, compression=matrix), BINS, SHAPE, within_bins=0.1)
    assert_found(nomp_cfar_forward(y, pfa=1e-4, compression=matrix), BINS, SHAPE, within_bins=0.1)


@pytest.mark.parametrize("method", [nomp_cfar, nomp_cfar_forward])
def test_too_few_components_keep_the_strongest_and_say_so(rng, method):
    matrix = matrix_of("quaternary", rng)
    y = matrix @ tones(rng, BINS, [50, 40, 30], SHAPE)[0][:, 0] + noise(rng, 48)
    fit = method(y, max_components=2, compression=matrix)
    assert_found(fit, BINS[:2], SHAPE, within_bins=0.1)
    assert fit.truncated


@pytest.mark.parametrize("kind", ["quaternary", "missing samples"])
def test_noise_alone_passes_at_about_the_rate_asked_for(rng, kind):
    matrix = matrix_of(kind, rng)
    alarms = sum(len(nomp_cfar(noise(rng, 48), 0.1, 2, compression=matrix)) for _ in range(300))
    assert 15 <= alarms <= 48  # 30 are expected, with a standard deviation of 5.5.


@pytest.mark.parametrize(
    ("y", "matrix", "message"),
    [
        (np.ones(40), np.ones((48, 128)), "compression has 48 rows"),
        (np.ones((48, 2)), np.ones((48, 128)), "with snapshots=True"),
        (np.ones(48), np.ones(48), r"use an \(M, N\) matrix"),
        (np.ones(48), np.full((48, 128), np.nan), "compression holds NaN"),
        (np.ones(48), np.zeros((48, 128)), "all zeros"),
        (np.ones(48), np.ones((48, 20)), "window is larger than the data"),
        (np.ones(2), np.eye(128)[:2], "at least 3"),
    ],
)
def test_a_matrix_that_does_not_fit_is_named(y, matrix, message):
    with pytest.raises(ValueError, match=message):
        nomp_cfar(y, compression=matrix)
