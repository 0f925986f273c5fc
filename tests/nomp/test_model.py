import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radar_service.nomp import synthesize, wrap


def test_a_quarter_turn_a_sample_starts_at_its_gain():
    np.testing.assert_allclose(synthesize([np.pi / 2], [2], 4), [2, 2j, -2, -2j], atol=1e-12)


def test_each_axis_takes_its_own_frequency_and_each_snapshot_its_own_gain():
    frequencies, gains = np.array([[0.3, -1.0, 2.0], [1.5, 0.2, -0.7]]), np.array([[1, 2j], [-3, 0.5]])
    y = synthesize(frequencies, gains, (3, 4, 5))
    assert y.shape == (3, 4, 5, 2)
    for index in np.ndindex(3, 4, 5):
        np.testing.assert_allclose(y[index], np.exp(1j * frequencies @ index) @ gains)


def test_no_components_give_silence():
    np.testing.assert_array_equal(synthesize([], [], (3, 4)), np.zeros((3, 4)))


@pytest.mark.parametrize(
    ("frequencies", "gains", "message"),
    [
        ([1, 2], [1, 1], "one column for each axis"),
        ([[1, 2]], [1, 1], "one row a frequency"),
        ([[1, np.nan]], [1], "NaN"),
    ],
)
def test_components_that_do_not_fit_the_shape_are_refused(frequencies, gains, message):
    with pytest.raises(ValueError, match=message):
        synthesize(frequencies, gains, (3, 4))


@given(st.floats(-100, 100) | st.sampled_from([np.pi, -np.pi, np.nextafter(-np.pi, -4)]))
def test_wrapping_keeps_the_sinusoid_and_lands_in_the_half_open_interval(frequency):
    assert -np.pi <= wrap(frequency) < np.pi
    assert np.exp(1j * wrap(frequency)) == pytest.approx(np.exp(1j * frequency))
