"""`detect`, `verify`, `info`, `export` and `replay` on what the live service recorded."""

import signal
from dataclasses import replace
from itertools import islice

import pytest

from radar_service.client import subscribe
from radar_service.emulator import Emulator, Fault, Link
from radar_service.messages import parse
from radar_service.recording import open_frames
from tests.cli.in_process import run
from tests.recording import files
from tests.service.harness import SCENE, launched, serving
from tests.service.waiting import DEADLINE_S, wait_until


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A recording of two runs on a lossy link with settings of its own, and the messages that were published."""
    path = tmp_path_factory.mktemp("live") / "drive.mcap"
    settings = {"record": str(path), "sensor": "gate", "detector": {"pfa": 0.1}, "workers": 2, "queue_frames": 256}
    link = Link(loss=0.02, reorder=0.05, lose=frozenset({30, *range(50, 60)}))
    with Emulator(SCENE, link=link) as emulator, serving(emulator, **settings) as (service, listener):
        first_run = listener.next_frame(lambda message: message.frame >= 8).run_id
        emulator.inject(Fault.COUNTER_RESTART)
        listener.next_frame(lambda message: message.run_id != first_run and message.frame >= 4)
    published = [delivery.message for delivery in service.deliveries if delivery.message]
    assert any(message["missing_fraction"] for message in published) and len(published) < len(service.deliveries)
    return path, published


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_detect_gives_exactly_what_was_published_live(capsys, live, workers):
    path, published = live
    assert run(capsys, "detect", path, "--workers", workers).objects == published


def test_the_settings_cfg_does_not_replace_a_recordings_own(capsys, live, monkeypatch):
    monkeypatch.setenv("RADAR_SERVICE_CFG", "paper")
    assert run(capsys, "detect", live[0], "--frames", 1).objects == live[1][:1]


def test_verify_passes_with_the_recorded_settings(capsys, live):
    code, printed, _ = run(capsys, "verify", live[0])
    assert code == 0 and printed.startswith(f"{len(live[1])} of {len(live[1])} frames match within 0.001 m")


@pytest.mark.parametrize("way", ["flag", "file"])
def test_verify_shows_what_a_changed_setting_changes_and_exits_1(capsys, live, tmp_path, way):
    (tmp_path / "a.toml").write_text("[detector]\nreport_static = false\n")
    flags = ["--set", "report_static=false"] if way == "flag" else ["--config", tmp_path / "a.toml"]
    code, printed, said = run(capsys, "verify", live[0], *flags)
    assert code == 1 and "report_static is False here, and was True in the recording" in said
    kind, range_m = printed.splitlines()[0].split(": ")[1].split()[:2]
    assert kind == "gone" and float(range_m) == pytest.approx(4.0, abs=0.05)


def test_verify_passes_a_file_cut_by_a_crash_but_not_a_damaged_one(capsys, live, tmp_path):
    data = bytearray(live[0].read_bytes())
    cut = run(capsys, "verify", files.write(tmp_path, {"cut.mcap": data[:-10_000]}))
    assert cut.code == 0 and "cut off" in cut.said
    data[data.rindex(b"\xa4data\xc5") + 100] ^= 1
    damaged = run(capsys, "verify", files.write(tmp_path, {"damaged.mcap": data}))
    assert damaged.code == 1 and "is damaged" in damaged.said


def test_verify_refuses_a_capture(capsys, tmp_path):
    code, _, said = run(capsys, "verify", files.write(tmp_path, {"a.bin": files.stream(files.cubes())}))
    assert code == 2 and "is not a recording" in said


def test_info_lists_the_runs_and_the_settings(capsys, live):
    path, published = live
    (info,) = run(capsys, "info", path, "--json").objects
    assert [found["run_id"] for found in info["runs"]] == list(dict.fromkeys(item["run_id"] for item in published))
    assert (info["messages"], info["detections"]) == (len(published), sum(len(m["detections"]) for m in published))
    assert "detector    pfa=0.1\n" in run(capsys, "info", path).printed


def test_an_export_gives_the_recordings_detections(capsys, live, tmp_path):
    path, published = live
    assert run(capsys, "export", path, tmp_path, "--last", 1).code == 0
    again = run(capsys, "detect", tmp_path / "adc_data.bin", "--cfg", tmp_path / "radar.cfg", "--set", "pfa=0.1")
    expected = {
        m["frame"]: m["detections"] for m in published if m["run_id"] == published[0]["run_id"] and m["frame"] < 2
    }
    assert expected and all(again.objects[frame]["detections"] == found for frame, found in expected.items())


def test_replay_waits_for_a_subscriber_and_publishes_the_original_messages(live, tmp_path):
    path, published = live
    with launched("replay", path, "--wait", "--speed", "inf", "--publish", f"ipc://{tmp_path}/s") as process:
        wait_until(lambda: "once a subscriber connects" in process.stderr.readline())
        with subscribe(f"ipc://{tmp_path}/s", timeout_s=DEADLINE_S) as subscription:
            received = [replace(message, missed=0) for message in islice(subscription, len(published))]
        assert process.wait(DEADLINE_S) == 0
    assert received == [parse(message) for message in published]


def test_a_looping_replay_changes_its_run_id_each_lap_and_stops_cleanly(live, tmp_path):
    with open_frames(live[0]) as source:
        only = next(entry.frame.index for entry in source.entries() if entry.message)
    flags = "--loop", "--wait", "--first", only, "--last", only, "--publish", f"ipc://{tmp_path}/s"
    with launched("replay", live[0], *flags) as process:
        with subscribe(f"ipc://{tmp_path}/s", timeout_s=DEADLINE_S) as subscription:
            received = list(islice(subscription, 3))
        process.send_signal(signal.SIGTERM)
        assert process.wait(DEADLINE_S) == 0
    assert {message.frame for message in received} == {only} and len({message.run_id for message in received}) == 3


@pytest.mark.parametrize("speed", ["0", "-1", "nan"])
def test_replay_refuses_a_speed_that_is_not_positive(capsys, live, speed):
    code, _, said = run(capsys, "replay", live[0], "--speed", speed, "--publish", "tcp://127.0.0.1:*")
    assert code == 2 and "Give a positive one" in said
