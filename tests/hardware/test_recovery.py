import re

import pytest

from radar_service.emulator import Emulator, Fault, Quirks
from radar_service.errors import DeviceError
from tests.hardware.bench import SCENE, changed_cfg, is_as_sent, read_frames, session_for, streams_right_frames
from tests.service.waiting import wait_until


def read_until_fault(session, frames):
    with pytest.raises(DeviceError) as error:
        wait_until(lambda: frames.extend(session.read(0.1)))
    return str(error.value)


def abandon(session):
    """As after SIGKILL: the ports are free, and the devices have been told nothing."""
    for part in (session.console, session.card, session.receiver):
        part.close()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault.USB, "serial port .* has gone"),
        (Fault.RADAR_POWER, "the stream stalled"),
        (Fault.CARD_POWER, "card silent"),
        (Fault.EXCEPTION, 'halted with "Exception: '),
        (Fault.HANG, "the stream stalled"),
        (Fault.STALL, "the stream stalled"),
        (Fault.COUNTER_RESTART, "counters restarted"),
        (Fault.LVDS_OVERFLOW, r"overflowed \(LVDS_BUFFER_FULL\)"),
        (Fault.DDR_OVERFLOW, r"overflowed \(DDR_FULL\)"),
    ],
)
def test_a_fault_is_named_no_frame_is_misaligned_and_the_next_session_streams(emulator, fault, cause):
    with session_for(emulator) as session:
        frames = read_frames(session, 2)
        emulator.inject(fault)
        assert re.search(cause, read_until_fault(session, frames))
    assert all(is_as_sent(frame, session.profile) for frame in frames)
    emulator.clear(fault)
    with session_for(emulator) as session:
        assert streams_right_frames(session)


def test_a_radar_that_reboots_is_noticed_by_its_banner(emulator):
    with session_for(emulator) as session:
        emulator.inject(Fault.RADAR_POWER, 0.0)
        assert "rebooted" in read_until_fault(session, [])


def test_stray_packets_and_a_short_outage_need_no_restart(emulator):
    with session_for(emulator) as session:
        frames = read_frames(session, 2)
        emulator.inject(Fault.ABSURD_PACKET)
        emulator.inject(Fault.FOREIGN_PACKET)
        emulator.inject(Fault.ETHERNET)
        sent = emulator.sensor.frames_sent
        wait_until(lambda: emulator.sensor.frames_sent > sent + 10)
        emulator.clear(Fault.ETHERNET)
        wait_until(lambda: frames.extend(session.read(0.1)) or frames[-1].index > sent + 12)
    assert all(is_as_sent(frame, session.profile) for frame in frames)
    assert session.counters["frames_lost"] == frames[-1].index + 1 - len(frames) >= 8
    assert (session.counters["packets_malformed"], session.counters["packets_foreign"]) == (1, 1)


@pytest.mark.parametrize("sdk", ["2.1", "3.5"])
@pytest.mark.parametrize("ignores_sensor_stop", [False, True])
def test_devices_left_streaming_by_a_crash_are_taken_over_and_reset_only_if_they_must_be(sdk, ignores_sensor_stop):
    with Emulator(SCENE, sdk, quirks=Quirks(boot_s=0.05, ignores_sensor_stop=ignores_sensor_stop)) as emulator:
        crashed = session_for(emulator, changed_cfg("32 0 25", "32 0 6"))
        crashed.start()
        read_frames(crashed, 2)
        abandon(crashed)
        with session_for(emulator, changed_cfg("32 0 25", "16 0 100")) as session:
            assert streams_right_frames(session)
            assert session.counters["radar_resets"] == ignores_sensor_stop


@pytest.mark.parametrize("sdk", ["2.1", "3.5"])
def test_a_change_that_only_the_first_start_may_make_gets_its_reset(sdk):
    with Emulator(SCENE, sdk, quirks=Quirks(boot_s=0.05)) as emulator:
        with session_for(emulator):
            pass
        with session_for(emulator, changed_cfg("channelCfg 15", "channelCfg 3")) as session:
            assert streams_right_frames(session)
            assert session.counters["radar_resets"] == 1


def test_a_radar_found_halted_is_reset_through_the_card(emulator):
    emulator.inject(Fault.HANG)
    with session_for(emulator) as session:
        assert streams_right_frames(session)
        assert session.counters["radar_resets"] == 1


def test_a_ribbon_cable_that_drops_out_and_returns_yields_no_misaligned_frame(emulator):
    with session_for(emulator, changed_cfg("32 0 25", "32 0 200")) as session:
        frames = read_frames(session, 2)
        emulator.inject(Fault.RIBBON)
        sent = emulator.sensor.frames_sent
        wait_until(lambda: emulator.sensor.frames_sent > sent + 2)
        emulator.clear(Fault.RIBBON)
        assert "samples were lost between the radar and the card" in read_until_fault(session, frames)
    assert all(is_as_sent(frame, session.profile) for frame in frames)


def test_a_frame_that_a_fault_cuts_short_is_counted_as_lost(emulator):
    with session_for(emulator, changed_cfg("32 0 25", "32 0 1000")) as session:
        wait_until(lambda: emulator.sensor.frames_sent)
        emulator.inject(Fault.LVDS_OVERFLOW)
        read_until_fault(session, [])
    assert session.counters["frames_lost"] >= 1
