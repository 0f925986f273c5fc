import select
import struct
from types import SimpleNamespace

import numpy as np
import pytest

from radar_service.emulator import Capture, Emulator, Fault
from radar_service.emulator import card as card_module
from radar_service.errors import InputError
from tests.emulator.by_hand import CFG_2X, CFG_3X, MODE, RECORD, STOP, board, changed
from tests.frames.wire import read_pcap
from tests.hardware.bench import SCENE
from tests.hardware.scripted import udp_socket
from tests.service.waiting import wait_until

ALIVE = "5a a5 09 00 00 00 aa ee"
PACKETS = "5a a5 0b 00 06 00 be 05 35 0c 00 00 aa ee"


def counters(datagram):
    return int.from_bytes(datagram[:4], "little"), int.from_bytes(datagram[4:10], "little")


def test_the_replies_are_the_golden_ones():
    with board() as b:
        for code in ("09", "02", "01", "05", "06"):
            assert b.request(f"5a a5 {code} 00 00 00 aa ee") == f"5a a5 {code} 00 00 00 aa ee"
        assert b.request("5a a5 0e 00 00 00 aa ee") == "5a a5 0e 00 02 04 aa ee"
        assert b.request(MODE) == "5a a5 03 00 00 00 aa ee"
        assert b.request(PACKETS) == "5a a5 0b 00 00 00 aa ee"


def test_one_frames_traffic_is_a_real_cards_but_for_the_samples(test_data):
    def outline(source_port, port, data):
        return source_port, port, len(data), data[:10]

    seen = []
    with board() as b:

        def note(udp):
            data, (_, source_port) = udp.recvfrom(2000)
            seen.append(outline(source_port, udp.getsockname()[1], data))

        b.configure(CFG_3X)
        for request in (ALIVE, "5a a5 01 00 00 00 aa ee", MODE, PACKETS, RECORD):
            b.control.sendto(bytes.fromhex(request), (b.emulator.card_ip, 4096))
            note(b.control)
        b.run("sensorStart")
        for udp in [b.data] * 12 + [b.control]:
            note(udp)
    assert seen == [outline(*datagram) for datagram in read_pcap(test_data / "captures/wire/test_one_frame.pcap")]


@pytest.mark.parametrize(("discards", "tail"), [(True, []), (False, [378])])
def test_a_frames_tail_stays_in_the_card_and_stopping_drops_or_sends_it(monkeypatch, discards, tail):
    monkeypatch.setattr(card_module, "TAIL_HELD_S", 3600)
    with board(stop_discards_tail=discards) as b:
        b.stream(CFG_3X)
        wait_until(lambda: b.emulator.sensor.frames_sent)
        b.request(STOP)
        lengths = []
        while select.select([b.data], [], [], 0)[0]:
            lengths.append(len(b.data.recv(2000)))
    assert lengths == [1466] * 11 + tail


@pytest.mark.parametrize(
    ("sdk", "cfg", "words"), [("2.1", CFG_2X, "01 00 03 00 02 00 04 00"), ("3.5", CFG_3X, "02 00 04 00 01 00 03 00")]
)
def test_a_capture_goes_out_in_the_iq_order_of_the_sdk_and_in_a_loop(tmp_path, sdk, cfg, words):
    (tmp_path / "adc_data.bin").write_bytes(struct.pack("<4h", 1, 3, 2, 4) * 2048)
    (tmp_path / "radar.cfg").write_text("\n".join(CFG_2X))
    with board(sdk, Capture(tmp_path / "adc_data.bin", tmp_path / "radar.cfg")) as b:
        b.stream(changed(cfg, "16 1 20", "16 0 20"))
        assert {b.data.recv(2000)[10:] for _ in range(30)} == {bytes.fromhex(words) * 182}
        b.configure(["sensorStop", *changed(cfg, "16 1 20", "32 0 20")])
        assert "send its own cfg" in b.run("sensorStart")


def test_a_stock_cfg_streams_nothing_and_the_card_says_so_when_its_timer_runs_out():
    with board() as b:
        b.configure([*changed(CFG_3X, "lvdsStreamCfg -1 0 1 0", "lvdsStreamCfg -1 0 0 0")])
        b.run("sensorStart")
        b.request(MODE.replace("1e aa", "01 aa"))
        b.request(RECORD)
        assert b.control.recv(100).hex(" ") == "5a a5 0a 00 01 00 aa ee"
        assert not select.select([b.data], [], [], 0)[0]


@pytest.mark.parametrize(("resets", "second"), [(True, (1, 0)), (False, (12, 11 * 1456))])
def test_whether_record_start_alone_zeroes_the_counters_can_be_switched(monkeypatch, resets, second):
    monkeypatch.setattr(card_module, "TAIL_HELD_S", 3600)
    with board("2.1", record_start_resets=resets) as b:
        b.stream(CFG_2X)
        assert [counters(b.data.recv(2000)) for _ in range(11)] == [(n + 1, 1456 * n) for n in range(11)]
        b.request(STOP)
        b.request(RECORD)
        b.configure(["sensorStop", "sensorStart"])
        assert counters(b.data.recv(2000)) == second


@pytest.mark.parametrize("to_sender", [False, True])
def test_replies_go_to_port_4096_or_to_the_senders_port(to_sender):
    with board(replies_to_sender=to_sender) as b, udp_socket(b.emulator.host_ip, 0) as other:
        other.sendto(bytes.fromhex(ALIVE), (b.emulator.card_ip, 4096))
        assert (other if to_sender else b.control).recvfrom(100) == (bytes.fromhex(ALIVE), (b.emulator.card_ip, 1024))


@pytest.mark.parametrize("request_", ["", "5a a5 03 00 00 00 aa ee", "5a a5 09 00 00 00 aa", "5a a5 ff 00 00 00 aa ee"])
def test_a_malformed_request_is_ignored_or_failed(request_):
    with board() as b:
        b.control.sendto(bytes.fromhex(request_), (b.emulator.card_ip, 4096))
        assert b.request(ALIVE) == ALIVE
    with board(answers_malformed=True) as b:
        assert b.request(request_).endswith("01 00 aa ee")


def test_a_packet_delay_sent_in_microseconds_is_refused():
    with board() as b:
        assert b.request(PACKETS.replace("35 0c", "19 00")) == "5a a5 0b 00 01 00 aa ee"


def test_an_overflow_is_reported_and_cuts_bytes_that_the_count_does_not_show():
    ramp = np.arange(8192, dtype="<i2")
    with board(source=SimpleNamespace(frames=lambda _: (ramp.view(np.uint8) for _ in range(1)))) as b:
        b.configure(CFG_3X)
        b.request(MODE)
        b.request(RECORD)
        b.emulator.inject(Fault.LVDS_OVERFLOW)
        assert b.control.recv(100).hex(" ") == "5a a5 0a 00 00 02 aa ee"
        b.run("sensorStart")
        first = b.data.recv(2000)
    assert counters(first) == (1, 0)
    assert np.frombuffer(first[10:], "<i2")[0] > 0


@pytest.mark.parametrize("address", ["192.0.2.1", "0.0.0.0", "localhost", "::1"])
@pytest.mark.parametrize("role", ["card_ip", "host_ip"])
def test_an_address_off_loopback_is_refused_before_any_socket_exists(role, address):
    with pytest.raises(InputError, match="stays on loopback"):
        Emulator(SCENE, **{role: address})
