import itertools

import pytest

from radar_service.detection import Detector
from radar_service.detection.settings import DetectorSettings
from radar_service.errors import InputError
from radar_service.frames import RawFrame
from radar_service.frames.cube import decode
from radar_service.service.pool import detect_frames
from tests.service.harness import CFG, SCENE

PROFILE = CFG.profile


def frames(indices):
    return (RawFrame(index, SCENE.frame_data(PROFILE, index)) for index in indices)


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_any_number_of_workers_gives_what_a_new_detector_gives_for_each_frame(workers):
    expected = [Detector(PROFILE).detect(decode(frame.data, PROFILE)).detections for frame in frames(range(20))]
    results = list(detect_frames(frames(range(20)), PROFILE, DetectorSettings(), workers))
    assert [frame.index for frame, _ in results] == list(range(20))
    assert [result.detections.tobytes() for _, result in results] == [found.tobytes() for found in expected]
    assert all(len(found) >= 2 for found in expected)


def test_an_endless_source_is_read_only_a_few_frames_ahead():
    counter = itertools.count()
    results = detect_frames(frames(counter), PROFILE, DetectorSettings(), workers=2)
    assert [frame.index for frame, _ in itertools.islice(results, 10)] == list(range(10))
    results.close()
    assert next(counter) <= 10 + 4


def test_a_source_that_fails_gives_its_good_frames_first():
    def damaged():
        yield from frames(range(3))
        raise InputError("cut short")

    indices = []
    with pytest.raises(InputError, match="cut short"):
        for frame, _ in detect_frames(damaged(), PROFILE, DetectorSettings(), workers=2):
            indices.append(frame.index)
    assert indices == [0, 1, 2]
