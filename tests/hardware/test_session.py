import logging
import threading
from contextlib import closing, contextmanager

import pytest

from radar_service.emulator import Emulator, Link, Quirks
from radar_service.errors import DeviceError, InputError
from radar_service.hardware import RadarSession
from radar_service.hardware import session as session_module
from radar_service.profiles import load_cfg
from tests.hardware.bench import CFG, SCENE, changed_cfg, is_as_sent, read_frames, session_for, streams_right_frames
from tests.hardware.scripted import PROMPT, scripted_card, scripted_radar
from tests.service.waiting import wait_until

ALIVE, RESET_RADAR, RESET_FPGA, VERSION, RECORD, STOP = (
    f"5a a5 {code} 00 00 00 aa ee" for code in ("09", "02", "01", "0e", "05", "06")
)
MODE = "5a a5 03 00 06 00 01 02 01 02 03 1e aa ee"
PACKETS = "5a a5 0b 00 06 00 be 05 35 0c 00 00 aa ee"


@contextmanager
def scripted_session(addresses, script, cfg=CFG):
    """A session that is not yet started, and all that both devices hear, in order."""
    heard = []
    with scripted_radar(script, heard) as port, scripted_card(*addresses, {}, heard):
        session = RadarSession(cfg, serial_port=port, card_ip=addresses[0], host_ip=addresses[1])
        with closing(session):
            yield session, heard


def test_the_bytes_and_their_order_are_tis(addresses):
    with scripted_session(addresses, {}) as (session, heard):
        session.start()
    heard = [line for line in heard if line]
    assert heard[:9] == [ALIVE, STOP, "version", "sensorStop", RESET_FPGA, VERSION, MODE, PACKETS, "flushCfg"]
    assert heard[9:11] == ["dfeDataOutputMode 1", "channelCfg 15 1 0"]
    assert heard[-4:] == [RECORD, "sensorStart", "sensorStop", STOP]


def test_a_sensor_start_that_never_returns_is_followed_by_a_reset_and_a_second_try(addresses, monkeypatch):
    monkeypatch.setattr(session_module, "SENSOR_START_S", 1.0)
    with scripted_session(addresses, {"sensorStart": [b"sensorStart\n"]}) as (session, heard):
        session.start()
        assert [line for line in heard if line in ("sensorStart", RESET_RADAR)] == [
            "sensorStart",
            RESET_RADAR,
            "sensorStart",
        ]


def test_a_radar_that_does_not_confirm_its_stop_is_reset_on_closing(addresses):
    script = {}
    with scripted_session(addresses, script) as (session, heard):
        session.start()
        script["sensorStop"] = b""
    assert heard[-3:] == ["sensorStop", STOP, RESET_RADAR]


@pytest.mark.parametrize(("line", "place"), [("channelCfg 15 1 0", "small.cfg:2: "), ("sensorStart", "small.cfg: ")])
def test_a_line_that_a_freshly_reset_radar_refuses_is_bad_input(addresses, line, place):
    with scripted_session(addresses, {line: f"{line}\nError -1\n\r".encode() + PROMPT}) as (session, heard):
        with pytest.raises(InputError, match=f"{place}the radar answered '{line}' with \"Error -1\""):
            session.start()
        assert RESET_RADAR in heard


def test_a_refused_line_that_the_driver_added_is_not_blamed_on_the_cfgs_author(addresses):
    script = {"calibData 0 0 0": b"calibData 0 0 0\nError -1\n\r" + PROMPT}
    with scripted_session(addresses, script) as (session, _), pytest.raises(InputError, match="The driver wrote that"):
        session.start()


def test_another_chips_firmware_is_named_and_not_configured(addresses):
    version = b"version\nPlatform : xWR68xx\n\rmmWave SDK Version : 03.06.00.00\n\rDone\n\r" + PROMPT
    with scripted_session(addresses, {"version": version}) as (session, heard):
        with pytest.raises(DeviceError, match="xWR68xx"):
            session.start()
        assert "flushCfg" not in heard


def test_a_cube_too_large_for_the_chip_is_refused_before_any_device_is_touched(addresses):
    cfg = changed_cfg(
        "64 2000 0 0 30\nchirpCfg 0 0 0 0 0 0 0 1\nframeCfg 0 0 32 0 25",
        "256 6250 0 0 30\nchirpCfg 0 0 0 0 0 0 0 1\nframeCfg 0 0 252 0 90",
    )
    with scripted_session(addresses, {}, cfg) as (session, heard), pytest.raises(InputError, match="on-chip memory"):
        session.start()
    assert heard == []


