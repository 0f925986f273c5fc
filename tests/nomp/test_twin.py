"""The compiled kernels against the literal twin."""

from types import SimpleNamespace

import numpy as np
import pytest

from radar_service.nomp import cfar_multiplier, nomp_cfar, nomp_cfar_forward, nomp_known_noise
from tests.nomp import twin
from tests.nomp.scenes import assert_found, bins_apart, noisy_tones

# Reference cells at equal distance are taken in the order of the axes, and these shapes have the engine's own order.
SCENES = {
    "even length, across the wrap": ((128,), [-0.3, 20.5, 41.0, 63.8], [30, 26, 22, 19]),
    "odd length, with a close pair": ((101,), [10.2, 10.9, 70.7], [34, 28, 20]),
    "two dimensions": ((15, 20), [[14.6, 3.3], [7.4, 9.9], [0.9, 4.6]], [30, 25, 22]),
    "three dimensions": ((9, 6, 12), [[8.7, 1.5, 2.4], [3.2, 5.6, 7.0]], [30, 24]),
}


def assert_same(fit, expected, shape):
    """To a fifth of the error that noise causes: the kernels stop once a step gains next to nothing."""
    frequencies, gains, margins = expected
    assert len(fit) == len(frequencies) > 0
    order = bins_apart(fit.frequencies[:, None], frequencies, shape).argmin(axis=1)
    errors = np.angle(np.exp(1j * (fit.frequencies - frequencies[order])))
    np.testing.assert_array_less(np.abs(errors), 0.2 * fit.frequency_std)
    gain_std = np.sqrt((1 + 1.5 * len(shape)) / np.prod(shape))  # At sample 0, where each frequency's error adds to it.
    np.testing.assert_allclose(fit.gains, gains[order], atol=0.2 * gain_std)
    np.testing.assert_allclose(fit.margin_db, margins[order], atol=0.1)


@pytest.mark.parametrize(
    ("test", "snapshots", "rank"), [("refined", 1, 0), ("grid", 1, 0), ("refined", 5, 30), ("grid", 2, 30)]
)
@pytest.mark.parametrize("scene", SCENES)
def test_nomp_cfar_agrees_with_the_twin(scene, test, snapshots, rank):
    shape, bins, snr_db = SCENES[scene]
    y = noisy_tones(np.random.default_rng(4), bins, snr_db, shape, snapshots)
    alpha = cfar_multiplier(0.01, shape, 40, snapshots, test=test, rank=rank or None, local=True)
    expected = twin.nomp_cfar(y, twin.Rule(alpha, test == "refined", 40, 2, rank), max_components=6)
    fit = nomp_cfar(y, 0.01, 6, 40, test, snapshots=True, cfar="os" if rank else "ca", rank=rank or None)
    assert_same(fit, expected, shape)


@pytest.mark.parametrize("test", ["refined", "grid"])
@pytest.mark.parametrize("scene", SCENES)
def test_nomp_with_known_noise_agrees_with_the_twin(scene, test):
    shape, bins, snr_db = SCENES[scene]
    y = noisy_tones(np.random.default_rng(5), bins, snr_db, shape)
    rule = twin.Rule(cfar_multiplier(0.01, shape, None, test=test), test == "refined", noise_power=1.0)
    expected = twin.forward(y, rule)
    assert_same(nomp_known_noise(y, 1.0, test=test, snapshots=True), expected, shape)


def test_the_forward_method_agrees_with_the_twin():
    shape, bins, snr_db = SCENES["even length, across the wrap"]
    y = noisy_tones(np.random.default_rng(6), bins, snr_db, shape)
    rule = twin.Rule(cfar_multiplier(0.01, shape, 24, test="refined", local=True), reference_cells=24)
    expected = twin.forward(y, rule)
    assert_same(nomp_cfar_forward(y, reference_cells=24, snapshots=True), expected, shape)


@pytest.mark.parametrize("test", ["refined", "grid"])
def test_tones_near_the_threshold_get_the_twins_verdicts(test):
    rng, shape, bins = np.random.default_rng(7), (96,), [10.4, 30.1, 55.7, 80.9]
    rule = twin.Rule(cfar_multiplier(0.01, shape, 40, test=test, local=True), test == "refined", 40)
    ours, theirs = [], []
    for _ in range(25):
        y = noisy_tones(rng, bins, 11.5, shape)
        ours.append(len(nomp_cfar(y, 0.01, 8, 40, test, snapshots=True)))
        theirs.append(len(twin.nomp_cfar(y, rule, max_components=8)[0]))
    assert len(set(theirs)) >= 3
    assert np.mean(np.equal(ours, theirs)) >= 0.9


def test_the_twin_itself_finds_the_truth():
    shape, bins, snr_db = SCENES["two dimensions"]
    y = noisy_tones(np.random.default_rng(8), bins, np.add(snr_db, 40), shape)
    frequencies, gains, margins = twin.nomp_cfar(y, twin.Rule(alpha=16.0), max_components=6)
    order = np.argsort(-np.abs(gains[:, 0]))
    assert_found(SimpleNamespace(frequencies=frequencies[order]), bins, shape, within_bins=0.002)
    assert margins[order][1] == pytest.approx(65 - 10 * np.log10(16), abs=2)
