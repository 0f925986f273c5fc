import dataclasses

import numpy as np
import pytest

from radar_service.cli import main
from radar_service.detection import Detector, calibrate
from radar_service.errors import InputError
from radar_service.frames.cube import encode
from radar_service.profiles import Calibration, cfg_text, load_profile
from tests.detection.cubes import Point, channel_errors, cube, make_profile

PROFILE = make_profile(loops=32, tx=2)
BIAS_M = 0.07


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def test_the_printed_line_in_a_cfg_corrects_range_and_azimuth(tmp_path, capsys, rng):
    cfg, capture = tmp_path / "radar.cfg", tmp_path / "adc_data.bin"
    cfg.write_text(cfg_text(PROFILE))
    profile = load_profile(cfg)
    errors = channel_errors(profile, rng, gain_db=1.5, phase_deg=40)
    scene = [Point(3.0 + BIAS_M, 0, 0, 50), Point(6.0, 0, 30, 55)]
    capture.write_bytes(b"".join(encode(cube(profile, scene, rng, errors), profile).tobytes() for _ in range(4)))

    assert main(["calibrate", str(capture), "--cfg", str(cfg), "--range-m", "3"]) == 0
    line = capsys.readouterr().out
    name, bias_m, *parts = line.split()
    assert (name, len(parts)) == ("compRangeBiasAndRxChanPhase", 16)
    assert float(bias_m) == pytest.approx(BIAS_M, abs=0.002)
    assert np.abs(np.array(parts, float).view(complex)).max() == pytest.approx(1, abs=1e-4)

    others = [text for text in cfg.read_text().splitlines() if not text.startswith(name)]
    cfg.write_text("\n".join([line.strip(), *others]))
    samples = cube(profile, [Point(10.0 + BIAS_M, 2.0, -25, 45)], rng, errors)
    (found,) = Detector(load_profile(cfg)).detect(samples).detections
    assert found["range_m"] == pytest.approx(10, abs=0.005)
    assert found["azimuth_deg"] == pytest.approx(-25, abs=0.3)


def test_factors_multiply_the_channels_and_the_bias_is_subtracted(rng):
    turned = Calibration(range_bias_m=0.5, channel_factors=tuple(np.exp(0.5j * np.pi * np.arange(8))))
    profile = dataclasses.replace(PROFILE, calibration=turned)
    (found,) = Detector(profile).detect(cube(PROFILE, [Point(10.0, 0, 0, 45)], rng)).detections
    assert (found["range_m"], found["azimuth_deg"]) == pytest.approx((9.5, 30), abs=0.1)


def test_a_reflector_off_boresight_and_one_transmitter_give_the_inverse_of_the_errors(rng):
    profile = make_profile(loops=32)
    errors = channel_errors(profile, rng, gain_db=1, phase_deg=20)
    samples = cube(profile, [Point(4.0, 0, 15, 55)], rng, errors)
    factors = np.array(calibrate(profile, [samples], 4.0, azimuth_deg=15).channel_factors)
    corrected = factors[:4] * errors.ravel()
    np.testing.assert_allclose(corrected / corrected[0], 1, atol=0.02)
    np.testing.assert_array_equal(factors[4:], 1)


@pytest.mark.parametrize(
    ("points", "errors", "range_m", "complaint"),
    [
        ([Point(8.0, 0, 0, 50)], 1, 3.0, "0 of 2 frames"),
        ([Point(3.0, 1.0, 0, 50)], 1, 3.0, "static reflector"),
        ([Point(3.0, 0, 0, 50)], 1, -1.0, "out of sight"),
        ([Point(3.0, 0, 0, 50)], 1, float("nan"), "out of sight"),
        ([Point(3.0, 0, 0, 50)], np.array([1, 1, 0.05, 1])[:, None], 3.0, "RX2"),
        ([Point(3.0, 0, -30, 50), Point(3.0, 0, 20, 50)], 1, 3.0, "changes from frame to frame"),
    ],
)
def test_a_scene_that_cannot_calibrate_is_refused(points, errors, range_m, complaint, rng):
    with pytest.raises(InputError, match=complaint):
        calibrate(PROFILE, [cube(PROFILE, points, rng, errors) for _ in range(2)], range_m)
