import math

import numpy as np
import pytest
from scipy import integrate, stats

from radar_service.nomp import (
    all_detected_bound,
    cfar_multiplier,
    cramer_rao_bound,
    detection_probability,
    single_tone_bound,
)
from tests.nomp import twin


@pytest.mark.parametrize("snr_db", [10, 13, 16])
def test_detection_probability_is_the_papers_integral_of_marcums_q(snr_db):
    alpha, cells = 11.221, 50

    def integrand(level):
        marcum_q = stats.ncx2.sf(2 * level, 2, 2 * 0.88**2 * 10 ** (snr_db / 10))
        return marcum_q * stats.gamma.pdf(level, cells, scale=alpha / cells)

    expected, _ = integrate.quad(integrand, 1, 40)
    assert detection_probability(snr_db, 0.01, 256, cells, scalloping=0.88) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "snapshots", "test", "snr_db"),
    [((32,), 1, "grid", 11), ((8, 7), 3, "grid", 9), ((32,), 1, "refined", 11), ((6, 5), 2, "refined", 9)],
)
def test_detection_probability_predicts_a_simulated_peak_test(shape, snapshots, test, snr_db):
    rng = np.random.default_rng(2)
    trials, pfa, samples = 2000, 1e-3, math.prod(shape)
    tones = twin.atoms(rng.uniform(-np.pi, np.pi, (trials, len(shape))), shape).T.reshape(trials, 1, *shape)
    noise = rng.normal(size=(trials, snapshots, *shape, 2)) @ [1, 1j] / math.sqrt(2)
    y = math.sqrt(10 ** (snr_db / 10) / samples) * tones + noise
    padded = [n * (8 if test == "refined" else 1) for n in shape]
    power = np.mean(np.abs(np.fft.fftn(y, padded, axes=range(2, y.ndim))) ** 2, axis=1) / samples
    estimate = rng.gamma(20 * snapshots, 1 / (20 * snapshots), trials)
    alpha = cfar_multiplier(pfa, shape, 20, snapshots, test=test)
    simulated = np.mean(power.reshape(trials, -1).max(axis=1) > alpha * estimate)
    assert 0.15 < simulated < 0.85
    assert detection_probability(snr_db, pfa, shape, 20, snapshots, test=test) == pytest.approx(simulated, abs=0.035)


def test_detection_probability_keeps_the_shape_of_its_snrs_and_rises_to_one():
    chances = detection_probability([[-np.inf, 10], [15, 300]], 0.01, (64, 32, 4), 50)
    assert chances.shape == (2, 2)
    assert 0 < chances[0, 0] < chances[0, 1] < chances[1, 0] < chances[1, 1] == 1


def test_the_bound_for_all_targets_is_the_product_over_them():
    each = [detection_probability(snr_db, 0.01, 256, 50) for snr_db in (12, 14, 14)]
    assert all_detected_bound([12, 14, 14], 0.01, 256, 50) == pytest.approx(math.prod(each))


def test_the_bound_for_a_lone_tone_is_rife_and_boorstyns():
    n, amplitude, noise_power = 100, 0.5, 2.0
    expected = 6 * noise_power / (amplitude**2 * n * (n**2 - 1))
    assert cramer_rao_bound([0.7], [amplitude], n, noise_power) == pytest.approx(expected)
    assert single_tone_bound(10 * math.log10(n * amplitude**2 / noise_power), n) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shape", "snapshots", "rows"), [((16,), 1, 0), ((7, 6), 2, 0), ((4, 5, 3), 1, 0), ((24,), 2, 12)]
)
def test_the_bound_inverts_a_numerical_fisher_matrix(shape, snapshots, rows):
    rng = np.random.default_rng(3)
    frequencies = 1 + rng.uniform(0, 0.5, (3, len(shape)))
    gains = rng.normal(size=(3, snapshots, 2))
    compression = rng.normal(size=(rows, shape[0], 2)) @ [1, 1j] if rows else None

    def mean(parameters):
        omega, x = np.split(parameters, [frequencies.size])
        signal = twin.atoms(omega.reshape(frequencies.shape), shape) @ (x.reshape(gains.shape) @ [1, 1j])
        return (compression @ signal if rows else signal).ravel()

    truth = np.append(frequencies, gains)
    jacobian = np.array([(mean(truth + step) - mean(truth - step)) / 2e-5 for step in 1e-5 * np.eye(truth.size)])
    expected = np.linalg.inv(2 / 0.3 * (jacobian.conj() @ jacobian.T).real).diagonal()[: frequencies.size]
    bound = cramer_rao_bound(frequencies, gains @ [1, 1j], shape, 0.3, compression=compression)
    np.testing.assert_allclose(bound, expected.reshape(frequencies.shape), rtol=1e-3)


def test_the_bound_is_infinite_only_where_the_data_cannot_tell():
    bound = cramer_rao_bound([[1, 0], [2, 0]], [1, 0], (16, 1), 1.0)
    np.testing.assert_array_equal(np.isfinite(bound), [[True, False], [False, False]])
    assert np.isinf(cramer_rao_bound([1, 1], [1, 1j], 16, 1.0)).all()


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="snr_db holds NaN"):
        detection_probability(np.nan, 0.01, 256, 50)
    with pytest.raises(ValueError, match=r"scalloping is 3\.9"):
        detection_probability(14, 0.01, 256, 50, scalloping=3.9)
    with pytest.raises(ValueError, match="frequencies is complex"):
        cramer_rao_bound(np.array([2j]), [1], 16, 1.0)
    with pytest.raises(ValueError, match="noise_power is 0"):
        cramer_rao_bound([1], [1], 16, 0)
    with pytest.raises(ValueError, match="compression acts on one axis of 8 samples"):
        cramer_rao_bound([1], [1], 16, 1.0, compression=np.eye(8))
