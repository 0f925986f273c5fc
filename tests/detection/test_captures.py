"""The expected values were measured independently, with a Hann-windowed FFT."""

import dataclasses

import numpy as np
import pytest

from radar_service.detection import Detector
from radar_service.recording import open_frames
from tests.detection.cubes import Point, echo, near, random_point


@pytest.fixture(scope="module")
def capture(test_data):
    def read(name):
        folder = test_data / "captures" / name
        with open_frames(folder / "adc_data.bin", folder / "radar.cfg") as source:
            return source.profile, list(source.cubes())

    return read


def in_bins(profile, detections):
    return (
        detections["range_m"] / profile.range_resolution_m,
        detections["velocity_mps"] / profile.velocity_resolution_mps,
    )


def test_movers_shows_its_four_targets_and_no_leakage(capture):
    profile, (cube,) = capture("movers")
    result = Detector(profile).detect(cube)
    for place in [(5.22, 0, 2.5), (2.93, 0.56, 6.7), (2.93, -0.81, -11.9), (2.98, -0.48, -15.9)]:
        assert near(result.detections, profile, Point(*place, 0), degrees=5).any(), place
    assert result.detections["range_m"].min() > 0.5
    assert np.abs(result.detections["velocity_mps"]).max() <= 2.6
    assert not result.truncated


def test_the_static_room_shows_its_reflectors_and_its_line_and_no_ghosts(capture):
    profile, cubes = capture("static-room")
    assert len(cubes) == 3
    false_movers = 0
    for cube in cubes:
        result = Detector(profile).detect(cube)
        ranges, dopplers = in_bins(profile, result.detections)
        for reflector in (23, 26, 29, 36, 48):
            assert ((np.abs(ranges - reflector) <= 1) & (dopplers == 0)).any(), reflector
        line = (np.abs(ranges - 204) <= 1) & (np.abs(dopplers + 22) <= 3)
        weaker_line = (np.abs(ranges - 27) <= 1) & (np.abs(dopplers - 15) <= 1)
        assert line.any()
        assert not ((np.abs(dopplers) > 0.1) & (np.abs(dopplers) <= 2)).any()
        assert not result.truncated
        false_movers += np.count_nonzero((np.abs(dopplers) > 2) & ~line & ~weaker_line)
    assert false_movers <= 1


@pytest.mark.parametrize("loops", [2, 3, 4, 7])
def test_with_few_loops_the_rooms_clutter_does_not_flood_the_detections(capture, loops):
    profile, cubes = capture("static-room")
    profile = dataclasses.replace(profile, loops=loops)
    result = Detector(profile).detect(cubes[0][8 : 8 + loops])
    ranges, _ = in_bins(profile, result.detections)
    assert all((np.abs(ranges - reflector) <= 1).any() for reflector in (23, 26, 29, 36, 48))
    assert len(ranges) < 40
    assert not result.truncated


def test_the_swing_at_the_start_of_each_chirp_does_not_outshine_the_reflectors(capture):
    profile, cubes = capture("static-room")
    ranges, _ = in_bins(profile, Detector(profile).detect(cubes[0]).detections)
    assert 22 <= ranges[0] <= 49


def test_demo_blocks_shows_its_reflector_and_nothing_moving(capture):
    profile, (cube,) = capture("demo-blocks")
    detections = Detector(profile).detect(cube).detections
    assert near(detections[:1], profile, Point(2.35, 0, 6.7, 0), degrees=5).all()
    assert np.abs(in_bins(profile, detections)[1]).max() <= 2


@pytest.mark.parametrize("doppler_bins", [3.0, 3.5, 40.3])
def test_a_20_db_mover_is_found_in_the_static_room(capture, doppler_bins):
    profile, cubes = capture("static-room")
    spectrum = np.fft.fft2(cubes[0][2:], axes=(0, 3), norm="ortho")
    noise_counts = np.sqrt(np.median(np.abs(spectrum) ** 2) / np.log(2))
    detector, rng, found = Detector(profile), np.random.default_rng(1), 0
    for trial in range(60):
        point = random_point(profile, rng, 20, doppler_bins)
        cube = cubes[trial % 3] + echo(profile, point, rng, noise_counts=noise_counts)
        found += near(detector.detect(cube).detections, profile, point, bins=0.5).any()
    assert found >= 57


@pytest.mark.parametrize("name", ["movers", "static-room", "demo-blocks"])
def test_swapped_i_and_q_is_warned_of_and_the_right_order_is_not(capture, name):
    profile, cubes = capture(name)
    detector = Detector(profile)
    assert detector.detect(cubes[0]).warnings == ()
    (warning,) = detector.detect(1j * cubes[0].conj()).warnings
    assert "mirrored" in warning


def test_chirps_in_blocks_read_in_the_usual_order_are_warned_of(capture):
    profile, (cube,) = capture("demo-blocks")
    misread = cube.reshape(4, 8, 4, 256).transpose(0, 2, 1, 3).reshape(cube.shape)
    (warning,) = Detector(profile).detect(misread).warnings
    assert "--chirps-per-block" in warning
