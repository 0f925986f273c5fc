"""Data packets built straight from TI's description, and read from real traffic, without the product's code."""

import struct

import dpkt
import numpy as np

from radar_service.profiles import Profile

PAYLOAD = 1456


def profile_of(loops=16, samples=256, rx_mask=0b1, frame_period_s=0.05):
    """By default 16384 bytes a frame, as in the real capture, with chirps 160 us apart."""
    return Profile(
        start_frequency_hz=77e9,
        slope_hz_per_s=30e12,
        idle_s=100e-6,
        adc_start_s=6e-6,
        ramp_end_s=60e-6,
        samples=samples,
        sample_rate_hz=5e6,
        loops=loops,
        frame_period_s=frame_period_s,
        rx_mask=rx_mask,
    )


def random_stream(size, seed=0):
    """No byte is zero, so that a filled gap cannot pass for data."""
    return np.random.default_rng(seed).integers(1, 256, size, np.uint8).tobytes()


def datagram(sequence, byte_count, payload):
    return struct.pack("<I", sequence % 2**32) + byte_count.to_bytes(6, "little") + payload


def packetise(stream, size=PAYLOAD, sequence=1, byte_count=0):
    starts = range(0, len(stream), size)
    return [datagram(sequence + n, byte_count + start, stream[start : start + size]) for n, start in enumerate(starts)]


def read_pcap(path):
    """(source port, destination port, payload) of each UDP datagram."""
    with path.open("rb") as file:
        packets = [dpkt.ethernet.Ethernet(frame).data.data for _, frame in dpkt.pcap.Reader(file)]
    return [(udp.sport, udp.dport, bytes(udp.data)) for udp in packets]
