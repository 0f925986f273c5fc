from contextlib import closing, contextmanager

import pytest

from radar_service.errors import DeviceError
from radar_service.hardware.card import Card, choose_packet_delay_us
from radar_service.hardware.protocol import Report, packet_payload
from radar_service.hardware.waiting import Waiter
from tests.frames.wire import profile_of, read_pcap
from tests.hardware.scripted import scripted_card, udp_socket


@contextmanager
def card_with(addresses, script):
    with scripted_card(*addresses, script, []), closing(Card(*addresses, Waiter())) as card:
        yield card


def test_a_real_cards_replies_are_understood(addresses, test_data):
    replies = {reply[2]: (reply,) for _, _, reply in read_pcap(test_data / "captures/wire/test_cmd.pcap")}
    with card_with(addresses, replies) as card:
        card.connect()
        card.reset_radar()
        assert card.prepare(25) == "2.8"
        card.start_recording()
        card.stop_recording()


def test_a_report_between_a_request_and_its_reply_is_kept_and_not_taken_for_the_reply(addresses):
    replies = bytes.fromhex("5a a5 0a 00 00 02 aa ee"), b"noise", bytes.fromhex("5a a5 0e 00 82 04 aa ee")
    with card_with(addresses, {0x0E: replies}) as card:
        assert card.version() == "2.9"
        assert card.reports() == Report.LVDS_BUFFER_FULL


def test_a_request_that_is_ignored_is_sent_again(addresses):
    with card_with(addresses, {0x0E: [()]}) as card:
        assert card.version() == "2.8"


def test_a_refusal_names_the_switch_that_causes_it(addresses):
    script = {0x03: (bytes.fromhex("5a a5 03 00 01 00 aa ee"),)}
    with card_with(addresses, script) as card, pytest.raises(DeviceError, match=r"CONFIG_FPGA_GEN.*SW2\.5"):
        card.prepare(25)


def test_the_playback_image_is_refused(addresses):
    script = {0x0E: (bytes.fromhex("5a a5 0e 00 02 44 aa ee"),)}
    with card_with(addresses, script) as card, pytest.raises(DeviceError, match="playback"):
        card.version()


def test_a_report_from_another_address_is_ignored(addresses):
    with card_with(addresses, {}) as card, udp_socket(addresses[1], 0) as stranger:
        stranger.sendto(bytes.fromhex("5a a5 0a 00 00 02 aa ee"), (addresses[1], 4096))
        card.connect()
        assert not card.reports()


@pytest.mark.parametrize(("delay_us", "ticks"), [(5, "71 02"), (10, "e2 04"), (25, "35 0c"), (500, "24 f4")])
def test_the_packet_delay_goes_out_in_ticks_of_8_ns(delay_us, ticks):
    assert packet_payload(delay_us).hex(" ") == f"be 05 {ticks} 00 00"


@pytest.mark.parametrize(("mbps", "delay_us"), [(84, 25), (250, 25), (260, 10), (425, 10), (440, 5), (700, 5)])
def test_the_delay_keeps_the_data_within_80_percent_of_what_the_card_then_sends(mbps, delay_us):
    assert choose_packet_delay_us(profile_of(frame_period_s=8 * 16384 / (mbps * 1e6))) == delay_us
