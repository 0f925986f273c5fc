"""`serve`, and the replay behind it."""

import math
import time
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from radar_service.client import subscribe
from radar_service.errors import InputError
from radar_service.frames import RawFrame
from radar_service.service.playback import pause_s
from radar_service.testing import serve
from tests.recording import files
from tests.service.waiting import DEADLINE_S

TIMES_NS = [files.START_NS + ms * 10**6 for ms in (0, 100, 700, 800)]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    with files.recorder(tmp_path_factory.mktemp("served") / "a.mcap", {"sensor": "gate"}) as writer:
        for index, cube in enumerate(files.cubes()):
            writer.write(RawFrame(index, np.frombuffer(files.stream(cube), np.uint8), TIMES_NS[index]), None, "a")
    return writer.path


def received(radar, count):
    with subscribe(radar.endpoint, timeout_s=DEADLINE_S) as subscription:
        return list(islice(subscription, count))


def test_a_subscriber_gets_every_frame_with_its_original_time_and_no_sooner_than_its_pace(recording, monkeypatch):
    monkeypatch.setenv("RADAR_SERVICE_SENSOR", "other")
    with serve(recording, speed=2) as radar:
        started_s = time.monotonic()
        messages = received(radar, 4)
        assert time.monotonic() - started_s >= 0.4
        assert radar.wait(DEADLINE_S) == 4
    assert [(message.sensor, message.time_ns) for message in messages] == [("gate", time_ns) for time_ns in TIMES_NS]
    assert all(message.detections for message in messages)


def test_a_range_loops_with_changed_settings_until_the_block_ends(recording):
    with serve(recording, speed=20, loop=True, first=1, last=2, detector={"min_speed_mps": 5}) as radar:
        messages = received(radar, 5)
    assert [(message.frame, message.detections) for message in messages] == [(n, ()) for n in (1, 2, 1, 2, 1)]


def test_a_capture_is_served_with_its_cfg(tmp_path):
    path = files.write(tmp_path, {"a.bin": files.stream(files.cubes()), "a.cfg": files.CFG_TEXT.encode()})
    with serve(path, tmp_path / "a.cfg", speed=math.inf) as radar:
        assert [(message.frame, message.time_ns) for message in received(radar, 4)] == [(n, None) for n in range(4)]


def test_nothing_is_published_and_nothing_hangs_without_a_subscriber(recording):
    with serve(recording) as radar, pytest.raises(TimeoutError, match="when a subscriber connects"):
        radar.wait(0.1)


def test_a_range_without_frames_is_refused_on_entry(recording):
    with pytest.raises(InputError, match="no frame in that range"), serve(recording, first=9):
        pass


@pytest.mark.parametrize(
    ("index", "later_ns", "expected_s"),
    [(1, 70_000_000, 0.07), (3, None, 0.15), (0, -(10**9), 0.05), (1, 3600 * 10**9, 5.0)],
    ids=["as recorded", "no times", "next lap", "outage"],
)
def test_the_pause_between_frames_is_as_recorded_or_by_the_period(index, later_ns, expected_s):
    before = files.frame(0)
    frame = replace(before, index=index, time_ns=later_ns and before.time_ns + later_ns)
    assert pause_s(before, frame, files.CFG.profile) == pytest.approx(expected_s)