def test_a_limit_of_one_sdk_applies_once_that_sdk_is_found():
    cfg = changed_cfg("0 0 32", "0 0 20")
    with Emulator(SCENE, "3.5") as emulator, session_for(emulator, cfg) as session:
        assert streams_right_frames(session)
    with Emulator(SCENE, "2.1") as emulator, pytest.raises(InputError, match="power of 2"), session_for(emulator, cfg):
        pass


@pytest.mark.parametrize("sdk", ["2.1", "3.5"])
@pytest.mark.parametrize("name", ["sdk21_visualizer", "sdk35_2d_bpm"])
def test_a_stock_cfg_for_either_sdk_streams_on_both_and_the_log_tells_what_changed(test_data, name, sdk, caplog):
    caplog.set_level(logging.INFO, "radar_service")
    with Emulator(SCENE, sdk) as emulator, session_for(emulator, load_cfg(test_data / f"cfgs/{name}.cfg")) as session:
        assert streams_right_frames(session)
        assert session.profile.layout.q_first == (sdk == "3.5")
    assert "'lvdsStreamCfg -1 0 1 0'" in caplog.text


@pytest.mark.parametrize("sdk", ["2.1", "3.5"])
def test_every_unconfirmed_behaviour_is_tolerated_the_other_way_round_too(sdk):
    quirks = Quirks(
        **{"stray_bytes": False, "late_banner": True, "sensor_start_s": 0.3, "calibration_status": 0x11FE},
        **{"long_version": True, "checks_bpm_chirps": True, "refuses_at_profile": True, "fpga_version": 0x0482},
        **{"replies_to_sender": True, "answers_malformed": True, "deaf_after_mode_s": 0.2, "payload_bytes": 1024},
        **{"record_start_resets": False, "stop_discards_tail": False, "records_after_silence": False},
    )
    with Emulator(SCENE, sdk, quirks=quirks) as emulator:
        for _ in range(2):
            with session_for(emulator) as session:
                assert streams_right_frames(session)
                assert session.counters["radar_resets"] == 0


def test_sensor_start_may_take_longer_than_any_other_command(monkeypatch):
    monkeypatch.setattr(session_module, "COMMAND_S", 1.0)
    with Emulator(SCENE, quirks=Quirks(sensor_start_s=1.2)) as emulator, session_for(emulator) as session:
        assert streams_right_frames(session)
        assert emulator.radar.lines.count("sensorStart") == 1


def test_closing_stops_both_devices_even_after_an_interrupt(emulator):
    with session_for(emulator) as session:
        assert streams_right_frames(session)
        session.interrupt()
        assert session.read(3600) == []
    assert not emulator.sensor.running
    assert not emulator.card.recording


def test_another_thread_can_call_off_a_start():
    with Emulator(SCENE, quirks=Quirks(sensor_start_s=3600)) as emulator, closing(session_for(emulator)) as session:
        interrupter = threading.Thread(
            target=lambda: wait_until(lambda: emulator.card.recording) and session.interrupt()
        )
        interrupter.start()
        with pytest.raises(DeviceError, match="interrupted"):
            session.start()
        interrupter.join()


def test_a_second_session_leaves_a_running_radar_alone(emulator):
    with session_for(emulator) as session:
        with pytest.raises(DeviceError, match="another program"), session_for(emulator):
            pass
        assert streams_right_frames(session)
        assert emulator.card.recording


def test_a_bad_link_costs_only_the_packets_that_it_loses(emulator):
    emulator.link = Link(reorder=0.2, duplicate=0.2, lose=frozenset({1, 23, 24}))
    with session_for(emulator) as session:
        frames = read_frames(session, 6)
    assert all(is_as_sent(frame, session.profile) for frame in frames)
    assert [frame.missing for frame in frames[:3]] == [((0, 1456), (32032, 32768)), ((0, 24 * 1456 - 32768),), ()]
    assert session.counters["packets_lost"] == 3
    assert session.counters["packets_duplicate"] > 0


def test_a_small_receive_buffer_is_reported_with_the_line_that_cures_it(emulator, caplog):
    with session_for(emulator, receive_buffer_bytes=2**30 - 1):
        assert f"sudo sysctl -w net.core.rmem_max={2**30 - 1}" in caplog.text


def test_the_default_addresses_are_the_cards_factory_ones():
    session = RadarSession(CFG)
    assert (session.card_ip, session.host_ip, session.serial_port) == ("192.168.33.180", "192.168.33.30", "auto")
