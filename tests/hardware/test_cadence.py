import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radar_service.frames import FrameAssembler
from radar_service.frames.packets import Batch
from radar_service.hardware.cadence import Cadence
from tests.frames.wire import PAYLOAD, packetise, profile_of, random_stream

PROFILE = profile_of(loops=64)
FRAME = 65536
STREAM = np.frombuffer(random_stream(30 * FRAME), np.uint8)
BYTES = np.arange(len(STREAM))
SAMPLED_NS = BYTES // FRAME * 50_000_000 + (BYTES % FRAME // 1024 + 1) * 160_000


def screen(data, sampled_ns):
    """What passes when each packet leaves the card as soon as it is full."""
    assembler, cadence, passed = FrameAssembler(PROFILE), Cadence(PROFILE), []
    cadence.begin(0)
    rows = np.array([np.frombuffer(packet, np.uint8) for packet in packetise(data.tobytes())[:-1]])
    arrivals_ns = sampled_ns[PAYLOAD - 1 :: PAYLOAD][: len(rows)]
    for first in range(0, len(rows), 7):
        batch = Batch(
            rows[first : first + 7], np.full(len(rows), 1466)[first : first + 7], arrivals_ns[first : first + 7]
        )
        cadence.observe(batch)
        for frame in assembler.push_batch(batch):
            passed += cadence.screen(frame, assembler.offset_of(frame))
    return b"".join(frame.data.tobytes() for frame in passed), cadence.misaligned


@pytest.mark.parametrize(
    ("start", "stop"), [(3.5, 7.0), (3.0, 7.5), (3.2, 6.9), (3.9, 5.8), (0.0, 4.3), (3.2, 3.7), (0.0, 0.5)]
)
def test_samples_lost_before_the_card_counted_them_yield_no_misaligned_frame(start, stop):
    kept = (start * FRAME > BYTES) | (stop * FRAME <= BYTES)
    passed, misaligned = screen(STREAM[kept], SAMPLED_NS[kept])
    assert misaligned
    assert passed == STREAM[: int(start) * FRAME].tobytes()


@pytest.mark.parametrize("place", [0.0, 3.0, 3.5])
def test_a_pause_that_loses_nothing_costs_no_frame(place):
    passed, misaligned = screen(STREAM, SAMPLED_NS + 10**9 * (place * FRAME <= BYTES))
    assert not misaligned
    assert passed == STREAM[: 29 * FRAME].tobytes()


def test_a_host_that_delays_packets_inside_frames_at_random_costs_no_frame():
    delays_ns = np.zeros(len(STREAM), np.int64)
    delays_ns[np.random.default_rng(0).integers(len(STREAM), size=25)] = 30_000_000
    passed, misaligned = screen(STREAM, SAMPLED_NS + np.cumsum(delays_ns))
    assert not misaligned
    assert passed == STREAM[: 29 * FRAME].tobytes()


def test_a_sender_too_slow_to_keep_the_period_is_not_taken_for_a_misaligned_radar():
    stalls_in_mid_frame_ns = (BYTES + FRAME // 2) // FRAME * 70_000_000
    passed, misaligned = screen(STREAM, stalls_in_mid_frame_ns)
    assert not misaligned
    assert passed == STREAM[: 24 * FRAME].tobytes()


@settings(max_examples=30)
@given(st.integers(0, FRAME - 3 * PAYLOAD), st.integers(2, 9), st.integers(4 * PAYLOAD, FRAME - 4 * PAYLOAD))
def test_a_dropout_of_any_place_and_length_yields_no_misaligned_frame(place, frames, shift):
    start = 3 * FRAME + place
    kept = (start > BYTES) | (start + frames * FRAME + shift <= BYTES)
    assert screen(STREAM[kept], SAMPLED_NS[kept]) == (STREAM[: 3 * FRAME].tobytes(), True)
