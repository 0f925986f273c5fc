"""Each fault, from the emulated devices through to a subscriber. benchmarks/soak.py times the recoveries."""

import signal

import pytest

from radar_service.client import subscribe
from radar_service.emulator import Emulator, Fault, Link
from tests.service.harness import (
    SCENE,
    Listener,
    endpoint,
    is_aligned,
    launched,
    run_arguments,
    serving,
    shows_the_scene,
)
from tests.service.waiting import DEADLINE_S


def is_recovering(status):
    return status.state == "recovering"


@pytest.mark.parametrize(
    ("fault", "sdk", "cause"),
    [
        (Fault.USB, "3.5", "USB"),
        (Fault.CARD_POWER, "3.5", "card silent"),
        (Fault.RADAR_POWER, "2.1", "stalled"),
        (Fault.EXCEPTION, "3.5", "Exception"),
        (Fault.EXCEPTION, "2.1", "Exception"),
        (Fault.STALL, "3.5", "stalled"),
        (Fault.COUNTER_RESTART, "3.5", "counters restarted"),
        (Fault.LVDS_OVERFLOW, "3.5", "LVDS_BUFFER_FULL"),
        (Fault.DDR_OVERFLOW, "2.1", "DDR_FULL"),
    ],
)
def test_the_status_names_a_fault_and_right_frames_resume_in_a_new_run(fault, sdk, cause):
    with Emulator(SCENE, sdk) as emulator, serving(emulator) as (service, listener):
        before = listener.next_frame(lambda message: message.frame >= 3)
        emulator.inject(fault)
        assert cause in listener.next_status(is_recovering).detail
        emulator.clear(fault)
        first = listener.next_frame(lambda message: message.run_id != before.run_id)
        listener.next_frame(lambda message: message.frame >= 5)
        service.status.send()
        status = listener.next_status()

    assert first.frame == 0
    assert (status.state, status.detail, status.run_id) == ("running", "", first.run_id)
    assert status.counters["restarts"] == 1
    assert status.counters["radar_resets"] >= (fault is Fault.EXCEPTION)
    assert all(is_aligned(delivery) for delivery in service.deliveries if delivery.message)
    assert all(shows_the_scene(message) for message in listener.frames)


def test_devices_that_are_absent_at_the_start_are_waited_for_one_after_the_other(emulator):
    emulator.inject(Fault.USB)
    emulator.inject(Fault.CARD_POWER)
    with serving(emulator) as (_, listener):
        status = listener.next_status(is_recovering)
        assert emulator.serial_port in status.detail
        assert (status.run_id, status.profile.samples) == (None, 64)
        emulator.clear(Fault.USB)
        listener.next_status(lambda status: "card silent" in status.detail)
        emulator.clear(Fault.CARD_POWER)
        assert shows_the_scene(listener.next_frame())


def test_a_bad_link_and_stray_packets_are_counted_and_need_no_restart(emulator):
    emulator.link = Link(loss=0.02, reorder=0.02, duplicate=0.02)
    wanted = ("packets_lost", "packets_duplicate", "packets_malformed", "packets_foreign", "frames_partial")
    with serving(emulator) as (service, listener):
        listener.next_frame()
        emulator.inject(Fault.ABSURD_PACKET)
        emulator.inject(Fault.FOREIGN_PACKET)
        status = listener.next_status(lambda status: all(status.counters[name] for name in wanted))
    assert status.counters["restarts"] == 0
    assert all(is_aligned(delivery) for delivery in service.deliveries)


def test_frames_lost_in_a_short_outage_leave_a_gap_that_the_counters_explain(emulator):
    with serving(emulator) as (service, listener):
        listener.next_frame()
        emulator.inject(Fault.ETHERNET, duration_s=0.3)
        listener.next_frame(lambda message: message.missed > 2)
    counters = service.status.counters()
    assert counters["frames_lost"] > 0
    assert sum(counters[f"frames_{fate}"] for fate in ("published", "dropped", "lost")) == (
        service.deliveries[-1].frame.index + 1
    )
    assert all(is_aligned(delivery) for delivery in service.deliveries)


def test_after_its_own_sigkill_the_service_takes_over_devices_that_still_stream(emulator, tmp_path):
    with subscribe(endpoint(emulator)) as subscription:
        listener = Listener(subscription)
        with launched(*run_arguments(emulator, tmp_path)) as killed:
            before = listener.next_frame()
            killed.send_signal(signal.SIGKILL)
            killed.wait(DEADLINE_S)
        assert emulator.sensor.running
        assert emulator.card.recording
    with serving(emulator) as (service, listener):
        after = listener.next_frame(lambda message: message.frame >= 5)
    assert after.run_id != before.run_id
    assert all(is_aligned(delivery) for delivery in service.deliveries)
    assert all(shows_the_scene(message) for message in listener.frames)
