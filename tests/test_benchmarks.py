"""The benchmarks run, and their yardsticks are right. Nothing here asserts a speed."""

import numpy as np
import pytest

from benchmarks.scenes import __main__ as scenes
from benchmarks.scenes.baseline import FftCfar
from benchmarks.scenes.cases import FIELD, TWO_TX
from benchmarks.scenes.trials import PFA, match, matched_methods, measure
from benchmarks.speed import frames
from benchmarks.speed.measure import interleave, memory_bytes, stage_shares
from radar_service.emulator import Scene
from tests.detection.cubes import Point, cube


@pytest.mark.parametrize("order_statistic", [False, True])
def test_the_fft_detector_interpolates_and_removes_the_tdm_phase(order_statistic):
    points = [Point(7.31, 2.63, 31.0, 45), Point(22.07, -1.18, -12.0, 45)]
    found = FftCfar(TWO_TX, order_statistic, threshold=10).detect(cube(TWO_TX, points, np.random.default_rng(0)))
    assert len(found) == len(match(found, np.array(points)[:, :3], np.array([0.005, 0.002, 0.2]))) == 2


def test_the_detectors_are_set_to_one_false_alarm_rate():
    methods, rate = matched_methods(TWO_TX, 400)
    assert PFA / 2 <= rate <= 2 * PFA
    fresh = [Scene(seed=1).cube(TWO_TX, frame) for frame in range(400)]
    for method in methods.values():
        assert rate / 2.5 <= np.mean([len(method(each)) for each in fresh]) <= 2.5 * rate


def test_one_detection_cannot_find_two_targets():
    truth, gate = np.array([[1.0, 0, 0], [1.1, 0, 0]]), np.ones(3)
    assert match(np.array([[1.02, 0, 0], [5.0, 0, 0]]), truth, gate) == pytest.approx(np.array([[0.02, 0, 0]]))


@pytest.mark.parametrize("name", FIELD)
def test_the_papers_field_scenes_are_found_whole_and_more_exactly_than_by_fft(name):
    scores = measure(FIELD[name], matched_methods(FIELD[name].profile, 100)[0], 40)
    assert scores["ours"].all_found == 1
    assert scores["ours"].errors[0] < scores["FFT, OS"].errors[0]


def test_the_comparison_prints_its_tables_and_draws_its_plot(tmp_path, capsys):
    scenes.main(["--trials", "2", "--plot", str(tmp_path / "new" / "scenes.png")])
    assert "| Person, cyclist and car | ours | 1.000 |" in capsys.readouterr().out
    assert (tmp_path / "new" / "scenes.png").read_bytes().startswith(b"\x89PNG")


def test_every_stage_and_chain_is_timed():
    case = frames.random_targets("some", 4)
    shares = stage_shares(case, 4)
    assert all(share > 0 for share in shares.values())
    assert len(interleave(case, {"sum": np.sum}, 16).units["sum"]) == 16


def test_a_frame_allocates_nothing_large_and_memory_grows_no_faster_than_the_frame():
    small, large = frames.sizes()
    assert large.profile.frame_bytes == 10 * small.profile.frame_bytes
    (held, more), (held_large, more_large) = memory_bytes(small), memory_bytes(large)
    assert max(more, more_large) < small.cubes[0].nbytes / 10
    assert held_large <= 10 * held
