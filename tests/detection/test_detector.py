"""The detector's contract: gates, budgets, bad input, and results that depend on the frame alone."""

import numpy as np
import pytest

from radar_service.detection import Detector, DetectorSettings
from radar_service.errors import InputError
from tests.detection.cubes import Point, cube, make_profile, near, noise, random_point

PROFILE = make_profile()
SCENE = [Point(5.0, 0, -30, 50), Point(10.0, 1.0, 0, 40), Point(20.0, -3.0, 30, 30)]


@pytest.fixture(scope="module")
def scene():
    return cube(PROFILE, SCENE, np.random.default_rng(3))


@pytest.fixture(scope="module")
def hard_frames():
    rng = np.random.default_rng(5)
    crowd = cube(PROFILE, [random_point(PROFILE, rng, rng.uniform(20, 50)) for _ in range(300)], rng)
    clipped = np.clip((cube(PROFILE, SCENE, rng) * 2000).view(np.float32), -32768, 32767).view(np.complex64)
    garbage = rng.integers(-32768, 32768, (*PROFILE.cube_shape, 2)).astype(np.float32).view(np.complex64)[..., 0]
    return {"crowd": crowd, "clipped": clipped, "garbage": garbage}


@pytest.mark.parametrize(
    ("settings", "ranges_m"),
    [
        ({}, [5, 10, 20]),
        ({"report_static": False}, [10, 20]),
        ({"min_range_m": 6}, [10, 20]),
        ({"max_range_m": 15}, [5, 10]),
        ({"min_speed_mps": 2}, [20]),
        ({"max_speed_mps": 2}, [5, 10]),
        ({"min_azimuth_deg": -10, "max_azimuth_deg": 10}, [10]),
    ],
    ids=str,
)
def test_gates_choose_what_is_reported_strongest_first(scene, settings, ranges_m):
    found = Detector(PROFILE, DetectorSettings(pfa=1e-4, **settings)).detect(scene).detections
    assert found["range_m"] == pytest.approx(ranges_m, abs=0.01)
    assert (found["margin_db"] >= 0).all()


def test_a_full_budget_keeps_the_strongest_and_says_so(scene):
    result = Detector(PROFILE, DetectorSettings(max_moving=1)).detect(scene)
    assert result.truncated
    assert result.detections["range_m"] == pytest.approx([5, 10], abs=0.01)
    assert not Detector(PROFILE, DetectorSettings(max_moving=2, pfa=1e-4)).detect(scene).truncated


def test_a_crowd_is_truncated(hard_frames):
    assert Detector(PROFILE).detect(hard_frames["crowd"]).truncated


def test_a_result_does_not_depend_on_earlier_frames_and_the_cube_is_not_changed(scene, hard_frames):
    used = Detector(PROFILE)
    for samples in [*hard_frames.values(), scene]:
        before = samples.copy()
        found = used.detect(samples).detections
        assert found.tobytes() == Detector(PROFILE).detect(samples).detections.tobytes()
        assert np.isfinite(found.tolist()).all()
        np.testing.assert_array_equal(samples, before)


def test_clipping_leaves_the_strongest_target_first(hard_frames):
    assert near(Detector(PROFILE).detect(hard_frames["clipped"]).detections[:1], PROFILE, SCENE[0], bins=0.1).all()


@pytest.mark.parametrize("value", [0, 100 + 50j])
def test_a_flat_frame_gives_no_detections(value):
    result = Detector(PROFILE).detect(np.full(PROFILE.cube_shape, value, complex))
    assert (len(result.detections), result.truncated) == (0, False)


def test_any_memory_layout_precision_and_scale_give_the_same_targets(scene):
    frozen = scene.copy()
    frozen.flags.writeable = False
    for samples in (np.asfortranarray(scene), scene.astype(complex), frozen, scene * 1e-6, scene * 1e3):
        assert Detector(PROFILE).detect(samples).detections["range_m"] == pytest.approx([5, 10, 20], abs=0.01)


def test_bad_cubes_are_refused_and_leave_the_detector_sound(scene):
    detector = Detector(PROFILE)
    with pytest.raises(InputError, match=r"\(loops, tx, rx, samples\) = \(128, 1, 4, 256\)"):
        detector.detect(scene[:, 0])
    with pytest.raises(InputError, match="complex"):
        detector.detect(scene.real)
    for value in (np.nan, np.inf):
        spoiled = noise(PROFILE, np.random.default_rng(0))
        spoiled[3, 0, 1, 7] = value
        with pytest.raises(InputError, match="NaN"):
            detector.detect(spoiled)
    assert len(detector.detect(scene).detections) == 3
