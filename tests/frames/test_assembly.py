import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radar_service.frames import FrameAssembler
from radar_service.frames.packets import Batch
from tests.frames.wire import PAYLOAD, datagram, packetise, profile_of, random_stream

PROFILE = profile_of()
FRAME = 16384
STREAM = random_stream(40 * FRAME)
PACKETS = packetise(STREAM)


def assemble(datagrams, profile=PROFILE, **options):
    assembler = FrameAssembler(profile, **options)
    return [frame for packet in datagrams for frame in assembler.push(packet)] + assembler.flush(), assembler


def joined(frames):
    return b"".join(frame.data.tobytes() for frame in frames)


def as_batch(datagrams):
    rows = np.zeros((len(datagrams), 1500), np.uint8)
    for row, packet in zip(rows, datagrams, strict=True):
        row[: len(packet)] = list(packet)
    return Batch(rows, np.array([len(packet) for packet in datagrams]), np.zeros(len(datagrams), np.int64))


def test_frames_that_end_inside_packets_are_placed_by_byte_count():
    frames, assembler = assemble(PACKETS)
    assert [frame.index for frame in frames] == list(range(40))
    assert joined(frames) == STREAM
    assert not any(frame.missing for frame in frames)
    assert assembler.counters.packets_lost == 0


def test_a_frame_comes_with_the_packet_that_holds_its_last_byte():
    assembler = FrameAssembler(PROFILE)
    assert assembler.packets_to_next_frame == 12
    assert [len(assembler.push(packet)) for packet in PACKETS[:13]] == [0] * 11 + [1, 0]


def test_a_gap_across_a_frame_boundary_leaves_later_frames_aligned():
    frames, assembler = assemble(PACKETS[:10] + PACKETS[13:])
    assert frames[0].missing == ((10 * PAYLOAD, FRAME),)
    assert frames[1].missing == ((0, 13 * PAYLOAD - FRAME),)
    assert joined(frames) == STREAM[: 10 * PAYLOAD] + bytes(3 * PAYLOAD) + STREAM[13 * PAYLOAD :]
    assert assembler.counters.packets_lost == 3


def test_losing_the_very_first_packet_is_reported_with_its_exact_share():
    frames, _ = assemble(PACKETS[1:])
    assert frames[0].missing_fraction == PAYLOAD / FRAME
    assert frames[1].missing_fraction == 0


def test_a_long_outage_leaves_a_gap_in_the_indices_and_loses_no_packet_after_it():
    frames, assembler = assemble(PACKETS[:20] + PACKETS[400:])
    assert [frame.index for frame in frames] == [0, 1, 35, 36, 37, 38, 39]
    assert frames[2].missing == ((0, 400 * PAYLOAD - 35 * FRAME),)
    assert joined(frames[3:]) == STREAM[36 * FRAME :]
    counters = assembler.counters
    assert (counters.frames_lost, counters.packets_lost, counters.packets_malformed) == (33, 380, 0)


def test_a_packet_that_comes_after_its_frame_has_gone_is_counted_late_and_changes_nothing():
    frames, assembler = assemble(PACKETS[:3] + PACKETS[4:60] + [PACKETS[3]] + PACKETS[60:])
    assert frames[0].missing == ((3 * PAYLOAD, 4 * PAYLOAD),)
    assert joined(frames[1:]) == STREAM[FRAME:]
    assert assembler.counters.packets_late == 1


def test_a_repeated_burst_is_counted_as_duplicates_not_taken_for_a_restart():
    frames, assembler = assemble(PACKETS[:30] + PACKETS)
    assert joined(frames) == STREAM
    assert (assembler.counters.packets_duplicate, assembler.restarts) == (30, 0)


@pytest.mark.parametrize("byte_count", [0, 5 * PAYLOAD, 3 * FRAME + 7, 2**31, 2**40, 2**48 - 1])
@pytest.mark.parametrize("position", [0, 20])
def test_an_absurd_byte_count_costs_no_memory_and_does_not_derail_the_stream(byte_count, position):
    position = position if byte_count else 30  # before the first packet, a count of 0 is not absurd
    absurd = datagram(position + 1, byte_count, bytes(PAYLOAD))
    tracemalloc.start()
    frames, assembler = assemble([*PACKETS[:position], absurd, *PACKETS[position:]])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert joined(frames) == STREAM
    assert assembler.counters.packets_malformed == 1
    assert peak_bytes < 2 * len(STREAM)


@pytest.mark.parametrize("length", [0, 3, 10])
def test_a_datagram_without_samples_is_counted_and_ignored(length):
    frames, assembler = assemble([PACKETS[0], PACKETS[1][:length], *PACKETS[1:]])
    assert joined(frames) == STREAM
    assert assembler.counters.packets_malformed == 1


