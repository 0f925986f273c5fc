import io
from dataclasses import replace

import numpy as np
import pytest

from radar_service.emulator import Scene, Target
from radar_service.messages import parse
from radar_service.profiles import load_profile
from radar_service.recording import open_frames
from radar_service.viewer.plot import draw_frame, range_doppler_db
from tests.fake_service import frame, target

PROFILE = replace(load_profile("paper"), samples=64, loops=16)


def peak(cube, profile, least_speed_mps=0.0):
    ranges_m, velocities_mps, power_db = range_doppler_db(cube, profile)
    power_db[:, np.abs(velocities_mps) < least_speed_mps] = 0
    row, column = np.unravel_index(power_db.argmax(), power_db.shape)
    return ranges_m[row], velocities_mps[column], power_db.max()


def drawn(profile, *targets, **options):
    cube = np.zeros(profile.cube_shape, np.complex64)
    figure = draw_frame(cube, profile, parse(frame(0, targets)).to_numpy(), "price_$1_$.bin", **options)
    figure.savefig(io.BytesIO(), dpi=20)
    return [axes for axes in figure.axes if axes.get_title("left")]


def test_the_map_peaks_at_a_targets_range_and_velocity():
    range_m, velocity_mps, _ = peak(Scene([Target(12.0, -2.0, snr_db=40)]).cube(PROFILE), PROFILE)
    assert range_m == pytest.approx(12.0, abs=PROFILE.range_resolution_m / 4)
    assert velocity_mps == pytest.approx(-2.0, abs=PROFILE.velocity_resolution_mps / 4)


def test_the_map_of_a_real_capture_shows_its_receding_mover(test_data):
    folder = test_data / "captures" / "movers"
    with open_frames(folder / "adc_data.bin", folder / "radar.cfg") as source:
        range_m, velocity_mps, snr_db = peak(next(source.cubes()), source.profile, least_speed_mps=0.3)
    assert (range_m, velocity_mps) == (pytest.approx(2.93, abs=0.049), pytest.approx(0.56, abs=0.081))
    assert snr_db == pytest.approx(49, abs=2)


def test_a_detection_is_marked_on_the_map_and_to_the_right_in_the_top_down_view():
    spectrum, top_down = drawn(PROFILE, target(10.0, 2.0, 30.0), target(30.0), max_range_m=20)
    assert spectrum.collections[-1].get_offsets().tolist() == [[2.0, 10.0]]
    np.testing.assert_allclose(top_down.collections[0].get_offsets(), [[5.0, 8.66]], atol=0.01)
    assert not top_down.xaxis_inverted()
    assert spectrum.get_ylim() == top_down.get_ylim() == (0, 20)


def test_an_empty_frame_is_drawn_to_the_end_of_the_pass_band():
    assert drawn(PROFILE)[0].get_ylim() == (0, PROFILE.max_range_m)


def test_one_loop_gives_a_range_profile_and_one_antenna_an_arc():
    spectrum, top_down = drawn(replace(PROFILE, loops=1, rx_mask=1), target(7.0, None, None))
    assert spectrum.get_title("left").startswith("Range profile")
    np.testing.assert_allclose(np.hypot(*top_down.lines[-1].get_data()), 7.0)
