import sys
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from radar_service.frames.cube import decode
from radar_service.hardware import datagrams
from radar_service.hardware.receiver import Receiver
from radar_service.profiles import SampleLayout
from tests.frames.wire import packetise, profile_of, random_stream, read_pcap
from tests.hardware.scripted import udp_socket
from tests.service.waiting import DEADLINE_S, wait_until

FRAME = 16384
STREAM = random_stream(3 * FRAME)


@pytest.fixture(params=["recvmmsg", "plain"])
def receiving(request, addresses, monkeypatch):
    """A receiver, and a function that sends it packets from the card's address."""
    if request.param == "plain":
        monkeypatch.setattr(datagrams, "_find_recvmmsg", lambda: None)
    with closing(Receiver(profile_of(), *addresses)) as receiver, udp_socket(addresses[0], 1024) as card:
        yield receiver, lambda packets: [card.sendto(packet, (addresses[1], 4098)) for packet in packets]


def receive_bytes(receiver, count):
    frames = []
    wait_until(lambda: frames.extend(receiver.receive(0.1)) or len(frames) >= count)
    return b"".join(frame.data.tobytes() for frame in frames)


def test_a_real_cards_packets_decode_to_the_samples_that_its_authors_list(receiving, test_data):
    receiver, send = receiving
    send([data for _, port, data in read_pcap(test_data / "captures/wire/test_one_frame.pcap") if port == 4098])
    [frame] = receiver.receive(DEADLINE_S)
    cube = decode(frame.data, replace(profile_of(), layout=SampleLayout(q_first=True)))
    assert cube.ravel()[[415, 1255, 3293, 4065]].tolist() == [-88 + 193j, 366 - 21j, -90 - 615j, 223 + 120j]
    assert np.abs(np.fft.fft(cube)).sum(axis=(0, 1, 2)).argmax() == 59
    assert frame.missing == ()


@pytest.mark.parametrize("size", [1024, 1456, 1462, 8000])
def test_payloads_of_any_length_are_accepted(receiving, size):
    receiver, send = receiving
    send(packetise(STREAM, size))
    assert receive_bytes(receiver, 3) == STREAM


def test_packets_from_another_address_are_counted_and_ignored(receiving, addresses):
    receiver, send = receiving
    with udp_socket(addresses[1], 1024) as stranger:
        for ours, theirs in zip(packetise(STREAM), packetise(bytes(len(STREAM))), strict=True):
            stranger.sendto(theirs, (addresses[1], 4098))
            send([ours])
    assert receive_bytes(receiver, 3) == STREAM
    assert receiver.counters["packets_foreign"] == receiver.counters["packets_received"] == 34


def test_empty_and_oversized_datagrams_are_counted_and_ignored(receiving):
    receiver, send = receiving
    send([b"", bytes(30000), *packetise(STREAM)])
    assert receive_bytes(receiver, 3) == STREAM
    assert receiver.counters["packets_malformed"] == 2


def test_a_frames_time_is_unix_time_two_chirps_before_its_first_packet(receiving):
    receiver, send = receiving
    before_ns = time.time_ns()
    send(packetise(STREAM))
    frame = receiver.receive(DEADLINE_S)[0]
    assert before_ns <= frame.time_ns + 320_000 <= time.time_ns()


def test_a_count_that_begins_far_along_and_inside_a_frame_is_not_trusted(receiving):
    receiver, send = receiving
    send(packetise(STREAM, sequence=10**6 + 1, byte_count=1456 * 10**6))
    wait_until(lambda: receiver.receive(0.1))
    assert "began at 1456000000" in receiver.misalignment


@pytest.mark.skipif(sys.platform != "linux", reason="recvmmsg is Linux's")
def test_one_call_reads_every_waiting_datagram(addresses):
    with udp_socket(addresses[1], 0) as udp, udp_socket(addresses[0], 0) as sender:
        slots = np.zeros((8, 16), np.uint8)
        reader = datagrams.BatchReader(udp, slots)
        for length in (3, 1, 2):
            sender.sendto(bytes([length] * length), udp.getsockname())
        lengths = []
        wait_until(lambda: lengths.extend(reader.read(8)[0].tolist()) or lengths)
    assert lengths == [3, 1, 2]
    assert slots[:3, :3].tolist() == [[3, 3, 3], [1, 0, 0], [2, 2, 0]]