@pytest.mark.parametrize("boundary", [2**31, 2**32, 2**32 * PAYLOAD], ids=["2^31", "2^32", "sequence wrap"])
def test_loss_and_reordering_are_handled_across_a_counter_boundary(boundary):
    start = boundary - 20 * FRAME
    packets = packetise(STREAM, sequence=1 + start // PAYLOAD, byte_count=start)
    crossing = 20 * FRAME // PAYLOAD
    packets[crossing - 2 : crossing + 3] = [packets[crossing + n] for n in (2, -1, 1, -2)]
    frames, assembler = assemble(packets)
    assert [frame.index for frame in frames] == list(range(40))
    assert joined(frames) == STREAM[: crossing * PAYLOAD] + bytes(PAYLOAD) + STREAM[(crossing + 1) * PAYLOAD :]
    assert (assembler.counters.packets_lost, assembler.restarts) == (1, 0)


def test_frames_lost_before_the_first_packet_keep_their_numbers_within_the_lead_in():
    assert assemble(PACKETS[300:])[0][0].index == 0
    assert assemble(PACKETS[300:], lead_in_bytes=30 * FRAME)[0][0].index == 300 * PAYLOAD // FRAME


@pytest.mark.parametrize("before", [1, 3, 17, 200, 440])
@pytest.mark.parametrize("lost_after", [0, 2])
def test_counters_that_restart_in_mid_frame_yield_no_misaligned_frame(before, lost_after):
    before += lost_after
    after = packetise(STREAM[before * PAYLOAD :] + STREAM)[lost_after:]
    assembler = FrameAssembler(PROFILE, follow_restarts=False)
    frames = [frame for packet in PACKETS[:before] + after for frame in assembler.push(packet)]
    assert assembler.restarts == 1
    assert joined(frames).rstrip(b"\0") == STREAM[: before * PAYLOAD]


def test_a_byte_count_that_jumps_while_the_sequence_runs_on_is_a_restart():
    jumped = packetise(STREAM[30 * PAYLOAD :], sequence=31, byte_count=10**9 + 1)
    _, assembler = assemble(PACKETS[:30] + jumped, follow_restarts=False)
    assert assembler.restarts == 1


def test_a_file_with_two_recordings_gives_both_with_rising_indices():
    second = random_stream(5 * FRAME, seed=1)
    frames, assembler = assemble(PACKETS + packetise(second))
    assert [frame.index for frame in frames] == list(range(45))
    assert joined(frames) == STREAM + second
    assert assembler.restarts == 1


def test_a_frames_time_is_its_first_chirps_though_its_tail_waits_for_the_next_frame():
    assembler, frames, start_ns = FrameAssembler(PROFILE), [], 1_700_000_000 * 10**9
    for number, packet in enumerate(PACKETS[:100], 1):
        frame, last_byte = divmod(number * PAYLOAD - 1, FRAME)
        frames += assembler.push(packet, start_ns + frame * 50_000_000 + (last_byte // 1024 + 1) * 160_000)
    assert [frame.time_ns - start_ns for frame in frames] == [k * 50_000_000 for k in range(8)]


def test_frames_have_no_time_when_packets_have_none():
    assert assemble(PACKETS[:12])[0][0].time_ns is None


@st.composite
def bad_links(draw):
    """A stream, and its packets after loss, duplication and shuffling by up to eight places."""
    profile = profile_of(loops=draw(st.integers(1, 40)), samples=draw(st.sampled_from([64, 256, 364])))
    size = draw(st.sampled_from([PAYLOAD, 1462, 1024, 300]))
    stream = random_stream(draw(st.integers(1, 12)) * profile.frame_bytes)
    loss, duplication = draw(st.sampled_from([0, 0.05, 0.5])), draw(st.sampled_from([0, 0.2]))
    spread, chance = draw(st.integers(0, 8)), random.Random(draw(st.integers(0, 2**32)))
    arrivals = [
        (number + chance.uniform(0, spread), packet)
        for number, packet in enumerate(packetise(stream, size))
        if chance.random() >= loss
        for _ in range(1 + (chance.random() < duplication))
    ]
    return profile, stream, [packet for _, packet in sorted(arrivals)]


@given(bad_links())
def test_frames_hold_exactly_the_bytes_that_arrived_and_list_exactly_those_that_did_not(case):
    profile, stream, packets = case
    arrived = np.zeros(len(stream), bool)
    for packet in packets:
        start = int.from_bytes(packet[4:10], "little")
        arrived[start : start + len(packet) - 10] = True
    expected = (np.frombuffer(stream, np.uint8) * arrived).reshape(-1, profile.frame_bytes)
    frames, _ = assemble(packets, profile)
    assert [frame.index for frame in frames] == np.flatnonzero(expected.any(axis=1)).tolist()
    for frame in frames:
        edges = np.flatnonzero(np.diff(np.r_[False, expected[frame.index] == 0, False]))
        assert np.array_equal(frame.data, expected[frame.index])
        assert frame.missing == tuple(map(tuple, edges.reshape(-1, 2).tolist()))


@given(bad_links(), st.integers(1, 100))
def test_batches_give_the_same_frames_as_single_packets(case, batch_size):
    profile, _, packets = case
    assembler = FrameAssembler(profile)
    batches = [as_batch(packets[first : first + batch_size]) for first in range(0, len(packets), batch_size)]
    frames = [frame for batch in batches for frame in assembler.push_batch(batch)] + assembler.flush()
    singly, other = assemble(packets, profile)
    assert [(frame.index, frame.missing) for frame in frames] == [(frame.index, frame.missing) for frame in singly]
    assert joined(frames) == joined(singly)
    assert assembler.counters == other.counters


@given(st.lists(st.tuples(st.integers(0, 100), st.integers(0, 2**32 - 1), st.integers(2**24, 2**48 - 1)), max_size=7))
def test_wild_headers_anywhere_leave_the_frames_untouched(wild):
    packets = PACKETS[:102]
    for position, sequence, byte_count in wild:
        packets.insert(position, datagram(sequence, byte_count, bytes(PAYLOAD)))
    assert joined(assemble(packets)[0][:9]) == STREAM[: 9 * FRAME]


@given(
    st.lists(st.builds(datagram, st.integers(0, 300), st.integers(0, 300_000), st.binary(max_size=40)) | st.binary())
)
def test_any_datagrams_give_whole_frames_in_rising_order(datagrams):
    frames, assembler = assemble(datagrams)
    indices = [frame.index for frame in frames]
    assert indices == sorted(set(indices))
    assert all(len(frame.data) == FRAME for frame in frames)
    assert assembler.counters.packets_received == len(datagrams)
